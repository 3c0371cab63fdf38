// Every figure of a study, and what each could have missed.

import { el, named, note, table } from "./dom.js";
import { RELATIVE, count } from "./numbers.js";
import { periodName } from "./periods.js";
import { against } from "./words.js";

const MOST_ROWS = 600;

/** What the reports cannot rule out is under All figures, and is said here too only if it could change the reading. */
export function footnote(view, each) {
  const { format } = view;
  const { capped, missed } = each;
  return each.missed_matters && el("p", { class: "soft missed" }, [
    view.names.length > 1 && `${view.label(each.base)}: `,
    capped && [
      el("strong", {}, `Capped mean ${format.value(capped)}`),
      ` (${format.span(capped)}), with each user's value kept within ${format.range(capped.low, capped.high, capped)}. `,
      "Quote it if a few users are far out. ",
    ],
    missed,
  ]);
}

function nameOf({ spec, periods, label }, each) {
  const group = each.isDifference ? against(each.group, spec) : named(each.group);
  return [label(each.base), group, spec.periods > 1 && periodName(spec, periods.get(each.period)), each.provisional && "provisional"].filter(Boolean).join(" · ");
}

/** Each gives a cell, or nothing if the estimate has no such figure. */
const COLUMNS = {
  Estimate: (each, format) => format.value(each),
  "95% interval": (each, format) => format.interval(each),
  "Anytime interval": (each, format) => each.isDifference && format.range(each.anytime_low, each.anytime_high, each),
  Relative: ({ relative }) => relative && `${RELATIVE.value(relative)} (${RELATIVE.interval(relative)})`,
  "Capped mean": ({ capped, isDifference }, format) => capped && !isDifference && `${format.value(capped)} (${format.span(capped)})`,
  "Capped difference": ({ capped, isDifference }, format) => capped && isDifference && `${format.value(capped)} (${format.span(capped)})`,
  "With the silent": (each, format) => each.silent_low != null && format.range(each.silent_low, each.silent_high, each),
  "Assuming nothing": (each, format) => each.capped && each.assumption_free_low != null && format.range(each.assumption_free_low, each.assumption_free_high, each),
  Reports: ({ reports }) => reports != null && count(reports),
};

export function allFigures(view) {
  const shown = view.estimates.toSorted((a, b) => b.period - a.period).slice(0, MOST_ROWS);
  const { format, format: { change } } = view;
  const columns = Object.entries(COLUMNS)
    .map(([title, write]) => ({ title, cells: shown.map((each) => write(each, each.isDifference ? change : format)) }))
    .filter(({ cells }) => cells.some(Boolean));
  const rows = shown.map((each, index) => [nameOf(view, each), ...columns.map(({ cells }) => cells[index]), each.missed]);
  return [
    table("All figures", ["Figure", ...columns.map(({ title }) => title)], rows),
    shown.length < view.estimates.length && note(`The CSV has ${count(view.estimates.length - shown.length)} more.`),
    shown.some((each) => each.capped) &&
      note("A mean's 95% interval assumes that users thin out away from the rest. The capped mean counts a user beyond a cap as the cap, and needs no such assumption."),
  ];
}
