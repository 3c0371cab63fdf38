// Lines with bands, drawn at the width they are shown at, so that their text stays readable on a phone.

import { el, fill, named, svg } from "../dom.js";
import { exact } from "../numbers.js";
import { extent, longest, scale } from "./scale.js";

const LETTER = 7;
/** In pixels, to each side of a point that has no neighbour. */
const LONE_BAND = 8;
const MOST_DOTS = 60;

const join = (points, x, y, key) => points.map((each) => `${x(each.x)},${y(each[key])}`);

export const trace = (points, x, y) => svg("polyline", { class: "trace", points: join(points, x, y, "value").join(" ") });

export const band = (points, x, y) =>
  svg("polygon", { class: "band", points: [...join(points, x, y, "ci_high"), ...join(points, x, y, "ci_low").reverse()].join(" ") });

/** Stretches with no step missing, so that no line is drawn across a gap. A point's `step` is its `x`, unless set. */
function runs(points) {
  const [found, step] = [[], (each) => each.step ?? each.x];
  for (const each of points) {
    if (found.length && step(found.at(-1).at(-1)) === step(each) - 1) found.at(-1).push(each);
    else found.push([each]);
  }
  return found;
}

/** The scales of a chart, and `draw`, which puts marks on its axes. `steps` names each whole number from 0. */
export function frame({ width, across, up, xTick = exact, yTick, xUnit, yUnit, steps }) {
  const height = width < 500 ? 240 : 300;
  const [top, bottom] = [yUnit ? 28 : 12, height - (steps || xUnit ? 40 : 24)];
  const y = scale(up, bottom, top);
  const levels = y.ticks(6);
  const [left, right] = [16 + LETTER * longest(levels, yTick), width - 4];
  const x = scale(across, left, right);
  const text = (content, at, level, anchor = "middle") => svg("text", { x: at, y: level, "text-anchor": anchor }, content);
  const below = (content, at, level) => text(content, Math.min(at, width - 2 - (LETTER * content.length) / 2), level);

  function stepLabels() {
    const every = Math.ceil((steps.length * (LETTER * steps[0][0].length + 18)) / (right - left));
    return steps.map(([label, under], index) => index % every === 0 && [
      below(label, x(index), bottom + 18),
      under !== steps[index - every]?.[1] && below(under, x(index), bottom + 34),
    ]);
  }

  const draw = (label, ...marks) =>
    svg("svg", { width, height, role: "img", "aria-label": label }, [
      levels.map((level) => [
        svg("line", { class: level === 0 ? "rule" : "grid", x1: left, x2: right, y1: y(level), y2: y(level) }),
        svg("text", { class: "tick", x: left - 8, y: y(level) + 4, "text-anchor": "end" }, yTick(level)),
      ]),
      steps ? stepLabels() : x.ticks((right - left) / (30 + LETTER * longest(x.ticks(10), xTick))).map((tick) => below(xTick(tick), x(tick), bottom + 18)),
      yUnit && text(yUnit, 0, 12, "start"),
      xUnit && text(xUnit, right, bottom + 34, "end"),
      marks,
    ]);
  return { x, y, top, bottom, draw };
}

/** `lines` are `{label, points, faint}`, and a point is a figure with an `x`. `describe` puts an x in words. */
export function lineChart(label, lines, { width, format, describe, steps, including = [], gaps = [] }) {
  const all = lines.flatMap((line) => line.points);
  const places = [...new Set(all.map((each) => each.x))];
  const across = steps ? [-0.5, steps.length - 0.5] : extent(places.map((at) => ({ ci_low: at, ci_high: at })));
  const { x, y, top, bottom, draw } = frame({ width, across, up: extent(all, including), yTick: format.tick, yUnit: format.axisUnit, steps });

  const drawLine = ({ points, faint }, index) =>
    svg("g", { class: `line-${index}${faint ? " faint" : ""}` }, runs(points).map((run) => [
      run.length > 1 ? band(run, x, y) : band([-1, 1].map((side) => ({ ...run[0], x: x(run[0].x) + side * LONE_BAND })), Number, y),
      trace(run, x, y),
      run.map((each) => svg("circle", {
        class: "point", cx: x(each.x), cy: y(each.value), r: places.length > MOST_DOTS && run.length > 1 ? 0 : 4,
        "data-name": each.name, "data-value": each.value,
      })),
    ]));
  const guide = svg("line", { class: "rule", y1: top, y2: bottom, visibility: "hidden" });
  const chart = draw(label, [
    gaps.map((at) => svg("rect", { class: "gap", x: x(at - 0.5), width: x(1) - x(0), y: top, height: bottom - top })),
    guide,
    lines.map(drawLine),
  ]);

  const tip = el("div", { class: "tip", hidden: true });
  function point({ clientX }) {
    const offset = clientX - chart.getBoundingClientRect().left;
    const at = places.reduce((best, each) => (Math.abs(x(each) - offset) < Math.abs(x(best) - offset) ? each : best));
    fill(tip, el("strong", {}, describe(at)), lines.map((line) => line.points.filter((each) => each.x === at).map((each) =>
      el("div", {}, lines.length > 1 && [named(line.label), ": "], format.value(each), " ", el("small", {}, format.span(each))))));
    tip.hidden = false;
    const beside = x(at) > width / 2 ? x(at) - tip.offsetWidth - 12 : x(at) + 12;
    tip.style.left = `${Math.max(0, Math.min(beside, width - tip.offsetWidth))}px`;
    for (const [name, value] of Object.entries({ x1: x(at), x2: x(at), visibility: "visible" })) guide.setAttribute(name, value);
  }
  function leave() {
    tip.hidden = true;
    guide.setAttribute("visibility", "hidden");
  }

  return [
    lines.length > 1 && el("ul", { class: "legend" }, lines.map((line, index) => el("li", { class: `line-${index}` }, named(line.label)))),
    el("div", { class: "chart", onpointermove: point, onpointerdown: point, onmouseleave: leave }, chart, tip),
  ];
}

export function sparkline(points) {
  const [width, height] = [120, 36];
  const x = scale([points[0].x, points.at(-1).x], 4, width - 4);
  const values = points.map((each) => each.value);
  const y = scale([Math.min(...values), Math.max(...values)], height - 8, 8);
  return svg("svg", { class: "sparkline", width, height, role: "img", "aria-label": "The series so far" }, runs(points).map((run) => [
    band(run, x, y),
    trace(run, x, y),
    run.length === 1 && svg("circle", { class: "point", cx: x(run[0].x), cy: y(run[0].value), r: 2.5 }),
  ]));
}
