export { Client, type Options } from "./client.js";
export type { PeriodCap } from "./device/budget.js";
export type { RecordOptions, Value } from "./private/observations.js";
export type { LedgerEntry } from "./device/ledger.js";
export { InputError } from "./errors.js";
export type { Outcome } from "./outcome.js";

/** @internal For `hushmean audit`, so that it runs the very code that ships. */
export { prepareAnswer as _prepareAnswer } from "./private/report.js";
/** @internal */
export { readStudy as _readStudy } from "./protocol/study.js";
