// The large number: excess thrust, its band, its method and its status.

import { $, SIGNS, chip, fill, h, heading } from "./dom.js";
import {
  CONDITIONS,
  bandParts,
  banded,
  fixed,
  isKnown,
  quantity,
  statusWords,
  words,
} from "./format.js";
import { frame, has, state } from "./state.js";

export function showReadout(fresh) {
  if (!state.present) return fill($("readout"), heading("Excess thrust", banner(fresh)));
  const now = frame();
  const mean = banded("excess_thrust", now.excess_thrust_mean, now.excess_thrust_mean_u95);
  fill(
    $("readout"),
    heading("Excess thrust", fresh.name === "live" ? status(now) : banner(fresh)),
    h("div.hero.current", hero(now)),
    h("div.row.current", remarks(now)),
    h(
      "div.mean.current",
      h("span", h("small", `${state.layout.rolling_window} s mean `), h("b", mean)),
      h("small", `scatter ${quantity("excess_thrust", now.excess_thrust_scatter)}`),
    ),
    h(
      "div.facts.current",
      Object.entries(CONDITIONS).map(([name, decimals]) =>
        h("div", h("small", words(name)), h("b", quantity(name, now[name], decimals))),
      ),
      has("gust_intensity") && gusts(now),
    ),
  );
}

function hero({ excess_thrust: thrust, excess_thrust_u95: u95, band: kind }) {
  if (!isKnown(thrust)) return h("div.no-value", "No value");
  const { value, band, unit } = bandParts("excess_thrust", thrust, u95);
  const meaning = kind === "noise_only" ? "95 %, noise only" : "95 %";
  return [
    h("div.value", value, h("span.unit", ` ${unit}`)),
    h("div.band", `± ${band} ${unit} `, h("small", meaning)),
  ];
}

function status({ status, status_channel: channel }) {
  if (status === "ok") return chip("good", "Valid");
  const cause = channel ? `${statusWords(status)}: ${channel}` : statusWords(status);
  return status === "settling"
    ? chip("busy", cause)
    : h("span.banner.critical", `${SIGNS.critical} ${cause}`);
}

function banner({ name, age }) {
  const since = isKnown(age) ? ` ${fixed(age)} s` : "";
  const isRefused = [401, 403].includes(state.fault?.status);
  const [tone, text] = {
    stale: ["critical", `STALE${since}`],
    offline: ["critical", isRefused ? "ACCESS REFUSED" : `NO CONNECTION${since}`],
    waiting: ["neutral", "Waiting for data"],
    paused: ["neutral", "PAUSED"],
    ended: ["neutral", "REPLAY ENDED"],
  }[name];
  return h(`span.banner.${tone}`, { role: "status" }, `${SIGNS[tone]} ${text}`);
}

function gusts({ gust_intensity: intensity }) {
  const title = "Gust intensity: the standard deviation of the gusts on one axis";
  return h("div", { title }, h("small", "Gusts"), h("b", quantity("gust_intensity", intensity, 1)));
}

const WARNINGS = {
  gas_model: ["caution", "Beyond the gas model"],
  calm_wind: ["caution", "Wind taken as calm"],
  fuel_flow_gap: ["caution", "Gap in fuel flow"],
  lateral_lost: ["caution", "Lateral channel lost"],
  set_aside: ["warning", "Suspect method set aside", "Another method gives the result"],
  suspect: ["critical", "This method is suspect", "The other methods agree against it"],
  disputed: ["critical", "Methods disagree", "There is no telling which of them is wrong"],
  bridged: ["neutral", "Mean bridges a gap", "A few frames of the rolling window were lost"],
};

function remarks({ method, warnings = "" }) {
  const flags = warnings.split(" ").filter(Boolean);
  return [
    method && h("span.method", words(method)),
    flags
      .filter((flag) => flag !== "fallback" || !flags.includes("set_aside"))
      .map((flag) => chip(...(WARNINGS[flag] ?? ["caution", words(flag)]))),
  ];
}
