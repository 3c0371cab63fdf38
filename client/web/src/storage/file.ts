/**
 * The state as a file, for Node, which has no file locks.
 *
 * A process puts a draft in the folder `<file>.lock`, and goes on only if it is alone there. Renaming the
 * draft over the state commits and unlocks in one step. A draft that lingers is removed, which is safe even
 * if its process lives: that rename then fails.
 */

import { randomInt, randomUUID } from "node:crypto";
import { mkdir, open, readdir, readFile, realpath, rename, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import type { Store } from "./store.js";

const STALE_MS = 5000;
const LONGEST_PAUSE_MS = 30;
/** Well short of STALE_MS. */
const BUSY_MS = 2000;
const BUSY = ["EPERM", "EACCES", "EBUSY"];

export function inFile(name = "hushmean.json"): Store {
  const given = resolve(name.replace(/^~(?=$|[/\\])/, homedir));
  return async (change) => {
    const path = await realpath(given).catch(unless("ENOENT", given));
    const draft = await lock(`${path}.lock`);
    try {
      const stored = await patiently(() => readFile(path, "utf8")).catch(unless("ENOENT", null));
      const text = change(stored);
      if (text !== stored) {
        await flush(draft, "r+", text);
        await patiently(() => rename(draft, path));
      }
      // Even with no change: the last writer unlocked before its rename was on disk.
      if (process.platform !== "win32") await flush(dirname(path), "r");
    } finally {
      await rm(draft, { force: true });
    }
  };
}

async function lock(folder: string): Promise<string> {
  await mkdir(folder, { mode: 0o700, recursive: true });
  const firstSeen = new Map<string, number>();
  for (;;) {
    const own = randomUUID();
    await writeFile(join(folder, own), "", { mode: 0o600 });
    const others = (await readdir(folder)).filter((name) => name !== own);
    if (!others.length) return join(folder, own);
    const now = performance.now();
    for (const name of others) if (!firstSeen.has(name)) firstSeen.set(name, now);
    const stale = others.filter((name) => now - firstSeen.get(name)! > STALE_MS);
    for (const name of [own, ...stale]) await rm(join(folder, name), { force: true });
    await sleep(randomInt(LONGEST_PAUSE_MS));
  }
}

/** On Windows, a file is refused for a moment while a virus scanner or an indexer has it open. */
async function patiently<T>(action: () => Promise<T>): Promise<T> {
  for (const deadline = performance.now() + BUSY_MS; ;) {
    try {
      return await action();
    } catch (error) {
      if (!BUSY.includes((error as NodeJS.ErrnoException).code!) || performance.now() > deadline) throw error;
    }
    await sleep(LONGEST_PAUSE_MS);
  }
}

async function flush(path: string, mode: string, text?: string): Promise<void> {
  const file = await open(path, mode);
  try {
    if (text) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

const unless =
  <T>(code: string, otherwise: T) =>
  (error: unknown): T => {
    if ((error as NodeJS.ErrnoException).code !== code) throw error;
    return otherwise;
  };
