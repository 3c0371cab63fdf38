/** Checking what an app passes to `record` and `track`. No message here quotes a value. */

import { demand } from "../errors.js";
import { isLabel, isNumber, isObject, isText, rejectOptions } from "../limits.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import type { Tracked } from "./collected.js";
import type { Summary } from "./summaries.js";

type Numbers = number | boolean | ArrayLike<number | boolean>;

/** One observation or an array of them: a number, yes or no, or a label. For a vector, numbers by column. */
export type Value = Numbers | string | readonly string[] | Readonly<Record<string, Numbers>>;

export interface RecordOptions {
  /** This user's public group or arm. */
  group?: string | undefined;
  /** This user's public design point on a curve. */
  at?: number | undefined;
}

/** In UTF-16 units: 100 characters, each of which may decompose into four. */
const LONGEST_LABEL = 800;

const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
const toList = (value: unknown): unknown[] => (isList(value) ? Array.from(value) : [value]);

/** What no study could declare will count as `other`, and must not take up space. */
const readLabel = (label: string): string => (label.length > LONGEST_LABEL ? "" : label.normalize());

/** An event's value. A number too large to hold is outside any bounds, and is cut down. */
export function readTracked(value: unknown): Tracked {
  if (value === undefined || value === null) return null;
  if (isText(value)) return readLabel(value);
  return average([Number.isFinite(value) ? Math.max(-1e100, Math.min(value as number, 1e100)) : value]);
}

/** Undefined if there are no observations. */
export function summarise(value: unknown, { group, at, ...unknown }: RecordOptions): Summary | undefined {
  rejectOptions(unknown);
  demand(at === undefined || isNumber(at), "at must be a finite number");
  const columns = isObject(value) && !isList(value) ? Object.keys(value).sort() : undefined;
  const lists = columns?.map((name) => toList((value as Record<string, unknown>)[name])) ?? [toList(value)];
  const [first] = lists;
  demand(
    first && lists.every(({ length }) => length === first.length),
    "value must have columns of one length",
  );
  demand(
    (group === undefined || isLabel(group)) && (columns ?? []).every(isLabel),
    "a group or column must be 1 to 100 printable characters",
  );
  const count = first.length;
  if (!count) return undefined;
  const kept = first[sampleBelow(count)];
  if (!columns && first.every(isText)) {
    return { shape: { group, at, label: true }, count, means: [], kept: readLabel(kept as string) };
  }
  const means = lists.map(average);
  return { shape: { columns, group, at }, count, means, kept: Number(kept) };
}

function average(observations: unknown[]): number {
  return observations.reduce<number>((mean, observation, index) => {
    demand(
      isNumber(observation) || typeof observation === "boolean",
      "value must be a finite number up to 1e100, a boolean or a label",
    );
    return mean + (Number(observation) - mean) / (index + 1);
  }, 0);
}
