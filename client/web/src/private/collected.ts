/** Each cell's value, built up event by event. Nothing here decides a request. */

import type { Use } from "../declared.js";
import { isText } from "../limits.js";
import { sampleBelow } from "../mechanisms/randomness.js";
import type { State } from "../storage/state.js";

export type Tracked = number | string | null;

export interface Collected {
  /** Its cell's. */
  id: string;
  name: string;
  /** Only events from this stretch of time count. */
  window: [number, number];
  /** If set, only this visit's events count. */
  visit?: string | undefined;
  /** In a funnel, the steps reached. */
  count: number;
  kept: Tracked;
}

export const needsValue = ({ definition: { per_user } }: Use): boolean =>
  !!per_user && per_user !== "count" && per_user !== "any";

/** Whether an event with this type of value counts. */
export const takes = (use: Use, value: Tracked): boolean =>
  !needsValue(use) || (isText(value) ? use.takesLabels : value !== null);

export const findCollected = ({ collected }: State, id: string): Collected | undefined =>
  collected.find((each) => each.id === id);

export function fold(held: Collected, use: Use, event: string, value: Tracked): void {
  const { steps, per_user } = use.definition;
  if ((steps ? steps[held.count] : use.definition.event) !== event || !takes(use, value)) return;
  const [count, before] = [++held.count, held.kept as number];
  if (per_user === "sum") held.kept = before + (value as number);
  if (per_user === "mean") held.kept = before + ((value as number) - before) / count;
  if (per_user === "last" || (per_user === "random" && !sampleBelow(count))) held.kept = value;
}

/** The value to randomise. Null if the user has none, which a report shows no more than any other. */
export function readValue(state: State, use: Use, id: string): Tracked {
  const { per_user } = use.definition;
  const { count, kept } = findCollected(state, id) ?? { count: 0, kept: 0 };
  if (!needsValue(use)) return per_user === "any" ? Math.min(count, 1) : count;
  return count || per_user === "sum" ? kept : use.definition.default;
}

/** A metric's cells still report, as for a user with no event: silence would show that this was called. */
export function forgetValues({ collected }: State, name: string): void {
  for (const held of collected) if (held.name === name) held.count = held.kept = 0;
}
