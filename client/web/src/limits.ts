/** What a name, a label and a number may be. */

import { demand } from "./errors.js";

/** What could move a cursor or reorder a line. Unassigned characters pass: a browser's Unicode may be old. */
const UNPRINTABLE = /(?![\u200c-\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Co}\p{Zl}\p{Zp}]/gu;

const NAME = /^[a-z\d][\w.-]{0,63}$/i;

export const printable = (text: string): string => text.replace(UNPRINTABLE, " ");

export const isText = (text: unknown): text is string => typeof text === "string";

export const isLabel = (label: unknown): label is string =>
  isText(label) && /^.{1,100}$/u.test(label) && /\S/.test(label) && printable(label) === label;

/** The limit keeps every square and sum far from overflow. */
export const isNumber = (number: unknown): number is number =>
  typeof number === "number" && Math.abs(number) <= 1e100;

export const isObject = (object: unknown): object is Record<string, unknown> =>
  typeof object === "object" && object !== null;

export const isSame = (first: unknown, second: unknown): boolean =>
  JSON.stringify(first) === JSON.stringify(second);

/** A study's name is a path segment, so it holds nothing that needs escaping. */
export function checkName(name: unknown): void {
  demand(isText(name) && NAME.test(name), `the study's name must match ${String(NAME)}`);
}

export function checkSeconds(name: string, seconds: unknown): void {
  demand(
    isNumber(seconds) && seconds > 0 && seconds <= 86_400,
    `${name} must be a positive number of seconds, at most 86400`,
  );
}

/** A misspelt option must not fall back to its default. */
export function rejectOptions(unknown: object): void {
  for (const name in unknown) demand(false, `${name} is not an option`);
}
