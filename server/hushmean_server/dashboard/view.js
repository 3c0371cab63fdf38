// An estimate document, sorted out for reading.

import { firstCurrentPeriod } from "./cautions.js";
import { named } from "./dom.js";
import { kindOf } from "./kinds.js";

/** Each estimate gains `base`, its name without the group, `isDifference`, `provisional`, and `superseded` if it predates a redefinition. */
function classify(each, names, periods, firstCurrent) {
  const isDifference = each.anytime_low != null;
  const stem = each.group == null ? each.name : each.name.slice(0, -`[${each.group}]`.length);
  const base = isDifference ? stem.slice(0, -" difference".length) || names[0] : stem;
  return { ...each, base, isDifference, provisional: periods.get(each.period)?.provisional ?? false, superseded: each.period < firstCurrent };
}

/** Fit for a headline. */
export const isSettled = (figure) => !figure.provisional && !figure.superseded;

/** `picked` holds the reader's choice of name, and of a group or a series' track, where there is one to make. */
export function makeView(study, result, fitted = [], picked = {}) {
  const { spec } = study;
  const kind = kindOf(spec);
  const names = kind.names(spec);
  const periods = new Map(result.periods.map((each) => [each.period, each]));
  const firstCurrent = firstCurrentPeriod(result);
  // A metric's history can hold figures that it no longer has, such as other percentiles.
  const fits = (each) => !spec.metric || names.includes(each.base);
  const estimates = result.estimates.map((each) => classify(each, names, periods, firstCurrent)).filter(fits);
  const group = picked.group ?? null;
  const own = estimates.filter((each) => each.group === group && !each.isDifference);
  const newest = own.findLast(isSettled) ?? own.at(-1);
  const overall = own.filter((each) => each.period === newest.period);
  return {
    study, spec, kind, names, result, periods, estimates, group, overall,
    /** The estimates of the last settled period, and who was behind them. */
    latest: estimates.filter((each) => each.period === newest?.period),
    whole: periods.get(newest?.period) ?? result,
    format: kind.format(spec),
    distributions: result.distribution ? [result.distribution] : fitted,
    name: picked.name ?? (overall.length ? kind.featured(overall).base : names[0]),
    track: picked.track,
    label: (name) => kind.label(named(name), spec),
    subject: (name) => kind.subject(named(name), spec),
    caption: (name) => kind.caption(named(name), spec),
  };
}
