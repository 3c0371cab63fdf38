// Who started a metric, and who was heard.

import { el, named, note, table } from "./dom.js";
import { count, makeFormat } from "./numbers.js";
import { quoted } from "./words.js";

const Z = 1.96;
const MOST_RANGES = 4;

/** A count of people has no decimals. */
export const USERS = makeFormat({ reach: ({ ci_low, ci_high }) => Math.max(5, (ci_high - ci_low) / 2) });

/** Never all or none, unless it is. */
export const percent = (share) => `${share > 0 && share < 1 ? Math.min(99, Math.max(1, Math.round(100 * share))) : Math.round(100 * share)}%`;

const totalReports = ({ reports }) => (typeof reports === "number" ? reports : reports.round1 + reports.round2);

/** `whole` is an estimate document or one of its periods. */
export const turnoutOf = (whole, group) => (group == null ? whole : whole.groups?.find((each) => each.group === group));

/** Active users as a figure. Only drawn devices are counted, so it has Wilson's interval for a binomial's size. */
export function activeUsers(whole, group) {
  const { started, active } = turnoutOf(whole, group) ?? {};
  if (active == null) return null;
  const chance = whole.active ? Math.min(1, whole.started / whole.active) : 1;
  const slack = (Z ** 2 * (1 - chance)) / 2;
  const reach = Math.sqrt(2 * slack * started + slack ** 2);
  return { name: "active", value: active, ci_low: Math.max(started, active + (slack - reach) / chance), ci_high: active + (slack + reach) / chance };
}

export const countReports = (turnout) => `${count(totalReports(turnout))} report${totalReports(turnout) === 1 ? "" : "s"}`;

export const briefTurnout = (turnout) =>
  [countReports(turnout), totalReports(turnout) > 0 && turnout.heard != null && `${percent(turnout.heard)} heard`].filter(Boolean).join(" · ");

export const describeHeard = ({ started, heard, reports }) =>
  heard != null && note([el("strong", {}, `${percent(heard)} heard`), `: of ${count(started)} devices that were drawn and started, ${count(reports ?? Math.round(heard * started))} have reported.`]);

/** What those who have not reported could do to each share. */
export function silentRange({ format, names }, figures) {
  const ranges = figures.filter((each) => each.silent_low != null && each.heard < 1).slice(0, MOST_RANGES).map((each, index) => {
    const which = [names.length > 1 && ` for ${quoted(each.base)}`, each.group != null && ` in ${quoted(each.group)}`];
    return [index > 0 && ", and ", el("strong", {}, format.range(each.silent_low, each.silent_high, each)), which];
  });
  return ranges.length > 0 && note(["Counting those who have not reported as all no or all yes, the share would be ", ranges, "."]);
}

/** Each arm's size, beside the share of users that it was meant to get. */
export function armCounts({ groups, split = null }, whole) {
  const arms = whole.groups ?? [];
  const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
  const [ratios, sizes] = [split ?? groups.map(() => 1), arms.map((arm) => arm.started ?? arm.reports)];
  const columns = Object.entries({
    Arm: (arm) => named(arm.group),
    Started: (arm) => arm.started != null && count(arm.started),
    Reports: (arm) => count(arm.reports),
    Heard: (arm) => arm.heard != null && percent(arm.heard),
    "Share of users": (_, index) => `${percent(sizes[index] / sum(sizes))}, planned ${percent(ratios[index] / sum(ratios))}`,
  }).filter(([, write]) => arms.some(write));
  return sum(sizes) > 0 && table("Arms", columns.map(([title]) => title), arms.map((arm, index) => columns.map(([, write]) => write(arm, index))));
}
