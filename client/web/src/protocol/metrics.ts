/** The app's file of metrics, as `hushmean generate` prints it, and the names that it declares. */

import { between, fields, integer, label, number, oneOf, optional, orElse, text } from "./readers.js";
import { distinct, range, where } from "./readers.js";

/** The fields that the SDK reads. With `as const`, they also type the calls of `track`. */
export interface Metrics {
  readonly budget: { readonly epsilon: number; readonly reports: number; readonly per: string };
  readonly metrics?: Readonly<Record<string, { readonly start: string; readonly [field: string]: unknown }>>;
}

type Each<M extends Metrics> = NonNullable<M["metrics"]>[keyof NonNullable<M["metrics"]>];
type Field<Metric, Name extends string> = Metric extends Record<Name, infer Value> ? Value : never;
type Item<List> = List extends readonly (infer Each)[] ? Each : never;
type Valued<Metric, Event> = Metric extends { event: Event } | { start: Event; event?: undefined }
  ? Metric
  : never;
type OrOther<Label> = [Label] extends [never] ? never : Label | "other";
/** Plain JSON has no literal types, and so any text passes. */
type Declared<M extends Metrics, Names> = string extends Field<Each<M>, "start"> ? string : Names & string;

export type EventOf<M extends Metrics> = Declared<
  M,
  Field<Each<M>, "start"> | Field<Each<M>, "event"> | Item<Field<Each<M>, "steps">>
>;
export type LabelOf<M extends Metrics, Event> = Declared<
  M,
  OrOther<Item<Field<Valued<Each<M>, Event>, "categories">>>
>;
export type GroupOf<M extends Metrics, Event> = Declared<
  M,
  Item<Field<Extract<Each<M>, { start: Event }>, "groups">>
>;

export const readBudget = fields({
  epsilon: between(0.001, 20),
  reports: integer(1, 1e5),
  per: oneOf("day", "week", "month", "quarter", "year"),
});

const readFields = fields({
  start: label,
  event: optional(label),
  per_user: optional(oneOf("count", "sum", "any", "mean", "random", "last")),
  default: optional((json, path) => (typeof json === "number" ? number : label)(json, path)),
  steps: distinct(label, 16),
  period: optional(oneOf("day", "week", "month")),
  window: optional(where(text, (length) => /^(visit|\d+[smhd])$/.test(length))),
  groups: distinct(label, 1024),
  categories: distinct(label, 512),
  bounds: optional(range),
  weight: orElse(between(0.001, 1000), 1),
});

export const readMetric = where(
  readFields,
  ({ period, window, steps, per_user }) => !!(period ?? window) && !steps !== !per_user,
);
