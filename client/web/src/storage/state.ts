/** All that a device remembers, as one document that is read and written whole. */

import type { Charge } from "../device/ledger.js";
import { attempt, demand } from "../errors.js";
import { sampleBelow, sampleId } from "../mechanisms/randomness.js";
import type { DatedSummary } from "../private/summaries.js";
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
  /** The ids of the journal's latest edits. */
  applied: string[];
}

const VERSION = 1;

export function recall(state: State, name: string): Memory {
  let memory = state.studies.find((each) => each.name === name);
  if (!memory) state.studies.push((memory = { name, place: sampleBelow(2 ** 32) }));
  return memory;
}

export const serialise = (state: State): string =>
  JSON.stringify({ version: VERSION, checksum: checksum(JSON.stringify(state)), state });

/** `null` means that there has never been a state. Anything else that is not one is damage. */
export function deserialise(text: unknown): State {
  if (text === null) return { id: sampleId(), ledger: [], studies: [], applied: [] };
  // The parser's own message would quote the summaries.
  const state = attempt(() => (JSON.parse(text as string) as { state?: State }).state);
  demand(state && serialise(state) === text, "it is damaged, or from a newer version");
  return state;
}

/** FNV-1a. It is against accidents: whoever can write the state can also erase it. */
function checksum(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}
