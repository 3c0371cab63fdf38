/** A round is a menu of questions. A device draws one, whatever it holds, and answers it. */

import { toNumber } from "../mechanisms/epsilon.js";
import { optimalBits, symmetricBits } from "../mechanisms/histogram.js";
import { laplace } from "../mechanisms/laplace.js";
import { piecewise } from "../mechanisms/piecewise.js";
import { subset } from "../mechanisms/subset.js";
import { listLabels, listRanges } from "./kinds.js";
import { check } from "./readers.js";
import { isPaper, roundCost } from "./spec.js";
import type { Study } from "./study.js";

export interface Probe {
  coordinate: number;
  /** A public stand-in for a value that the device does not have. */
  filler?: number;
  randomise: (value: number) => string | number;
}

/** Its probes spend exactly the round's cost between them. */
export interface Question {
  weight: number;
  probes: Probe[];
}

const MOST_BITS = 16_384;
const WIRE_REACH = 4_000_000;

/** Throws if the server's instructions do not fit the study. It looks at no value. */
export function listQuestions(study: Study, round: number): Question[] {
  if (study.spec.categories ?? study.spec.steps) return [askLabel(study)];
  return HAS_STUDIES && round === 1 ? askHistograms(study) : askProjections(study);
}

function askLabel({ spec, broadcast }: Study): Question {
  // A funnel's labels are the numbers of steps reached, from none.
  const size = spec.steps ? spec.steps.length + 1 : listLabels(spec.categories!).length;
  const chosen = broadcast?.subset;
  check(chosen && chosen < size, "subset");
  return {
    weight: 1,
    probes: [{ coordinate: 0, filler: size - 1, randomise: subset(size, chosen, spec.epsilon) }],
  };
}

function askHistograms({ spec, opening }: Study): Question[] {
  const [ranges, epsilon] = [listRanges(spec), toNumber(roundCost(spec))];
  if (isPaper(spec)) {
    const tau = spec.tau!;
    const probes = ranges.map(([low, high], coordinate) => {
      const middle = (low + high) / 2;
      const bins = 2 * Math.max(0, Math.ceil((high - middle - tau) / (2 * tau))) + 1;
      return {
        coordinate,
        ...symmetricBits(middle - bins * tau, middle + bins * tau, bins, epsilon / ranges.length),
      };
    });
    const bits = probes.reduce((total, { size }) => total + size, 0);
    check(bits <= MOST_BITS, "tau");
    return [{ weight: 1, probes }];
  }
  const resolutions = opening.resolutions?.length ? opening.resolutions : opening.histograms;
  check(resolutions?.length, "resolutions");
  return ranges.flatMap(([low, high], coordinate) =>
    resolutions.map(({ cells, weight }) => ({
      weight,
      probes: [{ coordinate, ...optimalBits(low, high, cells, epsilon) }],
    })),
  );
}

function askProjections({ spec, broadcast }: Study): Question[] {
  const [ranges, cost, paper] = [listRanges(spec), roundCost(spec), isPaper(spec)];
  const parts = paper ? ranges.length : 1;
  const path = "broadcast";
  check(broadcast?.layouts.length === ranges.length, path);
  const questions = broadcast.layouts.flatMap(({ intervals, core }, coordinate) => {
    const [low, high] = [intervals[0]!.low, intervals.at(-1)!.high];
    const [least, most] = ranges[coordinate]!;
    check(
      paper
        ? intervals.length === 1 && Math.abs(high - low - 6 * spec.tau!) <= 0.06 * spec.tau!
        : low === least && high === most,
      path,
    );
    const filler = (intervals[core]!.low + intervals[core]!.high) / 2;
    return intervals.map((interval) => {
      const mechanism =
        spec.noise === "bounded"
          ? piecewise(interval, interval.window, toNumber(cost) / parts)
          : laplace(interval, cost, parts);
      check(mechanism.most <= WIRE_REACH, path);
      return { weight: interval.weight, probes: [{ coordinate, filler, ...mechanism }] };
    });
  });
  return paper ? [{ weight: 1, probes: questions.flatMap(({ probes }) => probes) }] : questions;
}
