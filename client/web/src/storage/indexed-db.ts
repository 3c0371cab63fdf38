/** The state as one record in IndexedDB, whose transactions exclude other tabs and can wait for the disk. */

import { host } from "../host.js";
import type { Store } from "./store.js";

const KEY = "state";
const WAIT_MS = 20_000;

/**
 * `existed` tells a database that the browser has dropped from a first visit. A worker has no way to ask that, so
 * pages leave it an empty cache as a sign. It then makes no new database, and waits for a page to restore the old.
 */
export function inIndexedDb(name: string, existed: () => unknown): Store {
  let sign: unknown;
  const ask = async (method: "has" | "open") => host.caches?.[method](name);
  return async (change) => {
    const isLeftToPages = !host.document && (await ask("has").catch(() => false));
    await transact(name, existed, !isLeftToPages, change);
    if (host.document) sign ??= ask("open").catch(() => false);
  };
}

const transact = (name: string, existed: () => unknown, mayCreate: boolean, change: Parameters<Store>[0]) =>
  new Promise((resolve, reject) => {
    // A connection for each transaction, so that none blocks the back-forward cache or clearing site data.
    const opening = indexedDB.open(name, 1);
    // A transaction that ends after this is harmless: a charge is resumed, and nothing is sent for it now.
    setTimeout(reject, WAIT_MS, new Error("no reply in time"));
    /** An exception in an event's handler would reach the page. */
    const guard = (handle: () => void) => () => {
      try {
        handle();
      } catch (error) {
        reject(error);
      }
    };
    opening.onupgradeneeded = () => {
      const records = opening.result.createObjectStore(KEY);
      if (!existed()) records.put(null, KEY);
      if (mayCreate) return;
      reject(new Error("it has vanished, and only a page can restore it"));
      opening.transaction!.abort();
    };
    opening.onerror = () => {
      reject(opening.error);
    };
    opening.onsuccess = guard(() => {
      const transaction = opening.result.transaction(KEY, "readwrite", { durability: "strict" });
      opening.result.close(); // Once the transaction has ended.
      const records = transaction.objectStore(KEY);
      const reading = records.get(KEY);
      reading.onsuccess = guard(() => {
        const text = change(reading.result);
        if (text !== reading.result) records.put(text, KEY);
      });
      transaction.oncomplete = resolve;
      transaction.onabort = () => {
        reject(transaction.error);
      };
    });
  });
