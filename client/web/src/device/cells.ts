/** The public facts of each cell that the user has started. They alone decide what is sent, and when. */

import { DAY } from "../protocol/calendar.js";
import type { State } from "../storage/state.js";
import { EARLIEST } from "./charge-dates.js";
import { type Charge, isUnsent, type Parcel, withdraw } from "./ledger.js";

export interface Cell {
  /** Its digest and its day. */
  id: string;
  name: string;
  digest: string;
  day: number;
  at: number;
  due: number;
  closes: number;
  once: boolean;
  stratum: number;
  /** The visit in which it started. */
  visit: string;
  /** Unset until its draw. False if it was not drawn, and once no report is to come. */
  drawn?: boolean;
  /** What tells the server of the start. */
  start?: Parcel;
}

/** The `due` of a visit that has not ended. JSON has no infinity. */
export const OPEN_VISIT = 1e16;

export const findCell = ({ cells }: State, id: string): Cell | undefined =>
  cells.find((each) => each.id === id);

export const findCharge = ({ ledger }: State, id: string): Charge | undefined =>
  ledger.find((each) => each.id === id);

/** The cells are kept in the order of their days. */
export const findLatest = ({ cells }: State, digest: string): Cell | undefined =>
  cells.filter((each) => each.digest === digest).at(-1);

export const isOpenIn = (cell: Cell, visit: string): boolean =>
  cell.due === OPEN_VISIT && cell.visit === visit;

/** A visit is charged for as it starts, and only by its own page. Any other cell is charged as it reports. */
export const wantsQuestion = (state: State, cell: Cell, now: number, visit: string) =>
  cell.drawn && !findCharge(state, cell.id) && (cell.due <= now || isOpenIn(cell, visit));

export const wantsServer = (state: State, cell: Cell, now: number, visit: string) =>
  cell.drawn === undefined ||
  !!cell.start?.report ||
  (cell.drawn && (cell.due <= now || wantsQuestion(state, cell, now, visit)));

/** Nothing more is sent for it. */
export function abandon(state: State, cell: Cell): void {
  const charge = findCharge(state, cell.id);
  if (charge) withdraw(charge);
  delete cell.start;
  cell.drawn = false;
}

/** Only a start or a sync may call this: under a clock that jumps, when it ran would otherwise show. */
export function prune(state: State, now: number, visit: string): void {
  state.cells = state.cells.filter((cell) => {
    const charge = findCharge(state, cell.id);
    if (charge && !isUnsent(charge)) cell.drawn = false;
    // Its page was killed. If that held the question, it may have sent a report that it could not store.
    const isOrphan = cell.due === OPEN_VISIT && cell.visit !== visit && now - cell.at > DAY;
    if (isOrphan) cell.due = cell.at;
    if (cell.closes <= now || (isOrphan && charge)) abandon(state, cell);
    // A start that cannot be right was dated by a clock that has since been set. The user can start afresh.
    const isMisdated = now >= EARLIEST && (cell.at < EARLIEST - 366 * DAY || cell.at > now + DAY);
    return !(cell.drawn === undefined && isMisdated) && (cell.once || now < cell.closes);
  });
  eraseSpent(state, now);
}

/** Drops each value that no report can use. That of a metric's latest start stays, for `preview`. */
export function eraseSpent(state: State, now: number): void {
  state.collected = state.collected.filter(({ id, window, visit }) => {
    const cell = findCell(state, id);
    return (
      (now < (visit ? (cell?.due ?? 0) : window[1]) && window[0] <= now + DAY) ||
      (cell && now < cell.closes && (cell.drawn !== false || cell === findLatest(state, cell.digest)))
    );
  });
}

/** A cell that has had its draw is remembered, so that it cannot have another. */
export function eraseCells(state: State): void {
  state.collected = [];
  state.cells = state.cells.filter(({ drawn }) => drawn !== undefined);
  for (const cell of state.cells) {
    abandon(state, cell);
    cell.at = cell.due = cell.stratum = 0;
  }
}
