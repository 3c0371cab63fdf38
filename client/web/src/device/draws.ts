/** What a device draws or first sees of a study and then keeps: its slot and its round. */

import { isSame } from "../limits.js";
import { sampleBelow, sampleBernoulli } from "../mechanisms/randomness.js";
import { done, refused, type Verdict } from "../outcome.js";
import type { Spec } from "../protocol/spec.js";
import { SLOTS, type Study } from "../protocol/study.js";
import type { Memory, State } from "../storage/state.js";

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
