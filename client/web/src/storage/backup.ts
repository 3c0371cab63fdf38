/**
 * The state less its private values, for `localStorage`.
 *
 * A browser may drop a database that it finds corrupt, or evict it, and leave `localStorage` alone. What was
 * spent, the draws and an opt-out then come back from here.
 */

import { erase } from "../device/edits.js";
import { attempt } from "../errors.js";
import type { State } from "./state.js";

const LEFT_OUT = ["summary", "assignment"];

/** It starts with "out" or "in", which can be read at once. Under state 1 that word was all. */
export const writeBackup = (state: State): string =>
  (state.optedOut ? "out" : "in") +
  JSON.stringify({ ...state, applied: [], collected: [] }, (key, value: unknown) =>
    LEFT_OUT.includes(key) ? undefined : value,
  );

export const readBackup = (text: string | null | undefined): State | undefined =>
  attempt(() => JSON.parse(text!.replace(/^\w+/, "")) as State);

/** `found` has taken the lost state's place. A worker, which cannot see the backup, may have spent from it. */
export function restore(backup: State, found: State): State {
  backup.ledger.push(...found.ledger);
  if (found.optedOut) backup.optedOut = true;
  erase(backup);
  return backup;
}
