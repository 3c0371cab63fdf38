// A funnel: a bar for each step, as a share of those who started, and what it lost of the step before.

import { el, named, svg } from "../dom.js";
import { PERCENT } from "../numbers.js";
import { percent } from "../turnout.js";

const x = (share) => `${100 * share}%`;

export function funnelChart(start, steps, { isTile }) {
  const bar = (kind, share, data) => svg("rect", { class: kind, width: x(share), height: "100%", rx: 4, ...data });
  const step = (label, amount, ...marks) => el("li", {}, el("span", { class: "name" }, named(label)), el("span", { class: "amount" }, amount), svg("svg", { "aria-hidden": "true" }, marks));
  return el("ol", { class: "funnel" }, [
    step(start, el("strong", {}, "100%"), bar("bar", 1)),
    steps.map((figure, index) => {
      const before = steps[index - 1] ?? { value: 1, ci_low: 1 };
      // Where the two steps cannot be told apart, their ratio is mostly noise.
      const lost = !isTile && figure.ci_high < before.ci_low && el("small", {}, `${percent(1 - figure.value / before.value)} dropped off`);
      return step(figure.base, [el("strong", {}, PERCENT.value(figure)), " ", el("small", {}, PERCENT.span(figure)), lost], [
        bar("gap", before.value),
        bar("bar", figure.value, { "data-name": figure.name, "data-value": figure.value }),
        svg("line", { class: "whisker", x1: x(figure.ci_low), x2: x(figure.ci_high), y1: "50%", y2: "50%" }),
      ]);
    }),
  ]);
}
