/** The periods of a series and of a metric, in UTC. */

import type { Spec } from "./spec.js";

export type Span = "day" | "week" | "month" | "quarter" | "year";

/** The fields of a metric that an app pins. A device is silent unless the server's equal its own. */
export interface Definition {
  epsilon: number;
  start: string;
  event: string | null;
  per_user: "count" | "sum" | "any" | "mean" | "random" | "last" | null;
  default: number | string | null;
  steps: string[] | null;
  /** The length of a cell: the period, or else the budget's stretch. */
  span: Span;
  /** Whether it has no period, so that a user counts once. */
  once: boolean;
  /** In seconds. Null for the whole period. */
  window: number | "visit" | null;
  groups: string[] | null;
}

export const DAY = 86_400_000;
const MONTHS: Partial<Record<Span, number>> = { month: 1, quarter: 3, year: 12 };
const A_MONDAY = 4 * DAY;
const LATE_PERIODS = 4;
const LEAST_LATE = 28 * DAY;

/** In milliseconds. A month starts on the opening's day of the month, or on its last day if it is too short. */
export function startOf({ opens_at, period }: Spec, index: number): number {
  if (period !== "month") {
    const seconds = period === "day" ? 86_400 : period === "week" ? 7 * 86_400 : period!;
    return opens_at! + index * seconds * 1000;
  }
  const start = new Date(opens_at!);
  const day = start.getUTCDate();
  start.setUTCMonth(start.getUTCMonth() + index + 1, 0);
  return start.setUTCDate(Math.min(day, start.getUTCDate()));
}

/** Of the span that holds `time`, or of one that many later. */
export function firstDay(span: Span, time: number, later = 0): number {
  const [date, months, length] = [new Date(time), MONTHS[span], span === "week" ? 7 * DAY : DAY];
  return months
    ? Date.UTC(date.getUTCFullYear(), (Math.floor(date.getUTCMonth() / months) + later) * months)
    : (Math.floor((time - A_MONDAY) / length) + later) * length + A_MONDAY;
}

/** From this on, the cell takes no start and no report. */
export const findClose = ({ span, once, window }: Definition, day: number): number =>
  Math.max(firstDay(span, day, once ? 0 : 1 + LATE_PERIODS), firstDay(span, day, 1) + LEAST_LATE) +
  (Number(window) || 0) * 1000;

/** A cell's name on the wire. */
export const toIso = (day: number): string => new Date(day).toJSON().slice(0, 10);
