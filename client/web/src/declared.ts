/** The app's metrics, as the SDK looks them up. */

import { checkName } from "./limits.js";
import type { Definition } from "./protocol/calendar.js";
import { type Metrics, readBudget, readMetric } from "./protocol/metrics.js";
import { checksum } from "./storage/state.js";

export type DeclaredFile = ReturnType<typeof declare>;
export type Declared = DeclaredFile["declared"][number];

/** What an event needs of a metric. It goes through the journal, whose reader may hold another file. */
export interface Use {
  name: string;
  /** Of the name and the definition. What a device keeps under another one is never mixed with this. */
  digest: string;
  definition: Definition;
  takesLabels: boolean;
}

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };

export function declare({ budget, metrics = {} }: Metrics) {
  const { epsilon, reports, per } = readBudget(budget, "metrics.budget");
  const declared = Object.entries(metrics).map(([name, json]) => {
    checkName(name);
    const { period, window, categories, bounds, weight, ...pinned } = readMetric(json, name);
    const definition: Definition = {
      ...pinned,
      epsilon,
      event: pinned.steps ? null : (pinned.event ?? pinned.start),
      span: period ?? per,
      once: !period,
      window: window === null || window === "visit" ? window : parseInt(window) * SECONDS[window.at(-1)!]!,
    };
    const digest = `${name} ${checksum(JSON.stringify(definition))}`;
    return { name, digest, definition, takesLabels: !!categories, categories, bounds, weight };
  });
  return { epsilon, reports, per, declared };
}

/** Whether the event makes up the value. */
export const feeds = ({ definition }: Use, event: string): boolean =>
  (definition.steps ?? [definition.event]).includes(event);

/** Undefined once the app's file has changed. */
export const findDeclared = (
  { declared }: DeclaredFile,
  { digest }: { digest: string },
): Declared | undefined => declared.find((each) => each.digest === digest);
