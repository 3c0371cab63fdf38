// Stands in for src/mechanisms/randomness.ts, so that a test sees each chance and decides each draw.
export { roundUp, sampleId } from "../src/mechanisms/randomness.ts";

export const script = { coin: false, draws: [], chances: [], bounds: [] };

export function sampleBernoulli(chance) {
  script.chances.push(chance);
  return script.coin;
}

export function sampleBigBelow(bound) {
  script.bounds.push(bound);
  return script.draws.shift() ?? 0n;
}

export const sampleBelow = (bound) => Number(sampleBigBelow(bound));
