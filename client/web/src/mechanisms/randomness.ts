/** Exact samplers on `crypto.getRandomValues`. There is no way to seed them. */

const pool = new Uint32Array(1024);
let unused = 0;

function sampleWord(): number {
  if (!unused) unused = crypto.getRandomValues(pool).length;
  return pool[--unused]!;
}

/** The chance is rounded up, so callers state the chance of the noisy outcome. */
export const sampleBernoulli = (chance: number): boolean =>
  (sampleWord() >>> 11) * 2 ** 32 + sampleWord() < chance * 2 ** 53;

/** Uniform from 0 to `bound` − 1. A draw from the last, partial stretch of `bound` is drawn again. */
export function sampleBigBelow(bound: bigint): bigint {
  for (;;) {
    let draw = 0n;
    let span = 1n;
    for (; span < bound; span <<= 32n) draw = (draw << 32n) | BigInt(sampleWord());
    if (draw < span - (span % bound)) return draw % bound;
  }
}

export const sampleBelow = (bound: number): number => Number(sampleBigBelow(BigInt(bound)));

/** 32 hex digits. */
export const sampleId = (): string =>
  sampleBigBelow(1n << 128n)
    .toString(16)
    .padStart(32, "0");

/** Lifts a computed chance of noise clear of any floating-point error in it. */
export const roundUp = (chance: number): number => chance * (1 + 2 ** -44);
