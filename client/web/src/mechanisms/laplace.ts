/**
 * Discrete Laplace noise on a grid (Ghosh, Roughgarden and Sundararajan 2009).
 *
 * Two grid points differ by at most `steps`, and the noise has scale steps/ε, so the chance of any output
 * changes by at most e^ε. Clamping afterwards sees the noisy value only.
 */

import { ONE } from "./epsilon.js";
import { type Grid, samplePoint } from "./grid.js";
import { sampleBigBelow } from "./randomness.js";

const CLAMP_SCALES = 16n;

/** Spends one of `parts` equal parts of `cost`. */
export function laplace(grid: Grid, cost: bigint, parts: number) {
  /** The scale is this over `cost`. */
  const numerator = BigInt(grid.steps * parts) * ONE;
  const margin = Number((CLAMP_SCALES * numerator + cost - 1n) / cost);
  const most = grid.steps + margin;
  const randomise = (value: number): number =>
    Math.max(-margin, Math.min(samplePoint(grid, value) + sampleDiscreteLaplace(numerator, cost), most));
  return { most, randomise };
}

/** Canonne, Kamath and Steinke 2020, Algorithm 2: integer arithmetic only. */
function sampleDiscreteLaplace(numerator: bigint, denominator: bigint): number {
  for (;;) {
    let total = sampleBigBelow(numerator);
    if (!sampleExpCoin(total, numerator)) continue;
    while (sampleExpCoin(1n, 1n)) total += numerator;
    const size = Number(total / denominator);
    if (sampleBigBelow(2n)) return size;
    if (size) return -size; // Minus zero is drawn again, or zero would count twice.
  }
}

/** True with chance exp(−numerator / denominator), for a ratio of at most 1. */
function sampleExpCoin(numerator: bigint, denominator: bigint): boolean {
  let draws = 1n;
  while (sampleBigBelow(denominator * draws) < numerator) draws++;
  return draws % 2n === 1n;
}
