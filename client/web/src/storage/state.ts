/** All that a device remembers, as one document that is read and written whole. */

import type { Cell } from "../device/cells.js";
import type { Charge } from "../device/ledger.js";
import { attempt, demand } from "../errors.js";
import { sampleBelow, sampleId } from "../mechanisms/randomness.js";
import type { Collected } from "../private/collected.js";
import type { DatedSummary } from "../private/summaries.js";
import type { Draws } from "../protocol/chances.js";
import type { Spec } from "../protocol/spec.js";

/** What a device remembers of a study, so that a server cannot change it afterwards. */
export interface Memory {
  name: string;
  /** Its random place in the queue for a budget that cannot cover every study. */
  place: number;
  summary?: DatedSummary | undefined;
  spec?: Spec;
  satOut?: boolean;
  threshold?: number;
  slots?: number[] | null;
  calendar?: unknown;
  period?: number;
  /** Only observations from this stretch of time are kept. */
  window?: [number, number];
}

export interface State {
  /** Tells this state from one that has taken its place. It never leaves the device. */
  id?: string;
  optedOut?: boolean;
  slot?: number;
  ledger: Charge[];
  studies: Memory[];
  cells: Cell[];
  collected: Collected[];
  /** By stretch: its first day, and then its length. */
  draws: Record<string, Draws>;
  /** The ids of the journal's latest edits. */
  applied: string[];
}

const VERSION = 2;

export function recall(state: State, name: string): Memory {
  let memory = state.studies.find((each) => each.name === name);
  if (!memory) state.studies.push((memory = { name, place: sampleBelow(2 ** 32) }));
  return memory;
}

export const serialise = (state: State, version = VERSION): string =>
  JSON.stringify({ version, checksum: checksum(JSON.stringify(state)), state });

/** `null` means that there has never been a state. Anything else that is not one is damage. */
export function deserialise(text: unknown): State {
  const empty = { ledger: [], studies: [], applied: [], cells: [], collected: [], draws: {} };
  if (text === null) return { ...empty, id: sampleId() };
  // The parser's own message would quote the summaries.
  const state = attempt(() => (JSON.parse(text as string) as { state?: State }).state);
  // State 1 lacks only the metrics' fields.
  demand(
    state && (serialise(state) === text || serialise(state, 1) === text),
    "it is damaged, or from a newer version",
  );
  return { ...empty, ...state };
}

/** FNV-1a. It is against accidents: whoever can write the state can also erase it. */
export function checksum(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}
