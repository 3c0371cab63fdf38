/** The SDK's only output. Nothing that is logged depends on a value. */

import { messageOf } from "./errors.js";

export function warn(message: string): void {
  console.warn(`hushmean: ${message}`);
}

/** A function that logs each message the first time only. */
export function warnOnce(): (problem: unknown) => void {
  const said = new Set<string>();
  return (problem) => {
    const message = messageOf(problem);
    if (said.size < said.add(message).size) warn(message);
  };
}
