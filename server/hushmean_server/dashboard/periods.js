// A series' periods, as dates in UTC.

import { capital } from "./words.js";

const DAY = { day: "numeric", month: "short" };
const write = (time, parts) => new Date(time).toLocaleString("en-GB", { timeZone: "UTC", ...parts });

export const moment = (time) => `${write(time, { ...DAY, year: "numeric", hour: "2-digit", minute: "2-digit" })} UTC`;

export const periodNoun = ({ period }) => (typeof period === "string" ? period : "period");

const isWholeMonth = (spec, start) => spec.period === "month" && new Date(start).getUTCDate() === 1;

export function periodName(spec, { starts_at: start }) {
  if (typeof spec.period === "number") return `the period from ${write(start, { dateStyle: "medium", timeStyle: "medium" })} UTC`;
  if (isWholeMonth(spec, start)) return write(start, { month: "long", year: "numeric" });
  const day = write(start, { ...DAY, year: "numeric" });
  return spec.period === "day" ? day : `the ${spec.period} from ${day}`;
}

/** The server's warnings number the periods from 0, and no page here does. */
export const datePeriods = (warning, spec, periods) =>
  warning.replace(/(^|, | and | in )period (\d+)(?=, | and |: )/g, (found, before, index) => {
    const name = periods[index] && periodName(spec, periods[index]);
    return name ? before + (before ? name : capital(name)) : found;
  });

export const during = (spec, period) => `${spec.period === "day" ? "On" : "In"} ${periodName(spec, period)}`;

/** For an axis: the date, and under it the larger unit, which is written only where it changes. */
export function periodTick(spec, { starts_at: start }) {
  if (spec.period < 86_400) return [write(start, { timeStyle: spec.period < 60 ? "medium" : "short" }), write(start, DAY)];
  return [write(start, isWholeMonth(spec, start) ? { month: "short" } : DAY), write(start, { year: "numeric" })];
}
