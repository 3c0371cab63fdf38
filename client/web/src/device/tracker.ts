/** `track` and `preview`, and the visit that the events belong to. */

import { feeds, type DeclaredFile } from "../declared.js";
import { host } from "../host.js";
import { sampleId } from "../mechanisms/randomness.js";
import { whenLeft } from "../page.js";
import { readTracked } from "../private/observations.js";
import { type Preview, previewMetric } from "../private/preview.js";
import { checkEvent, type Problem } from "../private/problems.js";
import type { State } from "../storage/state.js";
import type { Device } from "./device.js";

export type Tracker = ReturnType<typeof openTracker>;

const MOST_PROBLEMS = 100;

/** `wake` is called after a start. `beginVisit` returns what ends the visit. */
export function openTracker(
  device: Device,
  file: DeclaredFile,
  now: () => number,
  wake: (work: string) => void,
  beginVisit: (visit: string) => () => void,
) {
  /** Those of this client's own calls. They are kept in memory only. */
  const problems = new Set<string>();
  let onEnd: (() => void) | undefined;

  const describe = (name: string, found: Problem[]) =>
    found.flatMap((each) => (each ? `${name}: ${each}` : []));

  const tracker = {
    file,
    /** The id of the visit in hand. It never leaves the device. */
    visit: "",

    async track(event: string, given: unknown, group: string | undefined): Promise<boolean> {
      const value = readTracked(given);
      const metrics = file.declared.filter((each) => each.definition.start === event || feeds(each, event));
      const found = metrics.flatMap((each) =>
        describe(each.name, checkEvent(each, event, value, given === false, group)),
      );
      for (const each of metrics.length ? found : [`No metric uses the event "${event}".`]) {
        if (problems.size < MOST_PROBLEMS) problems.add(each);
      }
      if (!metrics.length || device.isSignalled()) return true;
      const visit = (tracker.visit ||= sampleId());
      if (
        !onEnd &&
        metrics.some(({ definition }) => definition.window === "visit" && definition.start === event)
      ) {
        onEnd = beginVisit(visit);
        if (host.document)
          whenLeft(() => {
            if (tracker.visit === visit) tracker.endVisit();
          });
      }
      const uses = metrics.map(({ name, digest, definition, takesLabels }) => ({
        name,
        digest,
        definition,
        takesLabels,
      }));
      const state = await device.apply({ tracked: { event, value, group, at: now(), visit, uses } });
      // Each cell wakes the uploader once, so only the event that started it can.
      for (const cell of state?.cells ?? [])
        if (cell.visit === visit && cell.drawn === undefined) wake(cell.id);
      return !!state;
    },

    endVisit: (): void => {
      onEnd?.();
      onEnd = undefined;
      tracker.visit = "";
    },

    preview: (state: State): Preview => {
      const all = new Set(problems);
      const metrics = file.declared.map((metric) => {
        const [shown, found] = previewMetric(state, metric, now());
        for (const each of describe(metric.name, found)) all.add(each);
        return [metric.name, shown] as const;
      });
      const isOut = state.optedOut || device.isSignalled();
      return {
        metrics: Object.fromEntries(metrics),
        problems: isOut ? ["the user has opted out"] : [...all],
      };
    },
  };
  return tracker;
}
