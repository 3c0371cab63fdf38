// Figures with their intervals, a row each on one axis. Labels are HTML, so they wrap and are never cut.

import { el, named, note, svg } from "../dom.js";
import { count } from "../numbers.js";
import { extent, longest, scale } from "./scale.js";

const MOST_ROWS = 30;
const MOST_IN_A_TILE = 4;

/** `rows` are `{label, figure}`. `rule` is a value to mark, such as no difference. */
export function rowChart(rows, format, { bars = false, including = [], rule = null, room = {} } = {}) {
  const shown = rows.slice(0, room.isTile ? MOST_IN_A_TILE : MOST_ROWS);
  const place = scale(extent(shown.map((row) => row.figure), including), 0, 100);
  const x = (value) => `${place(value)}%`;
  const ticks = place.ticks(Math.min(5, 32 / longest(place.ticks(5), format.tick)));
  const upright = (value, kind) => svg("line", { class: kind, x1: x(value), x2: x(value), y1: 0, y2: "100%" });
  const track = ({ name, value, ci_low, ci_high }) => {
    const data = { "data-name": name, "data-value": value };
    return svg("svg", { class: "track", "aria-hidden": "true" }, [
      ticks.map((tick) => upright(tick, "grid")),
      rule != null && upright(rule, "rule"),
      bars && svg("rect", { class: "bar", x: 0, y: "18%", width: x(Math.max(value, 0)), height: "64%", rx: 3, ...data }),
      svg("line", { class: bars ? "whisker" : "trace", x1: x(ci_low), x2: x(ci_high), y1: "50%", y2: "50%" }),
      !bars && svg("circle", { class: "point", cx: x(value), cy: "50%", r: 6, ...data }),
    ]);
  };
  const anchor = (tick) => (place(tick) < 4 ? "start" : place(tick) > 96 ? "end" : "middle");
  return [
    el("div", { class: "rows" }, [
      shown.map(({ label, figure }) => [
        el("div", { class: "name" }, named(label)),
        el("div", { class: "amount" }, el("strong", {}, format.value(figure)), " ", el("small", {}, format.span(figure))),
        track(figure),
      ]),
      svg("svg", { class: "axis", "aria-hidden": "true" }, ticks.map((tick) =>
        svg("text", { class: "tick", x: x(tick), y: 15, "text-anchor": anchor(tick) }, format.tick(tick)))),
    ]),
    rows.length > shown.length && note(`${count(rows.length - shown.length)} more${room.isTile ? "" : " are under All figures, and in the CSV."}`),
  ];
}
