// What a study can ask. A question offers one kind or several, and may need fields that are otherwise optional.

import { KINDS } from "../kinds.js";

/** Steps are events, which only a metric has. */
const kindsThat = (test) => Object.keys(KINDS).filter((name) => !KINDS[name].takes.includes("steps") && test(KINDS[name]));

export const QUESTIONS = [
  ...kindsThat((kind) => kind.question).map((name) => ({ title: KINDS[name].title, example: KINDS[name].question, kinds: [name] })),
  { title: "A trend", example: "Is it changing week by week?", kinds: kindsThat((kind) => kind.takes.includes("period")), isTrend: true },
  { title: "An A/B test", example: "Does the new version do better?", kinds: kindsThat((kind) => kind.takes.includes("baseline")), isTest: true },
  { title: "A model", example: "A regression, or a curve", kinds: kindsThat((kind) => !kind.question) },
];
