import { host } from "../host.js";

const LOCK_WAIT_MS = 30_000;

/** This only spares the server copies of one report. The ledger needs no lock, so the work goes on without. */
export async function oneTabAtATime<T>(name: string, work: () => Promise<T>): Promise<T> {
  let result: Promise<T> | undefined;
  try {
    await host.navigator?.locks?.request(
      name,
      { signal: AbortSignal.timeout(LOCK_WAIT_MS) },
      () => (result = work()),
    );
  } catch {
    // Either there was no lock to be had, or `result` holds the error.
  }
  return result ?? work();
}
