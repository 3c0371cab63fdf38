/** Matching what a device holds to what a study asks for. */

import { isText } from "../limits.js";
import { describeKernel, isPaperCurve, listColumns, listLabels } from "../protocol/kinds.js";
import type { Spec } from "../protocol/spec.js";
import type { Summary } from "./summaries.js";

export function findCoordinates(spec: Spec, { shape, means, kept }: Summary): number[] {
  if (spec.categories) {
    const labels = listLabels(spec.categories);
    const index = findLabel(labels, kept);
    return [index < 0 ? labels.length - 1 : index];
  }
  if (spec.kind === "percentiles" && spec.of !== "averages") return [kept as number];
  if (!isPaperCurve(spec)) return listColumns(spec).map((name) => means[listColumns(shape).indexOf(name)]!);
  const { points, bandwidth, peak } = describeKernel(spec);
  return points.map((point) => means[0]! * peak * Math.exp(-0.5 * ((point - shape.at!) / bandwidth) ** 2));
}

/** −1 if it is not declared. */
export const findLabel = (labels: string[], kept: number | string): number =>
  labels.indexOf(isText(kept) ? kept.normalize() : spell(kept, labels));

/** A boolean is kept as 1 or 0, so those fall back on the labels `true` and `false`, in any case. */
function spell(number: number, labels: string[]): string {
  const digits = toDigits(number);
  const word = !labels.includes(digits) && ["false", "true"][Number(digits)];
  return labels.find((label) => label.toLowerCase() === word) ?? digits;
}

/** As C's `%.15g` does, so that a number is the same label in every SDK. */
function toDigits(number: number): string {
  const rounded = Number(number.toPrecision(15));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e15)
    ? rounded.toExponential().replace(/-(\d)$/, "-0$1")
    : String(rounded);
}
