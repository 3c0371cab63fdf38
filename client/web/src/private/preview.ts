/** What a device holds, and what looks wrong with the app's events. It goes to the app and nowhere else. */

import type { Declared } from "../declared.js";
import { findLatest, OPEN_VISIT } from "../device/cells.js";
import { firstDay } from "../protocol/calendar.js";
import type { State } from "../storage/state.js";
import { findCollected, readValue } from "./collected.js";
import { checkValue, type Problem } from "./problems.js";

/** Of the latest start. All three are null until there is one. */
export interface MetricPreview {
  /** What would be randomised. For a funnel, the number of steps reached. */
  value: number | string | null;
  group: string | null;
  /** Null while a visit lasts. */
  dueAt: Date | null;
}

export interface Preview {
  metrics: Record<string, MetricPreview>;
  problems: string[];
}

export function previewMetric(state: State, metric: Declared, now: number): [MetricPreview, Problem[]] {
  const { once, span, start, groups } = metric.definition;
  const cell = findLatest(state, metric.digest);
  const isCurrent = cell && (once || now < Math.max(firstDay(span, cell.day, 1), cell.due));
  const problem = !isCurrent && `its start, "${start}", has not come.`;
  if (!cell?.due || !findCollected(state, cell.id))
    return [{ value: null, group: null, dueAt: null }, [problem]];
  const value = readValue(state, metric, cell.id);
  const dueAt = cell.due === OPEN_VISIT ? null : new Date(cell.due);
  return [{ value, group: groups?.[cell.stratum] ?? null, dueAt }, [problem, checkValue(metric, value)]];
}
