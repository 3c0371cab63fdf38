// Percentiles, on the distribution that they come from.

import { distributionChart } from "../charts/distribution.js";
import { describeQuantity } from "../definition.js";
import { makeFormat } from "../numbers.js";
import { capital } from "../words.js";
import { boundsOf, defaults } from "./kind.js";

const ENDINGS = { one: "st", two: "nd", few: "rd", other: "th" };
const ordinals = new Intl.PluralRules("en", { type: "ordinal" });

function spell(name) {
  const rank = +name.slice(1);
  return rank === 50 ? "median" : `${rank}${Number.isInteger(rank) ? ENDINGS[ordinals.select(rank)] : "th"} percentile`;
}

/** An interval that runs to a far bound must not cost the figure its digits. */
const reach = ({ value, ci_low, ci_high }) => Math.min((ci_high - ci_low) / 2, Math.abs(value) / 2 || Infinity);

export default {
  title: "A percentile",
  question: "How slow is the slowest tenth?",
  takes: ["bounds", "percentiles", "of", "groups", "period"],
  format: (spec) => makeFormat({ unit: spec.unit, reach, style: { trailingZeroDisplay: "stripIfInteger" } }),
  names: (spec) => spec.percentiles.toSorted((a, b) => a - b).map((rank) => `p${+rank.toPrecision(10)}`),
  reported: "One of your values, or their average",
  subject: (name, { metric }) => `the ${spell(name)}${metric ? ` ${describeQuantity(metric)}` : ""}`,
  label: (name) => capital(spell(name)),
  featured: (estimates) => estimates.find((each) => each.base === "p50") ?? estimates[0],
  stated: (estimates) => estimates.slice(0, 4),
  spreadOf: (spec) => (spec.of === "averages" ? "users' averages" : "values"),
  chartsSpread: (view) => view.distributions.length > 0 && view.group == null,

  chart(view, estimates, room) {
    if (!this.chartsSpread(view)) return defaults.chart.call(this, view, estimates, room);
    const marks = estimates.map((each) => ({ label: each.base, figure: each, share: each.base.slice(1) / 100 }));
    return distributionChart(view, view.distributions[0], marks, room);
  },

  guess: "spread",
  forecast(spec, spread) {
    const [low, high] = boundsOf(spec);
    const shape = `bell-shaped ${spread == null ? "across the range" : "with that spread"}`;
    return {
      request: { kind: "percentiles", percentiles: spec.percentiles, bounds: [low, high], spread: spread ?? (high - low) / 6 },
      assumes: `of the least precise percentile, if values are ${shape}. Where they thin out, as in a long tail, it can be several times as wide`,
    };
  },
};
