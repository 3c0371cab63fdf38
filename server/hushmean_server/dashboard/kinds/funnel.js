// The share of those who started that reach each step. Only a metric can be one.

import { funnelChart } from "../charts/funnel.js";
import { PERCENT } from "../numbers.js";

export default {
  title: "A funnel",
  takes: ["steps", "groups", "baseline", "period"],
  rounds: 1,
  showsLatest: true,
  format: () => PERCENT,
  names: (spec) => spec.steps,
  subject: (name) => `the share who reached “${name}”`,
  label: (name) => name,
  featured: (estimates) => estimates.at(-1),
  stated: (estimates) => estimates.slice(-1),
  chart: ({ spec }, estimates, room) => funnelChart(spec.metric.start, estimates, room),
};
