/** What a device draws or first sees of a study and then keeps: its slot, its round and its period. */

import { isSame } from "../limits.js";
import { sampleBelow, sampleBernoulli } from "../mechanisms/randomness.js";
import { done, refused, type Verdict, waiting } from "../outcome.js";
import { startOf } from "../protocol/calendar.js";
import type { Spec } from "../protocol/spec.js";
import { SLOTS, type Study } from "../protocol/study.js";
import { isInWindow } from "./edits.js";
import type { Memory, State } from "./state.js";

/** Only the fields that both know count: another version of the SDK may have stored it. */
export const knowsSpec = (memory: Memory, spec: Spec): boolean =>
  !!memory.spec &&
  Object.entries(memory.spec).every(
    ([name, value]) => !(name in spec) || isSame(value, spec[name as keyof Spec]),
  );

/** Whether the device sits out round 1. */
export function sitsOut(memory: Memory, { spec, state, opening }: Study): boolean {
  if (!knowsSpec(memory, spec)) {
    memory.spec = spec;
    memory.satOut = state === "locating" && !sampleBernoulli(opening.share);
  }
  return memory.satOut!;
}

/** The slot is drawn once for all studies. A server that could change a study's slots would find it. */
export function checkSlot(state: State, memory: Memory, { spec, opening }: Study): Verdict | undefined {
  const slots = spec.sample ? opening.slots : null;
  if (!isSame((memory.slots ??= slots), slots)) return refused("the study's slots changed");
  if (slots?.includes((state.slot ??= sampleBelow(SLOTS))) === false) {
    return done("this device is not in the sample");
  }
  return undefined;
}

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
