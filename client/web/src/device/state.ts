/** All that a device remembers, as one document that is read and written whole. */

import { attempt, demand } from "../errors.js";
import type { Summary } from "../protocol/kinds.js";
import type { Assignment } from "../private/report.js";
import type { Spec } from "../protocol/spec.js";

export interface LedgerEntry {
  study: string;
  round: number;
  epsilon: number;
  chargedAt: Date;
  /** Whether it is this device's last report in the study. */
  final: boolean;
  status: "charged" | "queued" | "accepted" | "rejected" | "withdrawn";
  /** The request's body, byte for byte. Null while it is only charged for, and once withdrawn. */
  report: string | null;
}

/** A charge is never lowered or removed. */
export interface Charge extends Omit<LedgerEntry, "epsilon" | "chargedAt"> {
  /** The exact ε, as the digits of a bigint. */
  cost: string;
  at: number;
  /** When the clock was first seen to be far behind `at`. */
  setbackAt?: number | undefined;
  /** Until the report is made. */
  assignment?: Assignment | undefined;
}

/** With the earliest and the latest time of its observations. */
export interface DatedSummary extends Summary {
  first: number;
  last: number;
}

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
  optedOut?: boolean;
  slot?: number;
  ledger: Charge[];
  studies: Memory[];
  /** The ids of the journal's latest edits. */
  applied: string[];
}

const VERSION = 1;

export const isUnsent = ({ status }: Charge): boolean => status === "charged" || status === "queued";

export const serialise = (state: State): string =>
  JSON.stringify({ version: VERSION, checksum: checksum(JSON.stringify(state)), state });

/** `null` means that there has never been a state. Anything else that is not one is damage. */
export function deserialise(text: unknown): State {
  if (text === null) return { ledger: [], studies: [], applied: [] };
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
