// Yes or no, as a percentage.

import { rowChart } from "../charts/rows.js";
import { named } from "../dom.js";
import { PERCENT } from "../numbers.js";
import { quoted } from "../words.js";

export default {
  title: "A share",
  question: "How many have dark mode on?",
  takes: ["groups", "baseline", "period"],
  rounds: 1,
  format: () => PERCENT,
  reported: "A yes or a no",
  subject: (_, { metric }) => (metric ? `the share of users with ${quoted(metric.event)}` : "the share who say yes"),
  label: (_, { metric }) => (metric ? named(metric.event) : "Yes"),
  chart: (view, [figure]) => rowChart([{ label: view.label(figure.base), figure }], PERCENT, { bars: true, including: [0, 1] }),
  example: () => ({ value: true }),

  guess: "rate",
  forecast: (_, rate) => ({
    request: { kind: "share", centre: rate == null ? undefined : rate / 100 },
    assumes: rate == null ? "if about half say yes, which is the hardest to measure" : `if about ${rate}% say yes`,
  }),
};
