/**
 * The end of a visit, which may be the page's last moment: no transaction and no reply can be waited for.
 *
 * The question was stored with the charge as the visit began. The report is made from what this page remembers,
 * goes into the journal in one edit with the visit's end, and only then leaves. Nobody else answers a visit's
 * charge until that edit says that this page has not.
 */

import type { DeclaredFile } from "../declared.js";
import { isOpenIn, wantsServer } from "../device/cells.js";
import type { Charge } from "../device/ledger.js";
import { fulfilCell } from "../device/metric-turn.js";
import type { State } from "../storage/state.js";
import type { InTurn, Setting } from "./conversation.js";
import { conclude, post, toReport } from "./delivery.js";

/** Returns what ends the visit. If that is cut short it can be called again, and repeats nothing. */
export function beginVisit(
  setting: Setting,
  file: DeclaredFile,
  visit: string,
  inTurn: InTurn,
  wake: (work: string) => void,
): () => void {
  const { device, link, now } = setting;
  const sender = link.open(); // A page that is closing can load no frame.
  const sent: Promise<unknown>[] = [];
  let made: Charge[] | undefined;
  let stored: Promise<State | null> | undefined;

  async function send(charge: Charge): Promise<void> {
    const delivery = toReport(charge);
    const reply = await post(setting, delivery, sender);
    await stored;
    await conclude(setting, delivery, reply);
  }

  return () => {
    made ??= makeReports(device.peek(), file, visit);
    stored ??= device.apply({ ended: { visit, at: now(), made } });
    made.forEach((charge, index) => void (sent[index] ??= send(charge)));
    // In turn, or a sync would send a copy of a report that is still on its way.
    void inTurn(() => Promise.allSettled(sent)).then(async () => {
      sender.close();
      // A visit that ended before its question came is reported now, if the page lives on.
      const state = await stored;
      if (state?.cells.some((cell) => cell.visit === visit && wantsServer(state, cell, cell.at, visit)))
        wake(visit);
    });
  };
}

const makeReports = (state: State | undefined, file: DeclaredFile, visit: string): Charge[] =>
  state?.cells.flatMap((cell) => (isOpenIn(cell, visit) && fulfilCell(state, cell, file)) || []) ?? [];
