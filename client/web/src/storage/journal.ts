/**
 * Edits on their way into the state.
 *
 * A closing page gets no time for a transaction, but it can write to `localStorage`. So each edit goes there
 * first, under a key of its own. The next transaction, in any tab, applies it and stores its id with the
 * result. An edit that is seen again, through a crash or another tab's stale view, is thus skipped.
 */

import { applyEdit, type Edit } from "../device/edits.js";
import { attempt } from "../errors.js";
import { sampleId } from "../mechanisms/randomness.js";
import { writeBackup } from "./backup.js";
import type { State } from "./state.js";

/** So that a state which cannot be used does not fill the app's `localStorage`. */
const MOST_ENTRIES = 500;
const REMEMBERED_IDS = 2 * MOST_ENTRIES;
const ID_LENGTH = 12;

/** Without a name, or where `localStorage` is blocked or full, edits wait in memory. */
export function openJournal(name: string | undefined) {
  /** They follow the edits that were written. */
  let unwritten: Edit[] = [];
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
    if (edit.study ? !edit.summary : edit.optedOut) purge(edit.study);
    stamp = Math.max(stamp + 1, Date.now());
    const mayWrite =
      !unwritten.length &&
      !(edit.summary && readMark()?.startsWith("out")) &&
      listKeys().length < MOST_ENTRIES;
    const written = mayWrite && !!write(`${name!}\n${stamp}${sampleId()}`, JSON.stringify(edit));
    if (!written) unwritten.push(edit);
    return written;
  }

  /** What is to be erased goes at once, since the state may never be usable again. */
  function purge(study?: string): void {
    const goes = (edit?: Edit) => !study || (edit?.summary && edit.study === study);
    for (const key of listKeys()) if (goes(readEdit(key))) remove(key);
    unwritten = unwritten.filter((edit) => !goes(edit));
  }

  /** Applies every edit that is due. Call the result once the state is on disk. */
  function drain(state: State): () => void {
    const [keys, taken] = [listKeys(), new Set(unwritten)];
    for (const key of keys) {
      const id = key.slice(-ID_LENGTH);
      if (state.applied.includes(id)) continue;
      state.applied = [...state.applied, id].slice(-REMEMBERED_IDS);
      attempt(() => applyEdit(state, readEdit(key)!));
    }
    for (const edit of taken) applyEdit(state, edit);
    return () => {
      unwritten = unwritten.filter((edit) => !taken.has(edit));
      if (name) write(name, writeBackup(state));
      keys.forEach(remove);
    };
  }

  function drop(edit: Edit): void {
    unwritten = unwritten.filter((each) => each !== edit);
  }

  return { add, drain, drop, readMark };
}
