// SVG plots, drawn at the width they are shown at, so that their text stays readable on a phone.

import { svg } from "./dom.js";
import { rounded, span } from "./words.js";

function scale(low, high, start, end) {
  if (!(high > low)) [low, high] = [low - 1, high + 1];
  const place = (value) => start + ((value - low) / (high - low)) * (end - start);
  place.ticks = (spacing) => {
    const rough = (high - low) / Math.max(2, Math.abs(end - start) / spacing);
    const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
    const first = Math.ceil(low / step);
    const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
    return values.map((value) => [value, rounded(value, step, 0)]);
  };
  return place;
}

function extent(estimates) {
  const low = Math.min(...estimates.map((each) => each.ci_low));
  const high = Math.max(...estimates.map((each) => each.ci_high));
  return [low - 0.12 * (high - low), high + 0.12 * (high - low)];
}

const canvas = (label, width, height, ...children) =>
  svg("svg", { width, height, role: "img", "aria-label": label }, children);

const xAxis = (x, top, bottom) =>
  x.ticks(70).map(([value, text]) => [
    svg("line", { class: "grid", x1: x(value), x2: x(value), y1: top, y2: bottom }),
    svg("text", { class: "tick", x: x(value), y: bottom + 15, "text-anchor": "middle" }, text),
  ]);

const yAxis = (y, left, right, unit = "") =>
  y.ticks(38).map(([value, text]) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
    svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text + unit),
  ]);

const point = (each, cx, cy, r) =>
  svg(
    "circle",
    { class: "point", cx, cy, r, "data-name": each.name, "data-value": each.value },
    svg("title", {}, `${each.name}: ${rounded(each.value, each.std_error)} (${span(each.ci_low, each.ci_high, each.std_error)})`),
  );

/** Estimates with their intervals, on one axis. */
export function intervalPlot(estimates, width, { named = true } = {}) {
  const left = named ? Math.min(130, width / 3) : 16;
  const x = scale(...extent(estimates), left, width - 16);
  const bottom = 8 + 26 * estimates.length;
  const room = Math.floor(left / 7.5);
  const rows = estimates.map((each, index) => {
    const y = 17 + 26 * index;
    const name = each.group ?? each.name;
    return [
      named && svg("text", { class: "name", x: 0, y: y + 4 }, name.length > room ? `${name.slice(0, room - 1)}…` : name),
      svg("line", { class: "trace", x1: x(each.ci_low), x2: x(each.ci_high), y1: y, y2: y }),
      point(each, x(each.value), y, 6),
    ];
  });
  return canvas("Estimates and their intervals", width, bottom + 22, xAxis(x, 0, bottom), rows);
}

/** Estimates along `at`, with a band for their intervals. */
export function bandPlot(label, estimates, width, height) {
  const sorted = estimates.toSorted((a, b) => a.at - b.at);
  const x = scale(sorted[0].at, sorted.at(-1).at, 52, width - 20);
  const y = scale(...extent(sorted), height - 22, 6);
  const path = (key) => sorted.map((each) => `${x(each.at)},${y(each[key])}`);
  return canvas(label, width, height, xAxis(x, 6, height - 22), yAxis(y, 52, width - 20), [
    svg("polygon", { class: "band", points: [...path("ci_high"), ...path("ci_low").reverse()].join(" ") }),
    svg("polyline", { class: "trace", points: path("value").join(" ") }),
    sorted.map((each) => point(each, x(each.at), y(each.value), 3.5)),
  ]);
}

export function caps({ intervals, core, capped }) {
  const [first, last] = capped ?? [Math.max(core - 1, 0), Math.min(core + 1, intervals.length - 1)];
  return [intervals[first].low, intervals[last].high];
}

/** Round 1's shares between `low` and `high`, with the caps if there are any yet. */
export function histogramPlot(histogram, layout, [low, high], width) {
  const [height, left, right, top] = [230, 44, width - 16, 20];
  const binWidth = (histogram.high - histogram.low) / histogram.shares.length;
  const bins = histogram.shares
    .map((share, index) => ({ percent: 100 * share, low: histogram.low + index * binWidth }))
    .filter((bin) => bin.low + binWidth > low && bin.low < high);
  const percents = bins.map((bin) => bin.percent);
  const x = scale(low, high, left, right);
  const y = scale(Math.min(0, ...percents), 1.05 * Math.max(5, ...percents), height - 22, top);
  const across = (start, end) => ({ x: x(Math.max(start, low)), width: x(Math.min(end, high)) - x(Math.max(start, low)) });
  const bars = bins.map((bin) => {
    const box = across(bin.low + 0.06 * binWidth, bin.low + 0.94 * binWidth);
    const upright = { y: y(Math.max(bin.percent, 0)), height: Math.abs(y(bin.percent) - y(0)) };
    return box.width > 0 && svg("rect", { class: "bar", ...box, ...upright });
  });
  const shaded = layout && across(...caps(layout));
  const capped = shaded?.width > 0 && [
    svg("rect", { class: "core", ...shaded, y: top, height: height - 22 - top }),
    shaded.width > 90 && svg("text", { x: shaded.x + shaded.width / 2, y: 14, "text-anchor": "middle" }, "within the caps"),
  ];
  const label = "Round 1's histogram, with the caps";
  return canvas(label, width, height, yAxis(y, left, right, "%"), xAxis(x, height - 26, height - 22), capped, bars);
}
