// The test point being flown, or the last one, and the form that starts and stops it.

import { $, SIGNS, fill, h, table, toned } from "./dom.js";
import { CONDITIONS, banded, duration, fixed, isKnown, quantity, words } from "./format.js";
import { command } from "./server.js";
import { changed, frame, state } from "./state.js";
import { drift, verdict } from "./verdicts.js";

const [name, target] = [$("point-name"), $("point-target")];

target.onchange = changed;
$("point-form").onsubmit = async (event) => {
  event.preventDefault();
  const { running } = state.present;
  if (!running) {
    const chosen = target.value || null;
    await command("POST", "points/start", { name: name.value.trim() || chosen, target: chosen });
  } else {
    // A name typed while the point is flown is its name.
    if (name.value.trim() && name.value.trim() !== running.name) {
      await command("PATCH", `points/${running.id}`, { name: name.value });
    }
    await command("POST", "points/stop");
  }
  name.value = "";
};

export function showPoint() {
  const { running } = state.present;
  const point = running ?? state.points.at(-1);
  const options = ["", ...Object.keys(state.layout.targets)];
  fill(
    target,
    options.map((value) => h("option", { value }, value || "No target")),
  );
  if (running) target.value = running.target ?? "";
  target.disabled = Boolean(running);
  fill($("point-button"), running ? "Stop" : "Start");
  const length = point && isKnown(point.end) && ` · ${duration(point.end - point.start)}`;
  fill(
    $("point-title"),
    point && [running && `${SIGNS.busy} Running: `, h("b", point.name), length],
  );
  fill(
    $("point-body"),
    point ? summary(point, Boolean(running)) : invitation(),
    conditions(target.value),
  );
}

function invitation() {
  const text = "Choose a target, and start once the aircraft is on condition.";
  return h("div.verdict.neutral", h("b", "Ready"), h("p", text));
}

function summary(point, isRunning) {
  const { tone, title, reason, remark } = verdict(point, isRunning);
  const current = isRunning ? ".current" : ".past";
  const headline = isRunning ? title : `Last point: ${title.toLowerCase()}`;
  const stability = point.stable ? toned("good", "Stable") : toned("warning", "Not stable");
  return [
    h(`div.verdict.${tone}${current}`, h("b", `${SIGNS[tone]} ${headline}`), h("p", `${reason} ${remark}`.trim())),
    h(
      `div.mean${current}`,
      h("span.point-value", banded("excess_thrust", point.mean, point.u95)),
      point.stable !== null && stability,
    ),
    point.frames > 0 &&
      h(
        "small",
        `scatter ${quantity("excess_thrust", point.scatter)} · drift ${drift(point)} · ${fixed(point.frames)} frames`,
        isKnown(point.gust_intensity) &&
          ` · gusts ${quantity("gust_intensity", point.gust_intensity, 1)}`,
      ),
  ];
}

/** The target's conditions against the latest frame, so that they can be flown to. */
function conditions(chosen) {
  const rows = (state.layout.targets[chosen] ?? []).map(({ result, value, tolerance }) => {
    const now = frame()[result];
    const side =
      Math.abs(now - value) <= tolerance
        ? toned("good", "on")
        : toned("warning", now > value ? "high" : "low");
    return [
      words(result),
      h("span.muted", banded(result, value, tolerance)),
      h("b", quantity(result, now, CONDITIONS[result])),
      isKnown(now) ? side : toned("neutral", "unknown"),
    ];
  });
  return h("div.scroll.current", table(null, rows));
}
