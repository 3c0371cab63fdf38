// Yes or no, as a percentage.

import { rowChart } from "../charts/rows.js";
import { PERCENT } from "../numbers.js";

export default {
  title: "A share",
  question: "How many use the feature?",
  takes: ["groups", "baseline", "period"],
  rounds: 1,
  format: () => PERCENT,
  subject: () => "the share who say yes",
  label: () => "Yes",
  chart: (_, [figure]) => rowChart([{ label: "Yes", figure }], PERCENT, { bars: true, including: [0, 1] }),
  example: () => ({ value: true }),

  guess: "rate",
  forecast: (_, rate) => ({
    request: { kind: "share", centre: rate == null ? undefined : rate / 100 },
    assumes: rate == null ? "if about half say yes, which is the hardest to measure" : `if about ${rate}% say yes`,
  }),
};
