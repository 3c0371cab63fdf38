/**
 * A histogram bin, sent as one randomised bit for every bin.
 *
 * Two inputs differ in at most two bits, so the chance of any output changes by at most
 * (1 − clear)/rise · (1 − rise)/clear, and both encodings hold that to e^ε.
 */

import { project } from "./grid.js";
import { roundUp, sampleBernoulli } from "./randomness.js";

const MOST_UNFOLDED_CELLS = 512;

const flipChance = (epsilon: number): number => roundUp(1 / (1 + Math.exp(epsilon)));

/** The paper's encoding: Warner's randomised response on every bit, at ε/2. */
export const symmetricBits = (low: number, high: number, cells: number, epsilon: number) =>
  histogram(low, high, cells, cells, flipChance(epsilon / 2), flipChance(epsilon / 2));

/** Optimal unary encoding (Wang, Blocki, Li and Jha 2017), folded to keep reports short. */
export const optimalBits = (low: number, high: number, cells: number, epsilon: number) =>
  histogram(low, high, cells, Math.min(cells, MOST_UNFOLDED_CELLS), 0.5, flipChance(epsilon));

/** The true bit is sent as 0 with chance `clear`, and any other as 1 with chance `rise`. */
function histogram(low: number, high: number, cells: number, size: number, clear: number, rise: number) {
  const randomise = (value: number): string => {
    const trueBit = isNaN(value)
      ? -1
      : Math.min(Math.floor(project(low, high, value) * cells), cells - 1) % size;
    let bits = "";
    for (let bit = 0; bit < size; bit++) {
      bits += (bit === trueBit ? !sampleBernoulli(clear) : sampleBernoulli(rise)) ? "1" : "0";
    }
    return bits;
  };
  return { size, randomise };
}
