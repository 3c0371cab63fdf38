/** What the server tells devices. None of it sets the noise: a device derives that from ε. */

import { demand } from "../errors.js";
import { isObject, isText } from "../limits.js";
import {
  between,
  check,
  fields,
  flag,
  integer,
  list,
  number,
  oneOf,
  optional,
  orElse,
  text,
  where,
} from "./readers.js";
import { hasRound1, readSpec } from "./spec.js";

export type Study = ReturnType<typeof readFields>;

export type CellQuestion = ReturnType<typeof readCellQuestion>;

export const SLOTS = 64;
const FEATURES = ["percentiles", "share", "categories", "periods", "sample", "funnel", "metric"];

const weight = integer(1, 1e6);
const serial = integer(1, 999_999);
/** It is only compared with the app's own. */
const definition = where((json) => json as Record<string, unknown>, isObject);
const gridSize = integer(1, 4096);
const resolutions = optional(list(fields({ cells: integer(2, 2 ** 24), weight }), 16, 0));
const interval = fields({
  low: number,
  high: number,
  weight,
  steps: gridSize,
  window: orElse(gridSize, 1),
});
const layout = where(
  fields({ intervals: list(interval, 48), core: orElse(integer(0, 47), 0) }),
  ({ intervals, core }) =>
    core < intervals.length &&
    intervals.every(({ low, high }, index) => low < high && low === (intervals[index - 1]?.high ?? low)),
);

const readFields = fields({
  name: text,
  spec: readSpec,
  state: oneOf("locating", "measuring", "closed"),
  accepting: orElse(flag, true),
  opening: fields({
    share: between(0, 1),
    target: integer(0, 1e12),
    resolutions,
    histograms: resolutions,
    slots: optional(list(integer(0, SLOTS - 1), SLOTS, 0)),
  }),
  broadcast: optional(fields({ layouts: list(layout, 64, 0), subset: optional(integer(1, 512)) })),
  periods_ended: orElse(integer(0, 520), 0),
  metric: optional(
    fields({
      revision: serial,
      definition,
      cells: list(fields({ cell: text, chance: integer(0, 1e6) }), 1e6, 0),
    }),
  ),
});

/** Enough to tell a study, even one that this SDK cannot answer, from a proxy's or a portal's JSON. */
export const isAStudy = (
  json: unknown,
): json is Record<string, unknown> & { spec: Record<string, unknown> } =>
  isObject(json) && isText(json.name) && isObject(json.spec);

export function readStudy(json: unknown): Study {
  check(isAStudy(json), "study");
  for (const feature of list(text, 1000, 0)(json.features ?? [], "features")) {
    demand(FEATURES.includes(feature), `it needs the feature ${feature}: upgrade the SDK`);
  }
  demand(json.spec.kind !== "regression", "a regression needs the Python SDK");
  const study = readFields(json, "study");
  const { spec, state, opening } = study;
  check(study.name === spec.name, "name");
  check(
    state === "locating"
      ? hasRound1(spec) && opening.share && opening.target
      : hasRound1(spec) || !opening.share,
    "opening",
  );
  check(!spec.sample || opening.slots, "slots");
  return study;
}

/** What a metric now asks of the devices that report for one cell. */
export const readCellQuestion = fields({
  definition,
  revision: serial,
  cell: text,
  layout: serial,
  study: readStudy,
});
