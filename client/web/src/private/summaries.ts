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

export const fits = ({ summary }: Memory, { shape }: Summary): boolean =>
  !summary || isSame(summary.shape, shape);

export function add(memory: Memory, added: DatedSummary): void {
  if (isInWindow(memory, added) && fits(memory, added)) {
    memory.summary = memory.summary ? merge(memory.summary, added) : added;
  }
}

function merge(held: DatedSummary, added: DatedSummary): DatedSummary {
  const count = held.count + added.count;
  return {
    shape: held.shape,
    count,
    means: held.means.map((mean, index) => mean + ((added.means[index]! - mean) * added.count) / count),
    kept: sampleBelow(count) < added.count ? added.kept : held.kept,
    first: Math.min(held.first, added.first),
    last: Math.max(held.last, added.last),
  };
}
