// The mean of the users' own coefficients.

import { mapping } from "./kind.js";

export default {
  choices: { regression: { text: "A regression", fields: ["columns"] } },
  recorded: (spec) => ["1.0", `x=${mapping(spec.columns)}`],
  countColumns: (spec) => (spec.columns?.length || 1) + 1,
};
