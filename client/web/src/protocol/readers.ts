/** Checking JSON from the server. A reader returns a clean copy, or throws with the name of the faulty field. */

import { demand } from "../errors.js";
import { isLabel, isNumber, isObject, isText } from "../limits.js";

/** `path` is the name of the field. */
export type Reader<T> = (json: unknown, path: string) => T;

export function check(condition: unknown, path: string): asserts condition {
  demand(condition, `${path} is not valid`);
}

export const where =
  <T>(read: Reader<T>, holds: (value: T) => boolean): Reader<T> =>
  (json, path) => {
    const value = read(json, path);
    check(holds(value), path);
    return value;
  };

const passing = <T>(holds: (json: unknown) => boolean) => where((json) => json as T, holds);

export const text = passing<string>(isText);
export const label = passing<string>(isLabel);
export const number = passing<number>(isNumber);

export const between = (least: number, most: number) =>
  where(number, (value) => value >= least && value <= most);

export const integer = (least: number, most: number) => where(between(least, most), Number.isInteger);

export const oneOf = <const T>(...choices: T[]) => passing<T>((json) => choices.includes(json as T));

export const flag = oneOf(true, false);

export const orElse =
  <T>(read: Reader<T>, otherwise: NoInfer<T>): Reader<T> =>
  (json, path) =>
    json === undefined || json === null ? otherwise : read(json, path);

export const optional = <T>(read: Reader<T>) => orElse<T | null>(read, null);

export const list =
  <T>(read: Reader<T>, most: number, least = 1): Reader<T[]> =>
  (json, path) => {
    check(Array.isArray(json) && json.length >= least && json.length <= most, path);
    return json.map((item) => read(item, path));
  };

/** Unknown fields are dropped, so that an old SDK survives a newer server. */
export const fields =
  <T>(readers: { [Name in keyof T]: Reader<T[Name]> }): Reader<T> =>
  (json, path) => {
    check(isObject(json), path);
    const copy = {} as T;
    for (const name in readers) copy[name] = readers[name](json[name], name);
    return copy;
  };

export const distinct = <T>(read: Reader<T>, most: number) =>
  optional(where(list(read, most), (items) => new Set(items).size === items.length));

export type Range = [number, number];

export const range = where(
  list(number, 2, 2) as Reader<Range>,
  ([low, high]) => high - low >= Math.max(1e-9 * Math.max(-low, high), 1e-100),
);
