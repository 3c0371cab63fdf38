/** What it takes to get work done in a page that is being hidden, left or closed. */

import { attempt } from "./errors.js";
import { host } from "./host.js";

const PAGEHIDE = "pagehide";
const VISIBILITY = "visibilitychange";
const UNTIL_PAGEHIDE_MS = 200;
const UNTIL_FROZEN_MS = 1000;

/** Whether this runs in a handler that may be the page's last. */
export const isLeaving = (): boolean => host.event?.type === PAGEHIDE || host.event?.type === VISIBILITY;

/** By then, a page that was left is frozen or gone. */
export const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, UNTIL_FROZEN_MS));

/** What the two tries of an `insist` share. */
let shared: { key?: string } | undefined;

/**
 * As a tab closes, Firefox aborts its script once, at the next loop or return. No `catch` sees that, but it ends
 * only the listener that it is in. So `action` runs in a listener of its own, and again if it did not end.
 */
export function insist<T>(action: () => T): T {
  const type = host.event?.type;
  // Not `isLeaving`, whose return would be aborted here.
  if (type !== PAGEHIDE && type !== VISIBILITY) return action();
  const target = new EventTarget();
  let result: [T] | undefined;
  shared = {};
  target.addEventListener(type, () => attempt(() => (result = [action()])));
  target.dispatchEvent(new Event(type));
  try {
    return result ? result[0] : action();
  } finally {
    shared = undefined;
  }
}

/** The same key at both tries of an `insist`, so that what the first wrote is not counted twice. */
export const keepKey = (make: () => string): string => ((shared ?? {}).key ??= make());

/**
 * Calls `end` once the page is hidden and the app's own handlers have run. A page that is left or closed gets both
 * events, in either order, and no timer. So the first adds a listener for the second, which is then the last.
 * A page that is only hidden gets no `pagehide`, so that is not long awaited.
 */
export function whenLeft(end: () => void): void {
  const listening = new AbortController();
  const { signal } = listening;
  const finish = (): void =>
    insist(() => {
      end();
      listening.abort();
    });
  function awaitPagehide(): void {
    removeEventListener(PAGEHIDE, finish);
    if (document.visibilityState === "hidden") addEventListener(PAGEHIDE, finish, { signal });
  }
  // Firefox mostly aborts this one, as it returns with its work done, and so spares the app's handlers.
  function notice({ type }: Event): void {
    if (type === PAGEHIDE || document.visibilityState === "hidden") setTimeout(finish, UNTIL_PAGEHIDE_MS);
    if (type === PAGEHIDE) addEventListener(VISIBILITY, finish, { signal });
    else awaitPagehide();
  }
  for (const type of [PAGEHIDE, VISIBILITY]) addEventListener(type, notice, { capture: true, signal });
  // A tab in the background is hidden already. Once more, to come after the listeners that the app adds next.
  awaitPagehide();
  setTimeout(awaitPagehide);
}
