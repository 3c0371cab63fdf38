/** For each kind of study, the coordinates that it asks for and the public facts that records must fit. */

import { isSame } from "../limits.js";
import { project } from "../mechanisms/grid.js";
import type { Range } from "./readers.js";
import { isPaper, type Spec } from "./spec.js";

/** The public facts about a device's records in one study. They must not change from call to call. */
export interface Shape {
  /** Sorted. */
  columns?: string[] | undefined;
  group?: string | undefined;
  at?: number | undefined;
  label?: true | undefined;
}

const OTHER = "other";
const DESIGN_CELLS = 200;
const DEFAULT_POINTS = 20;

export const listColumns = ({ columns }: Spec | Shape): string[] => columns ?? ["value"];
const designRange = (spec: Spec): Range => spec.design ?? [0, 1];
export const isPaperCurve = (spec: Spec): boolean => HAS_STUDIES && spec.kind === "curve" && isPaper(spec);

export const listLabels = (categories: string[]): string[] =>
  [...categories.filter((label) => label !== OTHER), OTHER].map((label) => label.normalize());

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
  if (HAS_STUDIES && spec.kind === "curve" && !isPaper(spec)) {
    return Math.min(Math.floor(project(...designRange(spec), at!) * DESIGN_CELLS), DESIGN_CELLS - 1);
  }
  return spec.groups ? period * spec.groups.length + spec.groups.indexOf(group!) : period;
}

export function describeKernel(spec: Spec) {
  const [low, high] = designRange(spec);
  const step = (high - low) / DEFAULT_POINTS;
  const points =
    spec.points ?? Array.from({ length: DEFAULT_POINTS }, (_, index) => low + (index + 0.5) * step);
  const information = spec.expected_users * Math.min(spec.epsilon, 4) ** 2;
  const bandwidth =
    spec.bandwidth ?? (high - low) * Math.min(0.15, Math.max(0.01, 0.3 * information ** -0.2));
  return { points, bandwidth, peak: (high - low) / (bandwidth * Math.sqrt(2 * Math.PI)) };
}
