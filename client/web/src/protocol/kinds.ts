/** For each kind of study, the coordinates that it asks for and how a device's summary fills them. */

import { isSame, isText } from "../limits.js";
import { project } from "../mechanisms/grid.js";
import { isPaper, type Range, type Spec } from "./spec.js";

/** The public facts about a device's records in one study. They must not change from call to call. */
export interface Shape {
  /** Sorted. */
  columns?: string[] | undefined;
  group?: string | undefined;
  at?: number | undefined;
  label?: true | undefined;
}

export interface Summary {
  shape: Shape;
  count: number;
  /** The average of each column. */
  means: number[];
  /** One of the observations, each as likely as any other. */
  kept: number | string;
}

const OTHER = "other";
const DESIGN_CELLS = 200;
const DEFAULT_POINTS = 20;

const listColumns = ({ columns }: Spec | Shape): string[] => columns ?? ["value"];
const designRange = (spec: Spec): Range => spec.design ?? [0, 1];
const isPaperCurve = (spec: Spec): boolean => spec.kind === "curve" && isPaper(spec);

export const listLabels = (spec: Spec): string[] =>
  [...spec.categories!.filter((label) => label !== OTHER), OTHER].map((label) => label.normalize());

/** The range of each coordinate. */
export function listRanges(spec: Spec): Range[] {
  const bounds = spec.bounds ?? [[0, 1]];
  if (!isPaperCurve(spec)) return listColumns(spec).map((_, index) => bounds[index] ?? bounds[0]!);
  const { points, peak } = describeKernel(spec);
  const [low, high] = bounds[0]!;
  return points.map(() => [Math.min(low, 0) * peak, Math.max(high, 0) * peak]);
}

/** The field of the spec that the records do not fit, if any. It compares public facts only. */
export function findMismatch(spec: Spec, shape: Shape): string | undefined {
  const [low, high] = designRange(spec);
  if (shape.label && !spec.categories) return "kind";
  if (!isSame(listColumns(shape), [...listColumns(spec)].sort())) return "columns";
  if (spec.groups && !spec.groups.includes(shape.group!)) return "groups";
  if (spec.kind === "curve" && !(shape.at! >= low && shape.at! <= high)) return "design";
  return undefined;
}

export function findStratum(spec: Spec, { group, at }: Shape, period = 0): number {
  if (spec.kind === "curve" && !isPaper(spec)) {
    return Math.min(Math.floor(project(...designRange(spec), at!) * DESIGN_CELLS), DESIGN_CELLS - 1);
  }
  return spec.groups ? period * spec.groups.length + spec.groups.indexOf(group!) : period;
}

export function findCoordinates(spec: Spec, { shape, means, kept }: Summary): number[] {
  if (spec.categories) {
    const labels = listLabels(spec);
    const index = labels.indexOf(isText(kept) ? kept.normalize() : spell(kept));
    return [index < 0 ? labels.length - 1 : index];
  }
  if (spec.kind === "percentiles" && spec.of !== "averages") return [kept as number];
  if (!isPaperCurve(spec)) return listColumns(spec).map((name) => means[listColumns(shape).indexOf(name)]!);
  const { points, bandwidth, peak } = describeKernel(spec);
  return points.map((point) => means[0]! * peak * Math.exp(-0.5 * ((point - shape.at!) / bandwidth) ** 2));
}

function describeKernel(spec: Spec) {
  const [low, high] = designRange(spec);
  const step = (high - low) / DEFAULT_POINTS;
  const points =
    spec.points ?? Array.from({ length: DEFAULT_POINTS }, (_, index) => low + (index + 0.5) * step);
  const information = spec.expected_users * Math.min(spec.epsilon, 4) ** 2;
  const bandwidth =
    spec.bandwidth ?? (high - low) * Math.min(0.15, Math.max(0.01, 0.3 * information ** -0.2));
  return { points, bandwidth, peak: (high - low) / (bandwidth * Math.sqrt(2 * Math.PI)) };
}

/** As C's `%.15g` does, so that a number is the same label in every SDK. */
function spell(number: number): string {
  const rounded = Number(number.toPrecision(15));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e15)
    ? rounded.toExponential().replace(/-(\d)$/, "-0$1")
    : String(rounded);
}
