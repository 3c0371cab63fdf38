/**
 * Bounded noise: a discrete form of the piecewise mechanism (Wang et al. 2019).
 *
 * With chance `scatter` the device sends any output, uniformly. Otherwise it sends one of the `window`
 * outputs that start at its grid point. `scatter` makes the ratio of an output's two chances e^ε.
 */

import { type Grid, samplePoint } from "./grid.js";
import { roundUp, sampleBelow, sampleBernoulli } from "./randomness.js";

export function piecewise(grid: Grid, window: number, epsilon: number) {
  const outputs = grid.steps + window;
  const scatter = roundUp(outputs / (outputs + window * Math.expm1(epsilon)));
  const randomise = (value: number): number =>
    sampleBernoulli(scatter) ? sampleBelow(outputs) : samplePoint(grid, value) + sampleBelow(window);
  return { most: outputs - 1, randomise };
}
