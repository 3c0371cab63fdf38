// A curve over public design points.

import { lineChart } from "../charts/lines.js";
import { note } from "../dom.js";
import { exact } from "../numbers.js";
import { middle } from "./kind.js";

const place = (name) => exact(+name.slice("f(".length, -1));
const highest = (estimates) => estimates.reduce((best, each) => (each.value > best.value ? each : best));
const lowest = (estimates) => estimates.reduce((best, each) => (each.value < best.value ? each : best));

export default {
  title: "A curve",
  takes: ["bounds", "tau", "design", "points", "bandwidth"],
  subject: (name) => `the average at ${place(name)}`,
  label: (name) => `At ${place(name)}`,
  featured: highest,
  stated: (estimates) => [...new Set([highest(estimates), lowest(estimates)])],

  chart({ format }, estimates, width) {
    const points = estimates.toSorted((a, b) => a.at - b.at).map((each) => ({ ...each, x: each.at }));
    const chart = lineChart("The curve and its band", [{ points }], { width, format, describe: (x) => `At ${exact(x)}` });
    return [chart, note("The band is a 95% interval at each point.")];
  },

  example: (spec) => ({ value: middle(spec), at: (spec.design ?? [0])[0] }),
};
