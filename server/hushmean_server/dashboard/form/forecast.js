// The precision to expect. A figure is on show only while it belongs to what the form says.

import { call } from "../api.js";
import { card, el, fill, note, warning } from "../dom.js";
import { kindOf } from "../kinds.js";
import { periodNoun } from "../periods.js";
import { labelled } from "./fields.js";

const TYPING_MS = 300;
/** Nothing else bears on a forecast, so it need not wait for a name. */
const IGNORED = ["name", "title", "unit"];

/** The request with what its answer would mean, or a sentence on why there can be none. */
function plan(form, spec, guess) {
  const kind = kindOf(spec);
  const unfit = [...form.elements].find((each) => !IGNORED.includes(each.name) && each.willValidate && !each.validity.valid);
  if (unfit) return `Fill in “${unfit.labels[0].textContent}” to see it.`;
  const { request, assumes, heard = 1 } = kind.forecast(spec, guess) ?? {};
  if (!request) return "There is no forecast for this. Try hushmean simulate on data of your own.";
  if (request.bounds && !(request.bounds[0] < request.bounds[1])) return "The lowest value must be below the highest.";
  const { epsilon, method, tau, noise, periods, sample, groups, baseline, split } = spec;
  if (split && split.length !== groups.length) return `“Split” needs a number for each of the ${groups.length} arms.`;
  const first = groups?.indexOf(baseline);
  const users = Math.ceil((heard * spec.expected_users) / (groups && !baseline ? groups.length : 1));
  const parts = [
    baseline ? `the difference between two arms${split ? "" : " of equal size"}` : groups && "each group, with groups of equal size",
    periods > 1 && `each ${periodNoun(spec)}`,
    Array.isArray(spec.bounds?.[0]) && "the first of the ranges",
  ].filter(Boolean);
  return {
    request: { ...request, epsilon, users, method, tau, noise, periods, sample, arms: baseline && groups.length, split: split && [split[first], ...split.toSpliced(first, 1)] },
    // Warnings about a stand-in for the spread would say nothing of the real study.
    mayWarn: kind.guess !== "spread" || guess != null,
    meaning: `The 95% interval${parts.length ? ` for ${parts.join(", in ")}` : ""}, ${assumes}.`,
  };
}

function present(spec, { meaning, mayWarn }, { width, difference, warnings }) {
  const { change } = kindOf(spec).format(spec);
  const size = (value) => change.size({ value, ci_low: 0, ci_high: value / 2 });
  return [
    el("p", { class: "figure" }, `± ${size(width / 2)}`),
    note(meaning),
    difference != null && note(`By the end it would usually find a difference of ${size(difference)}. While it runs, intervals are wider, so that you may look at any time.`),
    mayWarn && warnings.map((text) => warning(text)),
  ];
}

export function forecastCard(form, signal) {
  const result = el("div", { id: "forecast", "aria-live": "polite" });
  const guesses = {
    spread: el("input", { type: "number", step: "any", min: 1e-12, name: "spread" }),
    rate: el("input", { type: "number", step: "any", min: 0, max: 100, name: "rate" }),
  };
  const node = card("Expected precision", result, [
    labelled("Your guess at the spread", guesses.spread, "How far a typical user is from the average. For this forecast only."),
    labelled("Your guess at the share, in %", guesses.rate, "For this forecast only."),
  ]);
  let [timer, asked, answer, spec, planned] = [];
  let inFlight = Promise.resolve();

  function draw() {
    const isBusy = typeof planned !== "string" && !answer;
    result.setAttribute("aria-busy", isBusy);
    if (isBusy) fill(result, el("p", { class: "soft busy" }, "Working it out…"));
    else if (typeof planned === "string") fill(result, note(planned));
    else fill(result, answer instanceof Error ? note(`No forecast: ${answer.message}`) : present(spec, planned, answer));
  }

  /** One at a time, since the server works out estimates on the same thread. */
  function ask(request) {
    const isWanted = () => asked === JSON.stringify(request) && !signal.aborted;
    inFlight = inFlight.then(async () => {
      if (!isWanted() || answer) return;
      const reply = await call("POST", "v1/forecasts", request).catch((error) => error);
      if (!isWanted()) return;
      answer = reply;
      draw();
    });
  }

  function update(latest = spec) {
    spec = latest;
    const guess = guesses[kindOf(spec).guess];
    for (const each of Object.values(guesses)) each.parentNode.hidden = each !== guess;
    planned = guess && !guess.validity.valid ? guess.validationMessage : plan(form, spec, guess?.value ? +guess.value : null);
    const { request } = planned;
    if (asked !== JSON.stringify(request)) {
      [asked, answer] = [JSON.stringify(request), null];
      clearTimeout(timer);
      if (request) timer = setTimeout(() => ask(request), TYPING_MS);
    }
    draw();
  }

  node.addEventListener("input", () => update());
  return { node, update };
}
