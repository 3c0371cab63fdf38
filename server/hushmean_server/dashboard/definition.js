// A metric's definition, in words.

import { exact } from "./numbers.js";
import { quoted } from "./words.js";

const CERTAIN = 1_000_000;
const UNITS = [["day", 86_400], ["hour", 3600], ["minute", 60], ["second", 1]];

const VALUES = {
  count: (event) => `the number of ${event} events`,
  sum: (event) => `the total of the ${event} values`,
  any: (event) => `whether ${event} happened`,
  mean: (event) => `the average of the ${event} values`,
  random: (event) => `one ${event} value, drawn at random`,
  last: (event) => `the last ${event} value`,
};

function describeLength(seconds) {
  const [unit, size] = UNITS.find(([, each]) => seconds % each === 0);
  return (seconds / size).toLocaleString("en", { style: "unit", unit, unitDisplay: "long" });
}

function describeWindow({ start, window, once, span }) {
  const from = once ? `the first ${quoted(start)}` : `each ${span}'s first ${quoted(start)}`;
  if (window == null) return `in each ${span} with a ${quoted(start)} event`;
  if (window === "visit") return `in the visit that has ${from}`;
  return window ? `within ${describeLength(window)} of ${from}` : `at ${from}`;
}

/** One user's value, such as "whether “purchase” happened, within 7 days of the first “saw-checkout”". */
export function describeValue(definition) {
  const { steps, per_user, event } = definition;
  const what = steps ? `how many of the steps ${steps.map(quoted).join(", ")} were taken` : VALUES[per_user](quoted(event));
  return `${what}, ${describeWindow(definition)}`;
}

/** What a metric's numbers are of, to follow "the average" or "the median". */
export function describeQuantity({ per_user, event }) {
  return { count: `number of ${quoted(event)} events per user`, sum: `${quoted(event)} total per user` }[per_user] ?? `${quoted(event)} value`;
}

export function describeDue({ window, span }) {
  if (window == null) return `once the ${span} is over`;
  if (window === "visit") return "as its visit ends";
  return window ? `${describeLength(window)} after its start` : "as soon as it starts";
}

/** Of a device's being drawn for the metric now. */
export const chanceOf = ({ metric: { cells } }) => (cells.at(-1)?.chance ?? 0) / CERTAIN;

export function describeChance(study) {
  const chance = chanceOf(study);
  if (!chance) return "No device is being drawn for it";
  return chance === 1 ? "Every device takes part" : `The budget lets ${exact(+(100 * chance).toPrecision(2))}% of devices take part, drawn at random`;
}
