/** Each study's running summary. */

import { isSame } from "../limits.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import type { Shape } from "../protocol/kinds.js";
import type { Memory } from "../storage/state.js";

export interface Summary {
  shape: Shape;
  count: number;
  /** The average of each column. */
  means: number[];
  /** One of the observations, each as likely as any other. */
  kept: number | string;
}

/** With the earliest and the latest time of its observations. */
export interface DatedSummary extends Summary {
  first: number;
  last: number;
}

export const isInWindow = ({ window }: Memory, { first, last }: DatedSummary): boolean =>
  !window || (first >= window[0] && last < window[1]);

/** A group may be named late, as when an arm is assigned after the first record. It then holds. */
export function fits({ summary }: Memory, { shape: { group, ...rest } }: Summary): boolean {
  if (!summary) return true;
  const { group: held = group, ...heldRest } = summary.shape;
  return isSame(heldRest, rest) && (group ?? held) === held;
}

export function add(memory: Memory, added: DatedSummary): void {
  if (isInWindow(memory, added) && fits(memory, added)) {
    memory.summary = memory.summary ? merge(memory.summary, added) : added;
  }
}

function merge(held: DatedSummary, added: DatedSummary): DatedSummary {
  const count = held.count + added.count;
  return {
    shape: held.shape.group ? held.shape : added.shape,
    count,
    means: held.means.map((mean, index) => mean + ((added.means[index]! - mean) * added.count) / count),
    kept: sampleBelow(count) < added.count ? added.kept : held.kept,
    first: Math.min(held.first, added.first),
    last: Math.max(held.last, added.last),
  };
}
