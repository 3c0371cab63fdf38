export { Client, type Options, type TrackOptions } from "./client.js";
export type { PeriodCap } from "./device/budget.js";
export type { RecordOptions, Value } from "./private/observations.js";
export type { LedgerEntry } from "./device/ledger.js";
export { InputError } from "./errors.js";
export type { Outcome } from "./outcome.js";
export type { MetricPreview, Preview } from "./private/preview.js";
export type { EventOf, GroupOf, LabelOf, Metrics } from "./protocol/metrics.js";

/** @internal For `hushmean audit`, so that it runs the very code that ships. */
export { prepareAnswer as _prepareAnswer, reportValue as _reportValue } from "./private/report.js";
/** @internal */
export { readStudy as _readStudy } from "./protocol/study.js";
