/** Mistakes in an app's events, as sentences for `preview`. None is ever thrown or logged. */

import { type Declared, feeds } from "../declared.js";
import { isText } from "../limits.js";
import { listLabels } from "../protocol/kinds.js";
import { needsValue, takes, type Tracked } from "./collected.js";
import { findLabel } from "./values.js";

/** Without its metric's name, or false if there is none. */
export type Problem = string | false;

export function checkValue({ categories, bounds }: Declared, value: Tracked): Problem {
  if (value === null) return "the value is missing.";
  return categories
    ? findLabel(listLabels(categories), value) < 0 && `the label "${value}" is not declared.`
    : !!bounds && (+value < bounds[0] || +value > bounds[1]) && "a value is outside the bounds.";
}

/** `isNo` says that the value was `false`. */
export function checkEvent(
  metric: Declared,
  event: string,
  value: Tracked,
  isNo: boolean,
  group: string | undefined,
): Problem[] {
  const { start, groups, per_user } = metric.definition;
  const problems: Problem[] = [
    event === start &&
      groups?.includes(group!) === false &&
      `"${event}" was no start: the group "${String(group)}" is not declared.`,
  ];
  if (!feeds(metric, event)) return problems;
  if (!takes(metric, value) && isText(value)) problems.push(`"${event}" has text where a number is needed.`);
  else if (!takes(metric, value) || per_user === "random" || per_user === "last") {
    problems.push(checkValue(metric, value));
  }
  return [...problems, isNo && !needsValue(metric) && `"${event}" counts even with the value false.`];
}
