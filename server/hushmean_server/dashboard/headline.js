// A figure in three short lines: its size and interval, what it is, and when it was.

import { el } from "./dom.js";
import { periodNoun } from "./periods.js";
import { direction } from "./words.js";

export const headline = ({ figure, interval, caption, when, remark }) => [
  figure && el("span", { class: "latest" }, el("strong", {}, figure), " ", interval && el("small", { title: "The 95% interval" }, interval)),
  el("small", { class: "caption" }, caption),
  (when || remark) && el("small", { class: "when" }, when && el("span", {}, when), " ", remark),
];

/** It has no colour, since up is not always good. */
export function briefChange(spec, { change: format }, change) {
  if (!change) return null;
  const title = `On the ${periodNoun(spec)} before: ${format.interval(change)}`;
  if (!direction(change)) return el("span", { title }, "· no clear change");
  return el("span", { class: "pill quiet", title }, `${change.value > 0 ? "Up" : "Down"} ${format.size(change)}`);
}
