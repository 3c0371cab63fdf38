/** What an event does to the state: it starts some cells, and feeds those that collect it. */

import type { Use } from "../declared.js";
import { type Collected, findCollected, fold, type Tracked } from "../private/collected.js";
import { firstDay, findClose } from "../protocol/calendar.js";
import type { State } from "../storage/state.js";
import { eraseSpent, findCharge, isOpenIn, OPEN_VISIT, prune } from "./cells.js";
import { type Charge, settle } from "./ledger.js";

export interface TrackedEvent {
  event: string;
  value: Tracked;
  group: string | undefined;
  at: number;
  visit: string;
  uses: Use[];
}

export interface VisitEnd {
  visit: string;
  at: number;
  /** The charges that the page has answered by itself. */
  made: Charge[];
}

export function applyEvent(state: State, { event, value, group, at, visit, uses }: TrackedEvent): void {
  const before = state.cells.length;
  for (const use of uses) {
    const { name, digest, definition } = use;
    const { span, window, steps, groups, once } = definition;
    const [day, end] = [firstDay(span, at), firstDay(span, at, 1)];
    const id = `${digest} ${day}`;
    const stratum = groups?.indexOf(group!) ?? 0;
    const isVisit = window === "visit";
    const due = isVisit ? OPEN_VISIT : window === null ? end : at + window * 1000;
    // A window of no length must stay shut even if the clock is set back.
    const fresh: Collected = {
      id,
      name,
      window: [day, window === 0 ? 0 : due],
      visit: isVisit ? visit : undefined,
      count: 0,
      kept: 0,
    };
    const isStart =
      event === definition.start &&
      stratum >= 0 &&
      !state.cells.some((each) => each.digest === digest && (once || each.day === day));
    for (const held of state.collected) {
      const isOpen = held.window[0] <= at && at < held.window[1] && (held.visit ?? visit) === visit;
      if (isOpen && held.id.startsWith(`${digest} `)) fold(held, use, event, value);
    }
    // With no window, events before the start count too. The start itself counts, but is no step of a funnel.
    if ((isStart || (window === null && !steps)) && !findCollected(state, id)) {
      state.collected.push(fresh);
      if (!steps) fold(fresh, use, event, value);
    }
    if (isStart) {
      state.cells.push({
        id,
        name,
        digest,
        day,
        at,
        due,
        closes: findClose(definition, day),
        once,
        stratum,
        visit,
      });
    }
  }
  state.cells.sort((first, second) => first.day - second.day);
  if (state.cells.length > before) prune(state, at, visit);
  else eraseSpent(state, at);
}

export function endVisit(state: State, { visit, at, made }: VisitEnd): void {
  // Not later than its start, so that it stays due if the clock is then set back a little.
  for (const cell of state.cells) if (isOpenIn(cell, visit)) cell.due = Math.min(cell.at, at);
  for (const { id, report } of made) {
    const charge = findCharge(state, id!);
    if (charge?.assignment) settle(charge, report, "queued");
  }
}
