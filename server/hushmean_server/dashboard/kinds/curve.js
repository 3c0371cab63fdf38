// A curve over public design points.

import { lineChart } from "../charts/lines.js";
import { note } from "../dom.js";
import { exact } from "../numbers.js";
import { forecastNumbers, middle } from "./kind.js";

const DEFAULT_POINTS = 20;

const place = (name) => exact(+name.slice("f(".length, -1));
const highest = (estimates) => estimates.reduce((best, each) => (each.value > best.value ? each : best));
const lowest = (estimates) => estimates.reduce((best, each) => (each.value < best.value ? each : best));

/** Which of the study's points this is, from 0. */
function step({ points, design }, at) {
  const [start, end] = design ?? [0, 1];
  return points ? points.filter((each) => each < at).length : Math.floor((DEFAULT_POINTS * (at - start)) / (end - start));
}

/** As a share of the design range. The default is that of hushmean.kinds.curve. */
function bandwidth({ bandwidth: chosen, design: [start, end], expected_users: users, epsilon }) {
  return chosen ? chosen / (end - start) : Math.min(0.15, Math.max(0.01, 0.3 * (users * Math.min(epsilon, 4) ** 2) ** -0.2));
}

export default {
  title: "A curve",
  takes: ["bounds", "tau", "design", "points", "bandwidth"],
  alsoPublic: "roughly where you are along the study's curve",
  subject: (name) => `the average among users near ${place(name)}`,
  label: (name) => `Users near ${place(name)}`,
  caption: (name) => `The curve's peak, among users near ${place(name)} on its axis`,
  featured: highest,
  stated: (estimates) => [...new Set([highest(estimates), lowest(estimates)])],

  chart({ spec, format }, estimates, room) {
    const points = estimates.toSorted((a, b) => a.at - b.at).map((each) => ({ ...each, x: each.at, step: step(spec, each.at) }));
    const chart = lineChart("The curve and its band", [{ points }], { room, format, describe: (x) => `Users near ${exact(x)}` });
    return [chart, !room.isTile && note("Users are placed along the axis by the “at” that your app records. The figures above are the curve's highest and lowest. The band is a 95% interval at each point.")];
  },

  example: (spec) => ({ value: middle(spec), at: (spec.design ?? [0])[0] }),

  guess: "spread",
  /** A point of the curve is as precise as a plain average of the users that its Gaussian kernel spans. */
  forecast(spec, spread) {
    if (spec.method === "paper" || !(spec.design[0] < spec.design[1] && bandwidth(spec) > 0)) return null;
    const { request, assumes } = forecastNumbers(spec, spread);
    return {
      request,
      heard: Math.min(1, 2 * Math.sqrt(Math.PI) * bandwidth(spec)),
      assumes: `mid-curve (its ends are up to about twice as wide), if users lie evenly along it, and ${assumes}`,
    };
  },
};
