// Ideas, in words for people.

import { named } from "./dom.js";
import { rounded } from "./numbers.js";

export function describeState({ state, accepting, metric }) {
  if (state === "closed") return metric ? "Retired" : "Closed";
  if (!accepting) return "Scheduled";
  return state === "locating" ? "Starting" : "Collecting";
}

/** Of a provisional period. */
export const unsettled = ({ state }) => (state === "closed" ? "cut short" : "still filling");

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export const quoted = (label) => `“${named(label)}”`;

export const against = (arm, { baseline }) => `${named(arm)} against ${named(baseline)}`;

export const strength = (epsilon) => (epsilon <= 1 ? "strong" : epsilon < 4 ? "moderate" : "weak");

export function explainEpsilon(epsilon) {
  const odds = Math.exp(epsilon);
  const sure = Math.ceil((100 * odds) / (1 + odds));
  return (
    `ε = ${epsilon} is ${strength(epsilon)} protection. Someone who sees a person's report, and began at 50:50 about ` +
    `any fact in their data, ${sure > 99 ? "could end over 99" : `can end at most ${sure}`}% sure. The report is at most ` +
    `${rounded(odds, (odds - 1) / 2)} times as likely under one set of data as under any other.`
  );
}

/** Which side of zero an interval lies on, or 0 if it holds zero. */
export const direction = ({ ci_low, ci_high }) => (ci_low > 0) - (ci_high < 0);
