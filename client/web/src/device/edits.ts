/** What the app can do to the state, as data, so that a closing page can leave it for the next. */

import { isSame } from "../limits.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import type { Summary } from "../protocol/kinds.js";
import { type DatedSummary, isUnsent, type Memory, type State } from "./state.js";

export interface Edit {
  /** Without one, the edit sets `optedOut`. */
  study?: string;
  /** To add to the study's. Without one, that is forgotten. */
  summary?: DatedSummary;
  optedOut?: boolean;
}

export function recall(state: State, name: string): Memory {
  let memory = state.studies.find((each) => each.name === name);
  if (!memory) state.studies.push((memory = { name, place: sampleBelow(2 ** 32) }));
  return memory;
}

export function applyEdit(state: State, { study, summary, optedOut }: Edit): void {
  if (study) {
    if (!summary) recall(state, study).summary = undefined;
    else if (!state.optedOut) add(recall(state, study), summary);
  } else if (optedOut !== undefined) {
    state.optedOut = optedOut;
    if (optedOut) erase(state);
  }
}

/** Summaries and unsent reports go. The charges stay. */
export function erase(state: State): void {
  for (const memory of state.studies) memory.summary = undefined;
  for (const charge of state.ledger.filter(isUnsent)) {
    charge.status = "withdrawn";
    charge.report = null;
    charge.assignment = undefined;
  }
}

export const isInWindow = ({ window }: Memory, { first, last }: DatedSummary): boolean =>
  !window || (first >= window[0] && last < window[1]);

export const fits = ({ summary }: Memory, { shape }: Summary): boolean =>
  !summary || isSame(summary.shape, shape);

function add(memory: Memory, added: DatedSummary): void {
  if (isInWindow(memory, added) && fits(memory, added)) {
    memory.summary = memory.summary ? merge(memory.summary, added) : added;
  }
}

function merge(held: DatedSummary, added: DatedSummary): DatedSummary {
  const count = held.count + added.count;
  return {
    shape: held.shape,
    count,
    means: held.means.map((mean, index) => mean + ((added.means[index]! - mean) * added.count) / count),
    kept: sampleBelow(count) < added.count ? added.kept : held.kept,
    first: Math.min(held.first, added.first),
    last: Math.max(held.last, added.last),
  };
}
