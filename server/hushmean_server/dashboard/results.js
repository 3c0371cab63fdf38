// The parts of a study's page that change as reports arrive.

import { bandPlot, caps, histogramPlot } from "./charts.js";
import { el, note, table } from "./dom.js";
import { kindOf } from "./kinds.js";
import { count, rounded, span } from "./words.js";

export function progress({ state, accepting, opening, spec }, { reports }) {
  const expected = Math.max(1, spec.expected_users - (opening.share < 1 ? opening.target : 0));
  const closed = state === "closed";
  const first = state === "locating" ? ` of ${count(opening.target)}` : "";
  const opens = !accepting && !closed && `Opens ${new Date(spec.opens_at).toLocaleString()}`;
  const steps = [
    ["locating", "Round 1 · find the data", first ? reports.round1 / opening.target : 1, opens || `${count(reports.round1)}${first} reports`],
    ["measuring", "Round 2 · measure it", closed ? 1 : reports.round2 / expected, `${count(reports.round2)}${closed ? "" : ` of about ${count(expected)}`} reports`],
    ["closed", "Closed", +closed, closed ? "The result is final" : "When you close it, or at its deadline"],
  ];
  return el("ol", { class: "steps" }, steps.map(([step, title, value, detail]) =>
    el("li", { "aria-current": step === state && "step" }, [
      el("strong", {}, title),
      el("progress", { value: Math.min(value, 1), "aria-label": title }),
      el("small", {}, detail),
    ]),
  ));
}

export function estimatePlot(spec, estimates, width) {
  if (!estimates.length) return note("The estimate appears here once round 2 has enough reports.");
  return kindOf(spec).plot(estimates, width);
}

export function historyPlot(history, width) {
  if (history.length < 2) return null;
  const title = `${history[0].name}, by the number of reports since this page opened`;
  return [note(title), bandPlot(title, history, width, 140)];
}

export function estimateTable(estimates) {
  if (!estimates.length) return note("Nothing to show yet.");
  const rows = estimates.map((each) => [
    each.name,
    rounded(each.value, each.std_error),
    span(each.ci_low, each.ci_high, each.std_error),
    span(each.assumption_free_low, each.assumption_free_high, each.std_error),
  ]);
  const capped = estimates.filter((each) => each.capped).map(({ name, std_error: error, capped }) => [
    name,
    rounded(capped.value, error),
    span(capped.ci_low, capped.ci_high, error),
    span(capped.low, capped.high, error),
  ]);
  return [
    table("Estimates", ["Name", "Estimate", "95% interval", "Assumption-free"], rows),
    note(
      estimates[0].assumption_free_low == null
        ? "The interval assumes that nearly all users lie inside the broadcast interval."
        : "The 95% interval assumes that users thin out away from the rest. The assumption-free one holds for any data within the bounds.",
    ),
    capped.length > 0 && [
      table("Capped means", ["Name", "Capped mean", "95% interval", "Caps"], capped),
      note("The capped mean counts a user beyond a cap as the cap, and assumes nothing. Quote it when a few users are far out."),
    ],
    estimates.length > 1 && el("details", {}, el("summary", {}, "What each could have missed"),
      estimates.map((each) => each.missed && note(`${each.name}: ${each.missed}`))),
  ];
}

export function histogram(histograms, layout, zoomed, width) {
  if (!histograms.length) return note("No reports have arrived in round 1.");
  let [low, high] = [histograms[0].low, histograms[0].high];
  if (layout && zoomed) {
    const [start, end] = caps(layout);
    [low, high] = [Math.max(low, 2 * start - end), Math.min(high, 2 * end - start)];
  }
  const binsShown = (each) => (each.shares.length * (high - low)) / (each.high - each.low);
  const shown = histograms.findLast((each) => binsShown(each) <= 64) ?? histograms[0];
  return [
    histogramPlot(shown, layout, [low, high], width),
    note(
      `The share of users in each bin. Privacy noise moves each bar by about ${rounded(100 * shown.std_error, 100 * shown.std_error, 0)} ` +
      "points, even below zero. Round 2 asks mostly about the shaded part.",
    ),
  ];
}
