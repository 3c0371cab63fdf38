/** The background uploader's one timer. Its pace rests only on what the server already knows. */

import { sampleBelow } from "../mechanisms/randomness.js";
import type { Verdict } from "../outcome.js";

export type Uploader = ReturnType<typeof startUploading>;
/** A sync of all. It says which work it has taken on, as soon as it knows. */
export type Pass = (takeOn: (work: string[]) => void) => Promise<Verdict[]>;

const FIRST_BACKOFF = 1;
const LONGEST_BACKOFF = 3600;

/** From 0.5 to 1.5, so that devices which failed together do not return together. */
const jitter = (): number => 0.5 + sampleBelow(1001) / 1000;

/** Runs `pass` now, and then about every `interval` seconds. */
export function startUploading(interval: number, pass: Pass) {
  const known = new Set<string>();
  let timer: ReturnType<typeof setTimeout> | number | undefined;
  let stopped = false;
  let backoff = 0;
  let hasNewWork = false;
  /** Ends the wait for the next pass, if there is one. */
  let hurry: (() => void) | undefined;

  const sleep = (seconds: number, canHurry: boolean) =>
    new Promise<void>((resolve) => {
      if (canHurry) hurry = resolve;
      timer = setTimeout(resolve, 1000 * seconds);
      if (typeof timer === "object") timer.unref(); // In Node, it must not keep the process alive.
    });

  async function run(): Promise<void> {
    const verdicts = await pass((work) => {
      for (const each of work) known.add(each);
      hasNewWork = false;
    });
    const failures = verdicts.flatMap(({ failed }) => failed ?? []);
    // While polls are answered, one stuck report must not slow the other studies.
    const longest = failures.includes("poll") ? LONGEST_BACKOFF : interval;
    backoff = failures.length && Math.min(2 * backoff || Math.min(FIRST_BACKOFF, interval), longest);
    // Retry-After holds for new work too. Jitter only lengthens it.
    const quiet = Math.max(0, ...verdicts.map(({ retryAfter = 0 }) => retryAfter)) * (0.5 + jitter());
    if (quiet && !stopped) await sleep(quiet, false);
    if (!(stopped || hasNewWork)) await sleep(Math.max(0, (backoff || interval) * jitter() - quiet), true);
    clearTimeout(timer);
    if (!stopped) void run();
  }

  void run();
  return {
    /** Work that is new does not wait for the timer, which a short visit would never see. */
    wake(work: string): void {
      if (known.size === known.add(work).size) return;
      hasNewWork = true;
      hurry?.();
    },
    stop(): void {
      stopped = true;
      clearTimeout(timer);
    },
  };
}
