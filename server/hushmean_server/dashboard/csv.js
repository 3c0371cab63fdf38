// Estimates as CSV, in the columns of `hushmean estimate`. Whatever a label holds, it stays text in a spreadsheet.

import { el } from "./dom.js";

const FIGURE = ["value", "ci_low", "ci_high"];
const PLAIN = ["name", "value", "std_error", "ci_low", "ci_high", "assumption_free_low", "assumption_free_high", "group", "at", "missed",
  "period", "reports", "anytime_low", "anytime_high", "starts_at", "ends_at"];
const NESTED = { capped: [...FIGURE, "low", "high"], change: FIGURE, relative: [...FIGURE, "anytime_low", "anytime_high"] };
const nested = (read) => Object.entries(NESTED).flatMap(([outer, inner]) => inner.map((key) => read(outer, key)));

/** Text is quoted, so that a spreadsheet set to split on semicolons does not start a cell inside a label. */
function cell(content) {
  if (typeof content !== "string") return content ?? "";
  const text = content.replace(/(?![\u200c\u200d])[\p{C}\p{Zl}\p{Zp}]/gu, " ");
  return `"${/^\s*[=+\-@＝＋－＠]/.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

function toCsv({ estimates, periods, slopes }) {
  const rows = [
    ...estimates.map((each) => ({ ...periods[each.period], ...each })),
    ...slopes.map((each) => ({ ...each, name: `slope[${each.name}]` })),
  ].map((each) => [...PLAIN.map((key) => each[key]), ...nested((outer, key) => each[outer]?.[key])].map(cell));
  return [[...PLAIN, ...nested((outer, key) => `${outer}_${key}`)], ...rows].map((row) => `${row.join(",")}\n`).join("");
}

export function downloadCsv(result) {
  // Without the byte order mark, Excel misreads labels in other scripts.
  const href = URL.createObjectURL(new Blob(["\ufeff", toCsv(result)], { type: "text/csv" }));
  el("a", { href, download: `${result.study}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
