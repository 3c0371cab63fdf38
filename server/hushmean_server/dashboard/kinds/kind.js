// What every kind answers for, with the answers of a plain average as defaults. A `view` is from view.js.

import { rowChart } from "../charts/rows.js";
import { describeQuantity } from "../definition.js";
import { makeFormat } from "../numbers.js";
import { capital } from "../words.js";

export const boundsOf = ({ bounds }, index = 0) => (Array.isArray(bounds[0]) ? bounds[index] : bounds);

export const middle = (spec, index) => +(boundsOf(spec, index).reduce((low, high) => low + high) / 2).toPrecision(6);

export const defaults = {
  /** Each kind has a `title`, and `takes`: those of the spec's fields that not every kind takes. */
  takes: [],
  /** An example, if the form offers the kind as a question of its own. */
  question: null,
  rounds: 2,
  hasCovariates: false,
  languages: ["Python", "JavaScript"],
  format: (spec) => makeFormat({ unit: spec.unit }),
  /** For the app's users: what a report is of, and what else it shows. */
  reported: "The average of your values",
  alsoPublic: null,

  /** The names of its estimates, and of those that `bounds` applies to. */
  names: (spec) => spec.columns ?? ["value"],
  /** How a name reads in a sentence, among its fellows, and under a lone figure. */
  subject: (name, spec) => (spec.columns ? `the average of ${name}` : spec.metric ? `the average ${describeQuantity(spec.metric)}` : "the average"),
  label: (name, spec) => (spec.columns ? name : "Average"),
  caption(name, spec) {
    return capital(this.subject(name, spec).replace(/^the /, ""));
  },
  /** Names with the same axis can share a chart. */
  axis: () => "",
  /** The estimate to show when there is room for one, and those that the answer's sentence states. */
  featured: (estimates) => estimates[0],
  stated: (estimates) => estimates.slice(0, 3),
  /** What the fitted distribution is of, if it is worth showing. */
  spreadOf: () => null,
  /** Whether `chart` draws that distribution itself. */
  chartsSpread: () => false,

  /** Whether a series also draws `chart`, of its last settled period. */
  showsLatest: false,

  /** `room` has the `width`, and `isTile` on the overview. */
  chart(view, estimates, room) {
    const axes = new Map();
    for (const each of estimates) {
      const axis = this.axis(each.base, view.spec);
      axes.set(axis, [...(axes.get(axis) ?? []), { label: view.label(each.base), figure: each }]);
    }
    return [...axes.values()].map((rows) => rowChart(rows, view.format, { room }));
  },

  /** The arguments of `record` in a snippet. */
  example: (spec) => ({ value: spec.bounds ? middle(spec) : undefined }),
  /** From a spec and a guess: its part of a forecast `request`, what that `assumes`, and the share `heard` for a figure. */
  forecast: null,
  /** Which guess the form asks for: "spread", "rate" or none. */
  guess: null,
};

/** The axis of a name that has bounds of its own. */
export function axisByBounds(name, spec) {
  return String(boundsOf(spec, this.names(spec).indexOf(name)));
}

/** A forecast's terms for numbers. With no guess, the spread is the range. Even that is not the worst case. */
export function forecastNumbers(spec, spread) {
  const [low, high] = boundsOf(spec);
  return {
    request: { bounds: [low, high], spread: spread ?? high - low },
    assumes: spread == null
      ? "if values fill the whole range. Most do not: guess their spread for a closer figure. A few far users widen it"
      : "if values are bell-shaped with that spread. Long tails widen it",
  };
}
