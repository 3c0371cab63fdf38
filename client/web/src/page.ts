/** What it takes to get work done in a page that is being hidden, left or closed. */

import { attempt } from "./errors.js";
import { host } from "./host.js";

const LEAVING = ["pagehide", "visibilitychange"];
const UNTIL_FROZEN_MS = 1000;

/** Whether this runs in a handler that may be the page's last. */
export const isLeaving = (): boolean => host.event?.type === LEAVING[0] || host.event?.type === LEAVING[1];

/** By then, a page that was left is frozen or gone. */
export const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, UNTIL_FROZEN_MS));

/**
 * As a tab closes, Firefox aborts its script once, at whichever loop comes next. No `catch` sees that, but it
 * ends only the listener that it is in. So `action` runs in a listener of its own, and again if it did not end.
 */
export function insist<T>(action: () => T): T {
  let result: [T] | undefined;
  if (isLeaving()) {
    const target = new EventTarget();
    const { type } = host.event!;
    target.addEventListener(type, () => attempt(() => (result = [action()])));
    target.dispatchEvent(new Event(type));
  }
  return result ? result[0] : action();
}
