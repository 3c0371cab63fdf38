/** ε as a whole number of 10⁻²⁴ths, which holds exactly any ε that a study may have, and its half. */

const PLACES = 24;
export const ONE = 10n ** BigInt(PLACES);

/** The decimal that was written, so that ten times 0.1 is 1. A cap with finer digits is rounded down. */
export function exact(epsilon: number): bigint {
  const [mantissa, exponent] = epsilon.toExponential().split("e") as [string, string];
  const length = Math.max(Number(exponent) + PLACES + 1, 0);
  return BigInt(mantissa.replace(".", "").padEnd(length, "0").slice(0, length));
}

export const toNumber = (units: bigint | string): number => Number(`${units}e-${PLACES}`);
