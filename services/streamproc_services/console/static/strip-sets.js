// Which strip charts there are. A strip takes its unit from `column`, is `height` shares high,
// and spans at least `least` (SI), so that noise on a steady value does not fill it.

import { words } from "./format.js";
import { METHOD_COLOURS } from "./methods.js";
import { state } from "./state.js";

const line = (name, tone, label = "") => ({ name, tone, label });
const single = (column, least, tone = "text") => ({
  title: words(column),
  column,
  least,
  lines: [line(column, tone)],
});

const SETS = {
  flight: [
    {
      ...single("excess_thrust", 10),
      height: 2.8,
      lines: [
        line("excess_thrust", "blue", "with 95 % band"),
        line("excess_thrust_mean", "orange", "rolling mean"),
      ],
    },
    {
      title: "U95",
      column: "excess_thrust",
      least: 10,
      lines: [
        line("excess_thrust_u95", "blue", "frame"),
        line("excess_thrust_mean_u95", "orange", "mean"),
      ],
    },
    single("mach", 0.01),
    single("pressure_altitude", 20),
    single("alpha", 0.5),
    single("nz_wind", 0.1),
  ],
  methods: [
    { ...single("excess_thrust_combined", 10), title: "Methods combined" },
    {
      title: "Each less the combination",
      column: "excess_thrust",
      least: 10,
      height: 1.6,
      lines: Object.entries(METHOD_COLOURS).map(([method, tone]) =>
        line(`excess_thrust_mean_${method}:departure`, tone, method.split("_")[0]),
      ),
    },
    { ...single("gust_intensity", 0.5), height: 0.7 },
  ],
  performance: [
    {
      ...single("excess_thrust", 10),
      lines: [
        line("excess_thrust", "blue", "as flown"),
        line("standard_excess_thrust", "teal", "standard"),
      ],
    },
    {
      ...single("net_thrust", 10),
      title: "Forces",
      lines: [line("net_thrust", "violet", "net thrust"), line("drag", "pink", "drag")],
    },
    ...[
      ["drag_coefficient", 0.002],
      ["lift_coefficient", 0.02],
    ].map(([name, least]) => ({
      ...single(name, least),
      lines: [line(name, "blue", "measured"), line(`${name}_model`, "orange", "model")],
    })),
  ],
};

/** The sets that this aircraft has results for, each cut down to those results. */
export function stripSets() {
  const kept = Object.values(state.layout.traces).flat();
  const sets = Object.entries(SETS).map(([name, strips]) => [
    name,
    strips
      .map((strip) => ({
        height: 1,
        ...strip,
        lines: strip.lines.filter((one) => kept.includes(one.name)),
      }))
      .filter((strip) => strip.lines.length),
  ]);
  return Object.fromEntries(
    sets.filter(([name, strips]) => name === "flight" || strips.length > 1),
  );
}
