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
import { type Edit, erase } from "./edits.js";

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

  /** Whether Global Privacy Control opts the user out. It is not stored, so it ends with the signal. */
  const isSignalled = (): boolean => !ignoresSignal && !!host.navigator?.globalPrivacyControl;

  function load(stored: unknown): State {
    const backup = readBackup(journal.readMark());
    const state = deserialise(backup ? (stored ?? null) : stored);
    return backup && backup.id !== state.id ? restore(backup, state) : state;
  }

  /** Resolves once the result is on disk, or with null if the state cannot be used. */
  function transact<T>(action: (state: State) => T, edit?: Edit) {
    return (idle = idle.then(async () => {
      let result!: T;
      let finish!: () => void;
      try {
        await store((stored) => {
          const state = load(stored);
          finish = journal.drain(state);
          if (isSignalled()) erase(state);
          result = action(state);
          return serialise(state);
        });
      } catch (error) {
        // Records must not pile up, but an opt-out must still take effect if the state comes back.
        if (edit?.summary) journal.drop(edit);
        failure = `storage cannot be used: ${messageOf(error)}`;
        return null;
      }
      finish();
      failure = undefined;
      return result;
    })) as Promise<T | null>;
  }

  /** The edit comes before the action, and outlasts the page from the moment of this call. */
  async function apply<T>(edit: Edit, action: (state: State) => T): Promise<T | null> {
    // A transaction that is open as the page is left would keep it out of the back-forward cache.
    if (journal.add(edit) && isLeaving()) await pause();
    return transact(action, edit);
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
    decide,
    isSignalled,
    /** Why the last transaction failed, if it did. */
    explain: () => failure,
  };
}
