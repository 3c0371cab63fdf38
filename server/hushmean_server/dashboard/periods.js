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

export const periodTitle = (spec, period) => capital(periodName(spec, period).replace(/^the /, ""));

export const during = (spec, period) => `${spec.period === "day" ? "On" : "In"} ${periodName(spec, period)}`;

/** For an axis: the date, and under it the larger unit, which is written only where it changes. */
function periodTick(spec, { starts_at: start }) {
  if (spec.period < 86_400) return [write(start, { timeStyle: spec.period < 60 ? "medium" : "short" }), write(start, DAY)];
  return [write(start, isWholeMonth(spec, start) ? { month: "short" } : DAY), write(start, { year: "numeric" })];
}

/** A line chart's `steps` and `describe`, and `place`, which gives a period's figure its `x`. */
export function periodAxis(spec, periods) {
  const places = new Map(periods.map(({ period }, x) => [period, x]));
  return {
    steps: periods.map((each) => periodTick(spec, each)),
    describe: (x) => periodTitle(spec, periods[x]),
    place: (figure) => ({ ...figure, x: places.get(figure.period) }),
  };
}
