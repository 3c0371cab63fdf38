/** The background uploader's one timer. It never depends on what was recorded. */

import { sampleBelow } from "../mechanisms/randomness.js";
import type { Outcome, Verdict } from "../outcome.js";

const FIRST_BACKOFF = 1;
const LONGEST_BACKOFF = 3600;

/** From 0.5 to 1.5, so that devices which failed together do not return together. */
const jitter = (): number => 0.5 + sampleBelow(1001) / 1000;

/** Runs `pass` now, and then about every `interval` seconds. Returns the function that stops it. */
export function startUploading(interval: number, pass: () => Promise<Verdict[]>): () => void {
  let timer: ReturnType<typeof setTimeout> | number | undefined;
  let stopped = false;
  let backoff = 0;
  const run = async (): Promise<void> => {
    const verdicts = await pass();
    if (stopped) return;
    const saw = (outcome: Outcome): boolean => verdicts.some((each) => each.outcome === outcome);
    // One stuck report must not slow the studies that the server does answer for.
    const longest = saw("waiting") || saw("sent") ? interval : LONGEST_BACKOFF;
    backoff = saw("queued") ? Math.min(2 * backoff || Math.min(FIRST_BACKOFF, interval), longest) : 0;
    // Jitter only lengthens Retry-After.
    const quiet = Math.max(0, ...verdicts.map(({ retryAfter = 0 }) => retryAfter)) * (0.5 + jitter());
    timer = setTimeout(() => void run(), 1000 * Math.max((backoff || interval) * jitter(), quiet));
    if (typeof timer === "object") timer.unref(); // In Node, it must not keep the process alive.
  };
  void run();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
