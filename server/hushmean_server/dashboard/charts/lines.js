// Lines with bands, drawn at the width they are shown at, so that their text stays readable on a phone.

import { el, fill, named, svg } from "../dom.js";
import { exact } from "../numbers.js";
import { extent, longest, scale, trimmed } from "./scale.js";

const LETTER = 7;
/** In pixels, to each side of a point that has no neighbour. */
const LONE_BAND = 8;
/** In pixels. Closer dots would hide the line. */
const DOT_SPACING = 16;
const USUAL_REACHES = 2;

const join = (points, x, y, key) => points.map((each) => `${x(each.x)},${y(each[key])}`);

export const trace = (points, x, y) => svg("polyline", { class: "trace", points: join(points, x, y, "value").join(" ") });

export const band = (points, x, y) =>
  svg("polygon", { class: "band", points: [...join(points, x, y, "ci_high"), ...join(points, x, y, "ci_low").reverse()].join(" ") });

/** Stretches with no step missing, so that no line is drawn across a gap or a redefinition. A point's `step` is its `x`, unless set. */
function runs(points) {
  const [found, step] = [[], (each) => each.step ?? each.x];
  for (const each of points) {
    const last = found.at(-1)?.at(-1);
    if (last && step(last) === step(each) - 1 && last.superseded === each.superseded) found.at(-1).push(each);
    else found.push([each]);
  }
  return found;
}

/** A run, cut wherever it passes between settled and provisional. A stretch that touches a provisional point is so too. */
function pieces(run) {
  const found = [];
  run.slice(1).forEach((each, index) => {
    const provisional = Boolean(each.provisional || run[index].provisional);
    if (found.at(-1)?.provisional === provisional) found.at(-1).points.push(each);
    else found.push({ provisional, points: [run[index], each] });
  });
  return found;
}

/** The scales of a chart, and `draw`, which puts marks on its axes. `steps` names each whole number from 0. */
export function frame({ room, across, up, xTick = exact, yTick, xUnit, yUnit, steps }) {
  const { width, isTile, height = isTile ? 180 : width < 500 ? 240 : 300 } = room;
  const [top, bottom] = [yUnit && !isTile ? 28 : 12, height - (steps || xUnit ? 40 : 24)];
  const y = scale(up, bottom, top);
  const levels = y.ticks(height / 45);
  const [left, right] = [16 + LETTER * longest(levels, yTick), width - 4];
  const x = scale(across, left, right);
  const text = (content, at, level, anchor = "middle") => svg("text", { x: at, y: level, "text-anchor": anchor }, content);
  const below = (content, at, level) => text(content, Math.min(at, width - 2 - (LETTER * content.length) / 2), level);

  function stepLabels() {
    const every = Math.ceil((steps.length * (LETTER * steps[0][0].length + 30)) / (right - left));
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
      yUnit && !isTile && text(yUnit, 0, 12, "start"),
      xUnit && text(xUnit, right, bottom + 34, "end"),
      marks,
    ]);
  return { x, y, top, bottom, draw };
}

/** `lines` are `{label, points, faint}`, where a faint one has no band, and a point is a figure with an `x`, which may be `provisional`. `describe` puts an x in words. */
export function lineChart(label, lines, { room, format, describe, steps, including = [], gaps = [] }) {
  const { width } = room;
  const all = lines.flatMap((line) => line.points);
  const places = [...new Set(all.map((each) => each.x))];
  const across = steps ? [-0.5, steps.length - 0.5] : extent(places.map((at) => ({ ci_low: at, ci_high: at })));
  const up = extent(lines.flatMap(({ points, faint }) => trimmed(points, faint ? 0 : USUAL_REACHES)), including);
  const { x, y, top, bottom, draw } = frame({ room, across, up, yTick: format.tick, yUnit: format.axisUnit, steps });
  const inside = (value) => Math.min(bottom, Math.max(top, y(value)));
  const isCrowded = (steps ?? places).length * DOT_SPACING > width;

  const drawLine = ({ points, faint }, index) =>
    svg("g", { class: `line-${index}${faint ? " faint" : ""}` }, runs(points).map((run) => svg("g", { class: run[0].superseded && "superseded" }, [
      !faint && run.length === 1 && band([-1, 1].map((side) => ({ ...run[0], x: x(run[0].x) + side * LONE_BAND })), Number, inside),
      pieces(run).map((piece) => svg("g", { class: piece.provisional && "provisional" }, !faint && band(piece.points, x, inside), trace(piece.points, x, y))),
      run.map((each) => svg("circle", {
        class: each.provisional ? "point provisional" : "point", cx: x(each.x), cy: y(each.value), r: (isCrowded || faint) && run.length > 1 && !each.provisional ? 0 : 3.5,
        "data-name": each.name, "data-value": each.value,
      })),
    ])));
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
    const isProvisional = all.some((each) => each.x === at && each.provisional);
    fill(tip, el("strong", {}, describe(at)), isProvisional && el("small", {}, " · provisional"), lines.map((line) => line.points.filter((each) => each.x === at).map((each) =>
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
