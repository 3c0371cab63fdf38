/** A device's state, wherever it is kept, one transaction at a time. */

import { messageOf } from "../errors.js";
import { host } from "../host.js";
import { refused, type Verdict } from "../outcome.js";
import { isLeaving, pause } from "../page.js";
import { readBackup, restore } from "../storage/backup.js";
import { inIndexedDb } from "../storage/indexed-db.js";
import { openJournal } from "../storage/journal.js";
import { deserialise, serialise, type State } from "../storage/state.js";
import { inMemory, type Store } from "../storage/store.js";
import { findCharge } from "./cells.js";
import { applyEdit, type Edit, erase } from "./edits.js";

export type Device = ReturnType<typeof openDevice>;

export function openDevice(
  name: string | undefined,
  ignoresSignal: boolean,
  inFile?: (name?: string) => Store,
) {
  const ownStore = name === ":memory:" ? inMemory() : inFile?.(name);
  const key = name ? `hushmean:${name}` : "hushmean";
  const journal = openJournal(ownStore ? undefined : key);
  const store = ownStore ?? inIndexedDb(key, journal.readMark);
  let idle: Promise<unknown> = Promise.resolve();
  let failure: string | undefined;
  let flushing: Promise<State | null> | undefined;
  /** The state as this client last stored it. */
  let latest: string | null = null;

  /** Whether Global Privacy Control opts the user out. It is not stored, so it ends with the signal. */
  const isSignalled = (): boolean => !ignoresSignal && !!host.navigator?.globalPrivacyControl;

  function load(stored: unknown): State {
    const backup = readBackup(journal.readMark());
    const state = deserialise(backup ? (stored ?? null) : stored);
    return backup && backup.id !== state.id ? restore(backup, state) : state;
  }

  /** Resolves once the result is on disk, or with null if the state cannot be used. */
  function transact<T>(action: (state: State) => T) {
    return (idle = idle.then(async () => {
      let result!: T;
      let text!: string;
      let finish!: () => void;
      try {
        await store((stored) => {
          const state = load(stored);
          finish = journal.drain(state);
          if (isSignalled()) erase(state);
          result = action(state);
          return (text = serialise(state));
        });
      } catch (error) {
        failure = `storage cannot be used: ${messageOf(error)}`;
        return null;
      }
      finish();
      [failure, latest] = [undefined, text];
      return result;
    })) as Promise<T | null>;
  }

  /**
   * Resolves with the state after the edit, which outlasts the page from the moment of this call. A burst shares
   * one transaction, or the time of a sync that waits behind it would show its size.
   */
  async function apply(edit: Edit): Promise<State | null> {
    // A transaction that is open as the page is left would keep it out of the back-forward cache.
    if (journal.add(edit) && isLeaving()) await pause();
    const state = await (flushing ??= idle.then(() => {
      flushing = undefined;
      return transact((state) => state);
    }));
    if (!state) journal.giveUp(edit);
    return state;
  }

  /**
   * The state as this page knows it, at once, and for reading only. It lacks any charge that another tab has
   * withdrawn. Undefined without `localStorage`, which alone can tell.
   */
  function peek(): State | undefined {
    const [state, shared] = [deserialise(latest), readBackup(journal.readMark())];
    if (!shared) return undefined;
    journal.drain(shared);
    for (const edit of journal.recent.values()) applyEdit(state, edit);
    state.ledger = state.ledger.filter(({ id }) => findCharge(shared, id!)?.status !== "withdrawn");
    return state;
  }

  /** A step of a sync, which happens only if the state can be used and the user has not opted out. */
  const decide = async <T>(action: (state: State) => T): Promise<T | Verdict> =>
    (await transact((state) =>
      state.optedOut || isSignalled()
        ? refused(`the user has opted out${state.optedOut ? "" : " by Global Privacy Control"}`)
        : action(state),
    )) ?? refused(failure!);

  return {
    key,
    transact,
    apply,
    peek,
    decide,
    isSignalled,
    /** Why the last transaction failed, if it did. */
    explain: () => failure,
  };
}
