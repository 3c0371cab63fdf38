// An average, or several.

import { mapping } from "./kind.js";

export default {
  choices: {
    mean: { text: "An average", fields: [] },
    vector: { text: "Several averages", fields: ["columns"] },
    groups: { text: "An average, by group", fields: ["groups"] },
  },
  describe: (spec) => (spec.columns?.length > 1 ? "vector mean" : "mean") + (spec.groups ? " by group" : ""),
  recorded: (spec) => [spec.columns ? mapping(spec.columns) : "1.0"],
};
