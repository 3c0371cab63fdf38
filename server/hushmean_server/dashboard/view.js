// An estimate document, sorted out for reading.

import { named } from "./dom.js";
import { kindOf } from "./kinds.js";

/** Each estimate gains `base`, its name without the group, and `isDifference`. */
function classify(each, names) {
  const isDifference = each.anytime_low != null;
  const stem = each.group == null ? each.name : each.name.slice(0, -`[${each.group}]`.length);
  const base = isDifference ? stem.slice(0, -" difference".length) || names[0] : stem;
  return { ...each, base, isDifference };
}

/** `picked` holds the reader's choice of name and group, where there is one to make. */
export function makeView(study, result, fitted = [], picked = {}) {
  const { spec } = study;
  const kind = kindOf(spec);
  const names = kind.names(spec);
  const estimates = result.estimates.map((each) => classify(each, names));
  const latest = estimates.filter((each) => each.period === estimates.at(-1).period);
  const overall = latest.filter((each) => each.group == null);
  const label = (name) => kind.label(named(name), spec);
  return {
    study, spec, kind, names, result, estimates, latest, overall, label,
    format: kind.format(spec),
    distributions: result.distribution ? [result.distribution] : fitted,
    name: picked.name ?? (overall.length ? kind.featured(overall).base : names[0]),
    group: picked.group,
    subject: (name) => kind.subject(named(name), spec),
    /** The label, unless the study has one figure and nobody named it. */
    caption: (name) => (name === "value" && names.length === 1 && !spec.columns ? null : label(name)),
  };
}
