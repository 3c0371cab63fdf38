// The fitted distribution: the share of users at or below each value, with its band.

import { note, svg } from "../dom.js";
import { PERCENT } from "../numbers.js";
import { band, frame, trace } from "./lines.js";

const BOLD_LETTER = 9;

/** Bounds are generous, so the chart keeps to where most users are, and to its marks. */
function zoom(points, marks) {
  const values = marks.map((mark) => mark.figure.value);
  const low = Math.min((points.findLast((each) => each.value <= 0.1) ?? points[0]).x, ...values);
  const high = Math.max((points.find((each) => each.value >= 0.85) ?? points.at(-1)).x, ...values);
  const margin = 0.35 * (high - low) || (points.at(-1).x - points[0].x) / 20;
  return [Math.max(points[0].x, low - margin), Math.min(points.at(-1).x, high + margin)];
}

function interpolate(points, x) {
  const index = Math.max(1, points.findIndex((each) => each.x >= x));
  const [before, after] = [points[index - 1], points[index]];
  const part = (x - before.x) / (after.x - before.x);
  return { x, ...Object.fromEntries(["value", "ci_low", "ci_high"].map((key) => [key, before[key] + part * (after[key] - before[key])])) };
}

/** `marks` are `{label, figure, share}`. One with no share is drawn from top to bottom. */
export function distributionChart({ spec, kind, format }, { at, shares, ci_low, ci_high }, marks, room) {
  const { width } = room;
  const edges = at.map((x, index) => ({ x, value: shares[index], ci_low: ci_low[index], ci_high: ci_high[index] }));
  // Nothing is known of the shape below the first edge.
  const start = Math.min(...marks.map((mark) => mark.figure.value));
  const all = start < at[0] || at.length < 2 ? [{ ...edges[0], x: Math.min(start, at[0] - 1e-9), ci_low: 0 }, ...edges] : edges;
  const [low, high] = zoom(all, marks);
  const points = [interpolate(all, low), ...all.filter((each) => low < each.x && each.x < high), interpolate(all, high)];
  const { x, y, top, bottom, draw } = frame({ room, across: [low, high], up: [0, 1], xTick: format.tick, yTick: PERCENT.tick, xUnit: format.axisUnit });

  /** Where ranks are close, as 90, 95 and 99 are, their labels step down below all of their lines. */
  function labelLevel(index) {
    const { share = 0 } = marks[index];
    if (share <= 0.15) return y(share || 0.08) - 12;
    return share - marks[index - 1]?.share < 0.08 ? Math.min(labelLevel(index - 1) + 16, bottom - 4) : y(share) + 22;
  }

  function drawMark({ label, figure, share }, index) {
    const [from, to, centre] = [x(Math.max(figure.ci_low, low)), x(Math.min(figure.ci_high, high)), x(figure.value)];
    const level = y(share ?? 0.08);
    const fits = (text) => centre + 10 + BOLD_LETTER * text.length < width;
    const full = `${label}: ${format.value(figure)}`;
    const onLeft = !fits(label);
    return svg("g", { class: "line-1" }, [
      svg("line", { class: "drop", x1: centre, x2: centre, y1: share == null ? top : level, y2: bottom }),
      svg("line", { class: "trace", x1: from, x2: to, y1: level, y2: level }),
      svg("circle", { class: "point", cx: centre, cy: level, r: 6, "data-name": figure.name, "data-value": figure.value }),
      svg("text", { class: "name", x: centre + (onLeft ? -10 : 10), y: labelLevel(index), "text-anchor": onLeft ? "end" : "start" },
        marks.length <= (width < 500 ? 1 : 4) && fits(full) ? full : label),
    ]);
  }

  const of = kind.spreadOf(spec);
  return [
    draw(`The distribution of ${of}`, band(points, x, y), trace(points, x, y), marks.map(drawMark)),
    !room.isTile && note(`The line is the share of ${of} at or below each point, so it is steepest where most lie. The band is its 95% interval.`),
  ];
}
