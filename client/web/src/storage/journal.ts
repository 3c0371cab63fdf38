/**
 * Edits on their way into the state.
 *
 * A closing page gets no time for a transaction, but it can write to `localStorage`. So each edit goes there
 * first, under a key of its own. The next transaction, in any tab, applies it and stores its id with the
 * result. An edit that is seen again, through a crash or another tab's stale view, is thus skipped.
 */

import { applyEdit, type Edit, isObservation } from "../device/edits.js";
import { attempt } from "../errors.js";
import { sampleId } from "../mechanisms/randomness.js";
import { keepKey } from "../page.js";
import { writeBackup } from "./backup.js";
import type { State } from "./state.js";

/** So that a state which cannot be used does not fill the app's `localStorage`. */
const MOST_ENTRIES = 500;
const REMEMBERED_IDS = 2 * MOST_ENTRIES;
const ID_LENGTH = 12;

/** Without a name, or where `localStorage` is blocked or full, edits wait in memory. */
export function openJournal(name: string | undefined) {
  /** They follow the edits that were written. */
  const unwritten = new Map<string, Edit>();
  /** This page's own edits since its last transaction, which another tab may have taken from `localStorage`. */
  const recent = new Map<string, Edit>();
  /** It rises with each edit, so that keys sort in order. */
  let stamp = 0;

  const withStorage = <T>(action: (storage: Storage) => T): T | undefined =>
    name ? attempt(() => action(localStorage)) : undefined;
  const read = (key: string) => withStorage((storage) => storage.getItem(key));
  const write = (key: string, text: string) => withStorage((storage) => (storage[key] = text));
  const remove = (key: string): void => {
    withStorage((storage) => {
      storage.removeItem(key);
    });
  };
  const readEdit = (key: string) => attempt(() => JSON.parse(read(key)!) as Edit);
  const listKeys = (): string[] =>
    (withStorage(Object.keys) ?? []).filter((key) => key.startsWith(`${name!}\n`)).sort();
  /** The backup, once there is a state. */
  const readMark = () => read(name!);

  /** True if the edit will outlast the page. */
  function add(edit: Edit): boolean {
    if (edit.optedOut) discard(() => true);
    const key = keepKey(() => `${name!}\n${(stamp = Math.max(stamp + 1, Date.now()))}${sampleId()}`);
    if (name) recent.set(key, edit);
    const mayWrite =
      !unwritten.size &&
      !(isObservation(edit) && readMark()?.startsWith("out")) &&
      listKeys().length < MOST_ENTRIES;
    const written = mayWrite && !!write(key, JSON.stringify(edit));
    if (!written) unwritten.set(key, edit);
    return written;
  }

  function discard(goes: (edit?: Edit) => unknown): void {
    for (const key of listKeys()) if (goes(readEdit(key))) remove(key);
    for (const [key, edit] of unwritten) if (goes(edit)) unwritten.delete(key);
  }

  /** Applies every edit that is due. Call the result once the state is on disk. */
  function drain(state: State): () => void {
    const [keys, taken] = [listKeys(), [...unwritten.keys(), ...recent.keys()]];
    for (const key of keys) {
      const id = key.slice(-ID_LENGTH);
      if (state.applied.includes(id)) continue;
      state.applied = [...state.applied, id].slice(-REMEMBERED_IDS);
      attempt(() => applyEdit(state, readEdit(key)!));
    }
    for (const edit of unwritten.values()) applyEdit(state, edit);
    return () => {
      for (const key of taken) {
        unwritten.delete(key);
        recent.delete(key);
      }
      if (name) write(name, writeBackup(state));
      keys.forEach(remove);
    };
  }

  /**
   * For an edit that the state could not take. Observations must not pile up in memory, and those that are to be
   * forgotten must go even if the state never comes back. An opt-out waits, in case it does.
   */
  function giveUp(failed: Edit): void {
    const { study } = failed;
    if (isObservation(failed)) discard((edit) => edit === failed);
    else if (study) {
      discard(
        (edit) =>
          (edit?.summary && edit.study === study) ?? edit?.tracked?.uses.some(({ name }) => name === study),
      );
    }
  }

  return { add, drain, giveUp, readMark, recent };
}
