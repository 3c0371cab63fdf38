import { type Budget, checkBudget, totalSpent } from "./device/budget.js";
import { type Device, openDevice } from "./device/device.js";
import type { Edit } from "./device/edits.js";
import type { LedgerEntry } from "./device/ledger.js";
import { listStudies } from "./device/turn.js";
import { demand } from "./errors.js";
import { checkName, checkSeconds, isNumber, isText } from "./limits.js";
import { warnOnce } from "./log.js";
import { toNumber } from "./mechanisms/epsilon.js";
import type { Outcome, Verdict } from "./outcome.js";
import { insist } from "./page.js";
import { type RecordOptions, summarise, type Value } from "./private/observations.js";
import { fits } from "./private/summaries.js";
import { recall } from "./storage/state.js";
import type { Store } from "./storage/store.js";
import { type Enrolment, openConversation, type Setting } from "./sync/conversation.js";
import { takeStudysTurn } from "./sync/studies.js";
import { startUploading, type Uploader } from "./sync/uploader.js";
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

/**
 * One user's side of any number of studies. Tabs and processes can share its state.
 *
 * Only bad input throws. If the state cannot be used, a call resolves with `false`, `null` or "refused", and
 * `reason` says why.
 */
export class Client {
  readonly #setting: Setting;
  readonly #device: Device;
  readonly #conversation: ReturnType<typeof openConversation>;
  readonly #warn = warnOnce();
  #uploader: Uploader | undefined;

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
    this.#conversation = openConversation(this.#setting, takeStudysTurn);
  }

  /**
   * Folds observations into the study's summary. Local, and does nothing after an opt-out. In a page that is
   * closing, the call is enough: it need not be awaited. False if the state cannot be used.
   */
  record(study: string, value: Value, options: RecordOptions = {}): Promise<boolean> {
    return this.#collect(async () => {
      checkName(study);
      const [summary, now] = [summarise(value, options), this.#setting.now()];
      if (!summary || this.#device.isSignalled()) return true;
      const fitted = await this.#device.apply(
        { study, summary: { ...summary, first: now, last: now } },
        (state) => state.optedOut || fits(recall(state, study), summary),
      );
      demand(
        fitted !== false,
        `${study}: the records do not fit the study's earlier type, columns, group or at`,
      );
      this.#uploader?.wake(study);
      return !!fitted;
    });
  }

  /** Answers the open round if it is this device's turn. */
  async sync(study: string): Promise<Outcome> {
    checkName(study);
    const { inTurn, converse } = this.#conversation;
    return (await inTurn(() => converse(study, { held: 0n }))).outcome;
  }

  /** Syncs every recorded study, from one request that does not name them. */
  async syncAll(): Promise<Record<string, Outcome>> {
    return Object.fromEntries((await this.#syncAll()).map(({ study, outcome }) => [study, outcome]));
  }

  /** Why the state cannot be used, or else the study's last sync in words. */
  reason(study = ""): string | null {
    return this.#device.explain() ?? this.#conversation.reasons.get(study) ?? null;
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
    this.#uploader ??= startUploading(interval, async (takeOn) => {
      const verdicts = await this.#syncAll(takeOn).catch(this.#warn);
      const failure = this.#device.explain();
      if (failure) this.#warn(failure);
      return verdicts ?? [];
    });
  }

  /** Stops the uploader, and resolves once the syncs under way have ended. */
  async close(): Promise<void> {
    this.#uploader?.stop();
    this.#uploader = undefined;
    await this.#conversation.inTurn(() => undefined);
  }

  /** Such a call is often not awaited, and in Node a rejection that nobody handles ends the process. */
  #collect(call: () => Promise<boolean>): Promise<boolean> {
    const result = insist(call);
    result.catch(this.#warn);
    return result;
  }

  async #edit(edit: Edit): Promise<boolean> {
    return !!(await insist(() => this.#device.apply(edit, () => true)));
  }

  #syncAll(takeOn?: (work: string[]) => void): Promise<(Verdict & { study: string })[]> {
    const { inTurn, converse } = this.#conversation;
    return inTurn(async () => {
      const verdicts = [];
      const sweep = { polls: true, held: 0n };
      const studies = (await this.#device.transact(listStudies)) ?? [];
      takeOn?.(studies);
      for (const study of studies) verdicts.push({ ...(await converse(study, sweep)), study });
      return verdicts;
    });
  }
}
