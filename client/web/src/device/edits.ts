/** What the app can do to the state, as data, so that a closing page can leave it for the next. */

import { add, type DatedSummary } from "../private/summaries.js";
import { recall, type State } from "../storage/state.js";
import { withdraw } from "./ledger.js";

export interface Edit {
  /** Without one, the edit sets `optedOut`. */
  study?: string;
  /** To add to the study's. Without one, that is forgotten. */
  summary?: DatedSummary;
  optedOut?: boolean;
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
  state.ledger.forEach(withdraw);
}
