/** What the app can do to the state, as data, so that a closing page can leave it for the next. */

import { forgetValues } from "../private/collected.js";
import { add, type DatedSummary } from "../private/summaries.js";
import { recall, type State } from "../storage/state.js";
import { eraseCells } from "./cells.js";
import { applyEvent, endVisit, type TrackedEvent, type VisitEnd } from "./events.js";
import { withdraw } from "./ledger.js";

export interface Edit {
  study?: string;
  /** To add to the study's. Without one, that is forgotten. */
  summary?: DatedSummary;
  optedOut?: boolean;
  tracked?: TrackedEvent;
  ended?: VisitEnd;
}

/** Whether it holds a private value. */
export const isObservation = (edit?: Edit): boolean => !!(edit?.summary ?? edit?.tracked);

export function applyEdit(state: State, edit: Edit): void {
  const { study, summary, optedOut, tracked, ended } = edit;
  if (state.optedOut && isObservation(edit)) return;
  if (summary) add(recall(state, study!), summary);
  else if (study) {
    recall(state, study).summary = undefined;
    forgetValues(state, study);
  }
  if (tracked) applyEvent(state, tracked);
  if (ended) endVisit(state, ended);
  if (optedOut !== undefined) state.optedOut = optedOut;
  if (optedOut) erase(state);
}

/** Values and unsent reports go. The charges stay. */
export function erase(state: State): void {
  for (const memory of state.studies) memory.summary = undefined;
  state.ledger.forEach(withdraw);
  eraseCells(state);
}
