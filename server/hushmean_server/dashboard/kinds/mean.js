// An average, or several.

import { distributionChart } from "../charts/distribution.js";
import { axisByBounds, defaults, forecastNumbers, middle } from "./kind.js";

export default {
  title: "An average",
  question: "How long is a session?",
  takes: ["bounds", "tau", "columns", "groups", "baseline", "period"],
  caption: (name, spec) => (spec.columns || spec.metric ? defaults.caption(name, spec) : "Average across users"),
  axis: axisByBounds,
  spreadOf: () => "users' averages",
  chartsSpread: (view) => !view.spec.columns && view.distributions.length > 0,

  chart(view, estimates, room) {
    if (!this.chartsSpread(view)) return defaults.chart.call(this, view, estimates, room);
    return distributionChart(view, view.distributions[0], [{ label: "Average", figure: estimates[0] }], room);
  },

  example: (spec) => ({
    value: spec.columns ? new Map(spec.columns.map((name, index) => [name, middle(spec, index)])) : middle(spec),
  }),

  guess: "spread",
  forecast(spec, spread) {
    const { request, assumes } = forecastNumbers(spec, spread);
    return { request: { ...request, columns: spec.columns?.length }, assumes };
  },
};
