import { type Budget, checkBudget, totalSpent } from "./device/budget.js";
import { type Device, openDevice } from "./device/device.js";
import type { Edit } from "./device/edits.js";
import type { LedgerEntry } from "./device/ledger.js";
import { listStudies } from "./device/turn.js";
import { demand } from "./errors.js";
import { checkName, checkSeconds, isNumber, isText, printable } from "./limits.js";
import { toNumber } from "./mechanisms/epsilon.js";
import type { Outcome, Verdict } from "./outcome.js";
import { type RecordOptions, summarise, type Value } from "./private/observations.js";
import { fits } from "./private/summaries.js";
import { oneTabAtATime } from "./storage/locking.js";
import { recall } from "./storage/state.js";
import type { Store } from "./storage/store.js";
import { judgeCatalogue, type Lookup } from "./sync/catalogue.js";
import { type Enrolment, type Setting, type Sweep, takeTurn } from "./sync/conversation.js";
import { startUploading } from "./sync/uploader.js";
import { connect, type LinkOptions } from "./transport/link.js";

export interface Options extends Partial<Budget>, LinkOptions {
  /** The name of the IndexedDB database, or in Node the path of the file. ":memory:" is for tests. */
  state?: string | undefined;
  /** Given a study's name, fetches a single-use token, for studies that ask for one. */
  enrolment?: Enrolment | undefined;
  /** Gives the time that charges and observations are dated with. */
  clock?: (() => Date | number) | undefined;
  /** Collects even if the browser sends Global Privacy Control. */
  ignoreGlobalPrivacyControl?: boolean | undefined;
}

const LONGEST_REASON = 500;

/**
 * One user's side of any number of studies. Tabs and processes can share its state.
 *
 * Only bad input throws. If the state cannot be used, a call resolves with `false`, `null` or "refused", and
 * `reason` says why.
 */
export class Client {
  readonly #setting: Setting;
  readonly #device: Device;
  readonly #reasons = new Map<string, string>();
  #syncing: Promise<unknown> = Promise.resolve();
  #stopUploader: (() => void) | undefined;

  /** Touches neither storage nor the network. Plain HTTP needs loopback or `allowInsecureHttp`. */
  constructor(url: string, options?: Options);
  /** @internal */
  constructor(url: string, options: Options | undefined, inFile: (name?: string) => Store);
  constructor(
    url: string,
    {
      state,
      maxEpsilon = 4,
      maxStudyEpsilon,
      periodCap,
      enrolment,
      clock = Date.now,
      ignoreGlobalPrivacyControl,
      ...link
    }: Options = {},
    inFile?: (name?: string) => Store,
  ) {
    demand(state === undefined || (isText(state) && state), "state must be a name");
    demand(
      [enrolment, clock, link.fetch].every((each) => each === undefined || typeof each === "function"),
      "enrolment, clock and fetch must be functions",
    );
    const budget = { maxEpsilon, maxStudyEpsilon, periodCap };
    checkBudget(budget);
    const now = (): number => {
      const time = Number(clock());
      demand(isNumber(time), "clock must return a Date");
      return time;
    };
    this.#device = openDevice(state, ignoreGlobalPrivacyControl === true, inFile);
    this.#setting = { device: this.#device, link: connect(url, link), budget, enrolment, now };
  }

  /**
   * Folds observations into the study's summary. Local, and does nothing after an opt-out. In a page that is
   * closing, the call is enough: it need not be awaited. False if the state cannot be used.
   */
  async record(study: string, value: Value, options: RecordOptions = {}): Promise<boolean> {
    checkName(study);
    const [summary, now] = [summarise(value, options), this.#setting.now()];
    if (!summary || this.#device.isSignalled()) return true;
    const fitted = await this.#device.transact(
      (state) => state.optedOut || fits(recall(state, study), summary),
      { study, summary: { ...summary, first: now, last: now } },
    );
    demand(fitted !== false, "the records do not fit the study's earlier type, columns, group or at");
    return !!fitted;
  }

  /** Answers the open round if it is this device's turn. */
  async sync(study: string): Promise<Outcome> {
    checkName(study);
    return (await this.#inTurn(() => this.#sync(study, { held: 0n }))).outcome;
  }

  /** Syncs every recorded study, from one request that does not name them. */
  async syncAll(): Promise<Record<string, Outcome>> {
    return Object.fromEntries((await this.#syncAll()).map(({ study, outcome }) => [study, outcome]));
  }

  /** Why the state cannot be used, or else the study's last sync in words. */
  reason(study = ""): string | null {
    return this.#device.explain() ?? this.#reasons.get(study) ?? null;
  }

  /** Every charge, oldest first. */
  ledger(): Promise<LedgerEntry[] | null> {
    return this.#device.transact(({ ledger }) =>
      ledger.map(({ study, round, cost, at, final, status, report }) => {
        return { study, round, epsilon: toNumber(cost), chargedAt: new Date(at), final, status, report };
      }),
    );
  }

  /** The ε spent on all studies: the number nearest to the exact sum. */
  spent(): Promise<number | null> {
    return this.#device.transact(({ ledger }) => toNumber(totalSpent(ledger)));
  }

  /** Erases one study's summary. What was spent stays spent. False if the state cannot be used. */
  async forget(study: string): Promise<boolean> {
    checkName(study);
    return this.#edit({ study });
  }

  /** Erases all summaries and unsent reports, and records and sends nothing until `optIn`. */
  optOut(): Promise<boolean> {
    return this.#edit({ optedOut: true });
  }

  /** Undoes `optOut`. It does not override Global Privacy Control. */
  optIn(): Promise<boolean> {
    return this.#edit({ optedOut: false });
  }

  isOptedOut(): Promise<boolean | null> {
    return this.#device.transact(({ optedOut }) => !!optedOut || this.#device.isSignalled());
  }

  /** Runs `syncAll` now, and then about every `interval` seconds until `close`. */
  startUploader(interval = 300): void {
    checkSeconds("interval", interval);
    this.#stopUploader ??= startUploading(interval, () => this.#syncAll().catch(() => []));
  }

  /** Stops the uploader, and resolves once the syncs under way have ended. */
  async close(): Promise<void> {
    this.#stopUploader?.();
    this.#stopUploader = undefined;
    await this.#syncing;
  }

  async #edit(edit: Edit): Promise<boolean> {
    return !!(await this.#device.transact(() => true, edit));
  }

  #syncAll(): Promise<(Verdict & { study: string })[]> {
    return this.#inTurn(async () => {
      const verdicts = [];
      let catalogue: Promise<Lookup | undefined> | undefined;
      const poll = () => (catalogue ??= this.#setting.link("catalogue").then(judgeCatalogue));
      const sweep = { poll, held: 0n };
      for (const study of (await this.#device.transact(listStudies)) ?? []) {
        verdicts.push({ ...(await this.#sync(study, sweep)), study });
      }
      return verdicts;
    });
  }

  async #sync(study: string, sweep: Sweep): Promise<Verdict> {
    const verdict = await oneTabAtATime(this.#device.key, () => takeTurn(this.#setting, study, sweep));
    // Part of a reason may be the server's own text, which must not forge a line in the app's log.
    const reason = printable(verdict.reason.slice(0, LONGEST_REASON));
    if (verdict.outcome === "refused" && reason !== this.#reasons.get(study)) {
      console.warn(`hushmean: ${study}: ${reason}`);
    }
    this.#reasons.set(study, reason);
    return verdict;
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#syncing.then(work);
    this.#syncing = result.catch(() => undefined);
    return result;
  }
}
