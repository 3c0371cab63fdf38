/** What a study measures, and at what cost. */

import { exact } from "../mechanisms/epsilon.js";
import { between, check, distinct, fields, flag, integer, label, list, number } from "./readers.js";
import { oneOf, optional, orElse, range, type Range, type Reader, text, where } from "./readers.js";

export type Spec = ReturnType<typeof readTerms>;

const MOST_STRATA = 4096;

const bounds: Reader<Range[]> = (json, path) =>
  list(range, 64)(Array.isArray((json as unknown[])[0]) ? json : [json], path);
const count = integer(1, 1e12);
const positive = where(number, (value) => value > 0);
const period: Reader<"day" | "week" | "month" | number> = (json, path) =>
  (typeof json === "number" ? integer(1, 1e9) : oneOf("day", "week", "month"))(json, path);
/** In milliseconds. Without a zone, it would be read as the device's local time. */
const time = where(
  (json, path) => Date.parse(where(text, (iso) => /T.*(Z|[+-]\d\d:\d\d)$/.test(iso))(json, path)),
  (milliseconds) => milliseconds > 0,
);

const readTerms = fields({
  name: text,
  epsilon: between(0.001, 20),
  bounds: optional(bounds),
  expected_users: count,
  method: orElse(oneOf("adaptive", "paper"), "adaptive"),
  tau: optional(positive),
  noise: orElse(oneOf("laplace", "bounded"), "laplace"),
  kind: orElse(oneOf("mean", "percentiles", "share", "categories", "curve", "funnel"), "mean"),
  columns: distinct(label, 64),
  groups: distinct(label, 1024),
  of: optional(oneOf("observations", "averages")),
  categories: distinct(label, 512),
  steps: distinct(label, 16),
  period: optional(period),
  periods: optional(integer(1, 520)),
  sample: optional(between(0.01, 1)),
  design: optional(range),
  points: distinct(number, 64),
  bandwidth: optional(positive),
  min_observations: orElse(count, 1),
  enrolment: orElse(flag, false),
  opens_at: optional(time),
});

export const readSpec: Reader<Spec> = (json, path) => {
  const spec = readTerms(json, path);
  const { kind, columns, groups, periods } = spec;
  const isCurve = kind === "curve";
  check(hasRound1(spec) ? [1, columns?.length].includes(spec.bounds?.length ?? 0) : !spec.bounds, "bounds");
  check(
    (!columns || kind === "mean") &&
      (kind === "categories") === !!spec.categories &&
      (kind === "funnel") === !!spec.steps,
    "kind",
  );
  check(!isPaper(spec) || (spec.tau && !periods && (kind === "mean" || isCurve)), "method");
  check(!isCurve || !(groups ?? periods), "kind");
  check(
    periods ? spec.period && spec.opens_at && (groups?.length ?? 1) * periods <= MOST_STRATA : !spec.period,
    "periods",
  );
  return spec;
};

export const isPaper = (spec: Spec): boolean => HAS_STUDIES && spec.method === "paper";

export const hasRound1 = ({ kind }: Spec): boolean => !["share", "categories", "funnel"].includes(kind);

/** The ε of one report. The paper's method has two. */
export const roundCost = (spec: Spec): bigint => exact(spec.epsilon) / (isPaper(spec) ? 2n : 1n);
