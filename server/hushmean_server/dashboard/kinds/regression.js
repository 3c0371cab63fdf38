// The mean of the users' own coefficients.

import { makeFormat } from "../numbers.js";
import { axisByBounds, forecastNumbers } from "./kind.js";

export default {
  title: "A regression",
  takes: ["bounds", "tau", "columns"],
  hasCovariates: true,
  languages: ["Python"],
  format: () => makeFormat({}), // Each coefficient has a unit of its own.
  names: (spec) => ["intercept", ...spec.columns],
  subject: (name) => (name === "intercept" ? "the value when every covariate is 0" : `the change in the value when “${name}” rises by 1`),
  label: (name) => (name === "intercept" ? "Intercept" : `Slope on ${name}`),
  reported: "A line fitted to your values",
  axis: axisByBounds,
  featured: (estimates) => estimates[1] ?? estimates[0],
  stated: (estimates) => estimates.slice(1, 4),
  example: (spec) => ({ value: 1, x: new Map(spec.columns.map((name) => [name, 1])) }),

  guess: "spread",
  forecast(spec, spread) {
    const { request, assumes } = forecastNumbers(spec, spread);
    // One more part of the users tells how many have a fit.
    return { request: { ...request, columns: spec.columns.length + 2 }, assumes: `if every user has enough rows for a fit, and ${assumes}` };
  },
};
