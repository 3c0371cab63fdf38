/** What the numeric mechanisms share: project onto an interval, then round to a grid at random. */

import { sampleBernoulli } from "./randomness.js";

export interface Grid {
  low: number;
  high: number;
  steps: number;
}

/** How far across the interval the value's projection lies, from 0 to 1. NaN cannot escape. */
export const project = (low: number, high: number, value: number): number =>
  value > low ? (Math.min(value, high) - low) / (high - low) : 0;

/** Whatever the input, an integer from 0 to `steps`. Privacy rests on that alone. */
export function samplePoint({ low, high, steps }: Grid, value: number): number {
  const position = project(low, high, value) * steps;
  return Math.floor(position) + Number(sampleBernoulli(position % 1));
}
