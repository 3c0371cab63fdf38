import { declare } from "./declared.js";
import { type Budget, checkBudget, totalSpent } from "./device/budget.js";
import { type Device, openDevice } from "./device/device.js";
import type { Edit } from "./device/edits.js";
import type { LedgerEntry } from "./device/ledger.js";
import { openTracker, type Tracker } from "./device/tracker.js";
import { listStudies } from "./device/turn.js";
import { demand, InputError, within } from "./errors.js";
import { host } from "./host.js";
import { checkName, checkSeconds, isNumber, isText, rejectOptions } from "./limits.js";
import { warnOnce } from "./log.js";
import { toNumber } from "./mechanisms/epsilon.js";
import type { Outcome, Verdict } from "./outcome.js";
import { insist } from "./page.js";
import { type RecordOptions, summarise, type Value } from "./private/observations.js";
import type { Preview } from "./private/preview.js";
import { fits } from "./private/summaries.js";
import { toIso } from "./protocol/calendar.js";
import type { EventOf, GroupOf, LabelOf, Metrics } from "./protocol/metrics.js";
import { recall } from "./storage/state.js";
import type { Store } from "./storage/store.js";
import { type Enrolment, openConversation, type Setting } from "./sync/conversation.js";
import { listMetrics, takeMetricsTurn } from "./sync/metrics.js";
import { takeStudysTurn } from "./sync/studies.js";
import { startUploading, type Uploader } from "./sync/uploader.js";
import { beginVisit } from "./sync/visit.js";
import { connect, type LinkOptions, TIMEOUT } from "./transport/link.js";

export interface Options<M extends Metrics = Metrics> extends Budget, LinkOptions {
  /** What `hushmean generate` prints. The client then answers nothing else. */
  metrics?: M | undefined;
  /** The name of the IndexedDB database, or in Node the path of the file. ":memory:" is for tests. */
  state?: string | undefined;
  /** Given a study's name, fetches a single-use token, for studies that ask for one. */
  enrolment?: Enrolment | undefined;
  /** Gives the time that charges and observations are dated with. */
  clock?: (() => Date | number) | undefined;
  /** Collects even if the browser sends Global Privacy Control. */
  ignoreGlobalPrivacyControl?: boolean | undefined;
}

export interface TrackOptions<Group = string> {
  /** This user's public group or arm, for the metrics that the event starts. */
  group?: Group | undefined;
}

/**
 * One user's side of an app's metrics, or of any number of studies. Tabs and processes can share its state.
 *
 * Only bad input throws. If the state cannot be used, a call resolves with `false`, `null` or "refused", and
 * `reason` says why.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- So that the bare type takes a client of any file.
export class Client<M extends Metrics = any> {
  readonly #setting: Setting;
  readonly #device: Device;
  readonly #conversation: ReturnType<typeof openConversation>;
  readonly #tracker: Tracker | undefined;
  readonly #timeout: number;
  readonly #warn = warnOnce();
  #uploader: Uploader | undefined;

  /** Touches neither storage nor the network. Plain HTTP needs loopback or `allowInsecureHttp`. */
  constructor(url: string, options?: Options<M>);
  /** @internal */
  constructor(url: string, options: Options<M> | undefined, inFile: (name?: string) => Store);
  constructor(
    url: string,
    {
      state,
      metrics,
      maxEpsilon = metrics ? undefined : 4,
      maxStudyEpsilon,
      periodCap,
      enrolment,
      clock = Date.now,
      ignoreGlobalPrivacyControl,
      ...link
    }: Options<M> = {},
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
    const device = (this.#device = openDevice(state, ignoreGlobalPrivacyControl === true, inFile));
    const setting = (this.#setting = { device, link: connect(url, link), budget, enrolment, now });
    const file = metrics === undefined ? metrics : declare({ ...metrics });
    demand(HAS_STUDIES || file, "hushmean/metrics needs the metrics option");
    const wake = (work: string) => this.#uploader?.wake(work);
    const tracker = (this.#tracker =
      file &&
      openTracker(device, file, now, wake, (visit) =>
        beginVisit(setting, file, visit, this.#conversation.inTurn, wake),
      ));
    this.#conversation = openConversation(setting, (name, sweep) =>
      HAS_STUDIES && !tracker
        ? takeStudysTurn(setting, name, sweep)
        : takeMetricsTurn(setting, tracker!, name, sweep),
    );
    this.#timeout = link.timeout ?? TIMEOUT;
  }

  /**
   * Notes an event for the metrics that use it. Local, and it need not be awaited, even in a closing page.
   * A mistake in an event, a label or a group shows in `preview`. False if the state cannot be used.
   */
  track<Event extends EventOf<M>>(
    event: Event,
    value?: number | boolean | LabelOf<M, Event> | null,
    options: TrackOptions<GroupOf<M, Event>> = {},
  ): Promise<boolean> {
    return this.#collect(async () => {
      const { group, ...unknown } = options;
      rejectOptions(unknown);
      return this.#needTracker().track(event, value, group);
    });
  }

  /** What this device holds for each metric, and what looks wrong. It sends nothing and costs nothing. */
  async preview(): Promise<Preview | null> {
    return this.#device.transact(this.#needTracker().preview);
  }

  /**
   * Folds observations into the study's summary. Local, and does nothing after an opt-out. In a page that is
   * closing, the call is enough: it need not be awaited. False if the state cannot be used.
   */
  record(study: string, value: Value, options: RecordOptions = {}): Promise<boolean> {
    return this.#collect(async () => {
      if (!HAS_STUDIES || this.#tracker) throw new InputError("with metrics, call track and not record");
      checkName(study);
      const [summary, now] = [summarise(value, options), this.#setting.now()];
      if (!summary || this.#device.isSignalled()) return true;
      const state = await this.#device.apply({ study, summary: { ...summary, first: now, last: now } });
      demand(
        !state || fits(recall(state, study), summary),
        `${study}: the records do not fit the study's earlier type, columns, group or at`,
      );
      this.#uploader?.wake(study);
      return !!state;
    });
  }

  /** Answers the open round if it is this device's turn. */
  async sync(study: string): Promise<Outcome> {
    checkName(study);
    const { inTurn, converse } = this.#conversation;
    return (await inTurn(() => converse(study, { held: 0n }))).outcome;
  }

  /** Syncs every metric or recorded study, from one request that does not name them. */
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
      ledger.map(({ study, round, cost, at, final, status, report, day }) => {
        return {
          study,
          round,
          epsilon: toNumber(cost),
          chargedAt: new Date(at),
          final,
          status,
          report,
          ...(day && { cell: toIso(day) }),
        };
      }),
    );
  }

  /** The ε spent on all studies: the number nearest to the exact sum. */
  spent(): Promise<number | null> {
    return this.#device.transact(({ ledger }) => toNumber(totalSpent(ledger)));
  }

  /** Erases one study's summary, or one metric's values. What was spent stays spent. False if the state cannot be used. */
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

  /** Stops the uploader, and waits for syncs under way. With metrics, ends the visit and sends what is due. */
  async close(): Promise<void> {
    this.#uploader?.stop();
    this.#uploader = undefined;
    if (!this.#tracker) return this.#conversation.inTurn(() => undefined);
    insist(this.#tracker.endVisit);
    await within(this.#timeout, this.#syncAll()).catch(() => undefined);
  }

  #needTracker(): Tracker {
    demand(this.#tracker, "track and preview need the metrics option");
    return this.#tracker;
  }

  /** Such a call is often not awaited, and in Node a rejection that nobody handles ends the process. */
  #collect(call: () => Promise<boolean>): Promise<boolean> {
    const result = insist(call);
    result.catch(this.#warn);
    return result;
  }

  async #edit(edit: Edit): Promise<boolean> {
    return !!(await insist(() => this.#device.apply(edit)));
  }

  #syncAll(takeOn?: (work: string[]) => void): Promise<(Verdict & { study: string })[]> {
    const { inTurn, converse } = this.#conversation;
    return inTurn(async () => {
      const [tracker, sweep] = [this.#tracker, { polls: true, held: 0n }];
      const [names, work] =
        HAS_STUDIES && !tracker
          ? [(await this.#device.transact(listStudies)) ?? []]
          : await listMetrics(this.#setting, tracker!, sweep);
      takeOn?.(work ?? names);
      const turns = [];
      for (const study of names) {
        const turn = converse(study, sweep).then((verdict) => ({ ...verdict, study }));
        turns.push(turn);
        // A page may soon close, so its metrics do not wait for each other.
        if (!(tracker && host.document)) await turn;
      }
      return Promise.all(turns);
    });
  }
}
