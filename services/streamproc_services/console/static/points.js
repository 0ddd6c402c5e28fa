// The table of finished test points.

import { $, empty, fill, h, heading, table, toned } from "./dom.js";
import { banded, isKnown, quantity } from "./format.js";
import { command } from "./server.js";
import { settings, state } from "./state.js";
import { showSpan } from "./timeline.js";
import { drift, verdict } from "./verdicts.js";

export function showPoints() {
  const href = `api/aircraft/${state.aircraft}/points.csv?units=${settings.units}`;
  const rows = state.points.map(row).reverse();
  fill(
    $("points"),
    heading(
      "Test points",
      rows.length > 0 && h("a.button.small", { href, download: "" }, "Export CSV"),
    ),
    rows.length ? h("div.scroll", table(null, rows)) : empty("Finished points are listed here."),
  );
}

function row(point) {
  const { id, name, start, end } = point;
  const { tone, title, reason, remark } = verdict(point, false);
  const button = (label, text, onclick) =>
    h("button.link", { "data-key": id, title: label, "aria-label": label, onclick }, text);
  const rename = () => {
    const wanted = prompt("Name of the test point", name);
    if (wanted) command("PATCH", `points/${id}`, { name: wanted });
  };
  const remove = () => confirm(`Delete "${name}"?`) && command("DELETE", `points/${id}`);
  const show = () => isKnown(start) && showSpan(start - 2, end + 2);
  return [
    [
      button(`Show ${name} on the charts`, h("b", name), show),
      h("div.clip", { title: reason }, toned(tone, title), point.replay && h("small", " · replay")),
      remark && h("div.clip", { title: remark }, h("small", remark)),
    ],
    [
      h("b", banded("excess_thrust", point.mean, point.u95)),
      h("div", h("small", `scatter ${quantity("excess_thrust", point.scatter)} · ${drift(point)}`)),
    ],
    [button("Rename", "✎", rename), h("div", button("Delete", "×", remove))],
  ];
}
