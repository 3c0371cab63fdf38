/** A device's one period of a series. */

import { isSame } from "../limits.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import { done, refused, type Verdict, waiting } from "../outcome.js";
import { isInWindow } from "../private/summaries.js";
import { startOf } from "../protocol/calendar.js";
import type { Study } from "../protocol/study.js";
import type { Memory } from "../storage/state.js";
import { sitsOut } from "./draws.js";

/** Draws this device's one period of a series, and says why it cannot answer now, if it cannot. */
export function checkPeriod(memory: Memory, study: Study, now: number): Verdict | undefined {
  const { spec } = study;
  const calendar = [spec.opens_at, spec.period, spec.periods];
  if (memory.calendar && !isSame(memory.calendar, calendar)) {
    return refused("the study's calendar changed");
  }
  if (!spec.periods) return undefined;
  memory.calendar = calendar;
  const period = (memory.period ??= sampleBelow(spec.periods));
  // Round 1 is answered at once, from whatever is held. But a device that keeps to its period waits for the
  // end, or round 1 would show when it first recorded there.
  if (!sitsOut(memory, study) && study.state === "locating" && !memory.window) return undefined;
  memory.window = [startOf(spec, period), startOf(spec, period + 1)];
  if (memory.summary && !isInWindow(memory, memory.summary)) memory.summary = undefined;
  // Both clocks must agree: the device's may be wrong, and the server may lie.
  if (now < memory.window[1] || study.periods_ended <= period) {
    return waiting(`this device's period ends at ${new Date(memory.window[1]).toJSON()}`);
  }
  return memory.summary ? undefined : done("this device's period holds no observations");
}
