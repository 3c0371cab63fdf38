// The share of each of many labels, largest first.

import { rowChart } from "../charts/rows.js";
import { PERCENT } from "../numbers.js";

const OTHER = "other";
const largestFirst = (estimates) => estimates.toSorted((a, b) => b.value - a.value);

export default {
  title: "A choice",
  question: "Which theme do people pick?",
  takes: ["categories", "groups", "period"],
  rounds: 1,
  format: () => PERCENT,
  reported: "Which of a list of choices is yours",
  names: (spec) => [...spec.categories.filter((label) => label !== OTHER), OTHER],
  subject: (name) => `the share of “${name}”`,
  label: (name) => name,
  featured: (estimates) => largestFirst(estimates)[0],
  stated: (estimates) => largestFirst(estimates).slice(0, 2),
  showsLatest: true,
  chart: (_, estimates, room) =>
    rowChart(largestFirst(estimates).map((figure) => ({ label: figure.base, figure })), PERCENT, { bars: true, including: [0], room }),
  example: (spec) => ({ value: spec.categories[0] }),

  forecast(spec) {
    return { request: { kind: "categories", categories: this.names(spec).length - 1 }, assumes: "if the choices are about equally common" };
  },
};
