// What every kind answers for, with the answers of a plain average as defaults.

import { intervalPlot } from "../charts.js";
import { el, note } from "../dom.js";
import { rounded, span } from "../words.js";

export const mapping = (columns) => `{${columns.map((name) => `${JSON.stringify(name)}: 1.0`).join(", ")}}`;

export const defaults = {
  /** The form's entries for this kind, each with the extra fields that it shows. */
  choices: {},
  describe: (spec) => spec.kind,
  recorded: () => ["1.0"],
  countColumns: (spec) => spec.columns?.length || 1,
  noForecast: null,
  keepsHistory: true,
  plot(estimates, width) {
    const overall = estimates.filter((each) => each.group == null);
    const alone = overall.length === 1;
    // Columns and coefficients have units of their own, so each gets its own axis.
    const plots = overall.map((each) => {
      const groups = estimates.filter(({ name, group }) => group != null && name === `${each.name}[${group}]`);
      const rows = groups.length ? [{ ...each, group: alone ? "overall" : each.name }, ...groups] : [each];
      return intervalPlot(rows, width, { named: !alone || groups.length > 0 });
    });
    const [first] = overall;
    return [
      alone && el("p", { class: "figure" }, rounded(first.value, first.std_error)),
      note(alone ? `95% interval: ${span(first.ci_low, first.ci_high, first.std_error)}` : "Each with its 95% interval."),
      plots,
      alone && first.missed && el("p", { id: "missed" }, first.missed),
    ];
  },
};
