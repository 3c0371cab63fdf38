/**
 * One of `size` labels, sent as a random subset of them (Ye and Barg 2018).
 *
 * The subset always has `chosen` labels. It lacks the true one with chance `omit`, and the rest are uniform.
 * `omit` makes a subset e^ε times as likely under a label inside it as under one outside, whatever `chosen` is.
 */

import { roundUp, sampleBelow, sampleBernoulli } from "./randomness.js";

export function subset(size: number, chosen: number, epsilon: number) {
  const omit = roundUp((size - chosen) / (size - chosen + chosen * Math.exp(epsilon)));
  return (trueBit: number): string => {
    const isIn = !sampleBernoulli(omit);
    let [wanted, others, bits] = [chosen - Number(isIn), size - 1, ""];
    for (let bit = 0; bit < size; bit++) {
      const isSet = bit === trueBit ? isIn : sampleBelow(others--) < wanted && wanted--;
      bits += isSet ? "1" : "0";
    }
    return bits;
  };
}
