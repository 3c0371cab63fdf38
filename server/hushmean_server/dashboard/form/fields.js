// The form's fields, and the spec that they spell. A field that does not apply is disabled, and so left out.

import { el, fill, options } from "../dom.js";
import { KINDS } from "../kinds.js";
import { QUESTIONS } from "./questions.js";

const NUMBER = { type: "number", step: "any" };
const WHOLE = { type: "number", min: 1, step: 1, required: true };
const TIME = { type: "datetime-local" };
const LIST = "With commas between, or one a line.";

export function labelled(label, control, hint = "") {
  control.id = `field-${control.name}`;
  control.setAttribute("aria-describedby", `hint-${control.name}`);
  return el("div", { class: "field" }, el("label", { for: control.id }, label), control, el("small", { id: `hint-${control.name}` }, hint));
}

const field = (label, name, attributes, hint) => labelled(label, el("input", { name, ...attributes }), hint);
const list = (label, name, hint, attributes = {}) => labelled(label, el("textarea", { name, rows: 2, ...attributes }), hint);
const choice = (label, name, entries, hint) => labelled(label, el("select", { name }, options(Object.entries(entries))), hint);
const tick = (label, name) => el("label", { class: "field" }, el("input", { type: "checkbox", name }), label);
const together = (...fields) => el("div", { class: "fields" }, fields);

export function buildFields() {
  return [
    el("fieldset", { class: "questions" }, el("legend", {}, "What do you want to know?"), QUESTIONS.map(({ title, example }, index) =>
      el("label", {}, el("input", { type: "radio", name: "question", value: index, checked: index === 0 }), el("strong", {}, title), el("small", {}, example)))),
    choice("What to measure", "kind", {}),
    together(
      field("Title", "title", { maxlength: 100, placeholder: "Page load time" }, "Public, like every setting here: devices read them all."),
      field("Name", "name", { required: true, pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,63}" }, "For your code: letters, digits, dots and dashes."),
    ),
    together(
      field("Lowest value", "low", { ...NUMBER, required: true, value: 0 }, "Be generous: a wide range costs little."),
      field("Highest value", "high", { ...NUMBER, required: true, value: 100 }, "Anything beyond counts as this."),
      field("Unit", "unit", { maxlength: 100, placeholder: "ms" }),
    ),
    together(
      field("Percentiles", "percentiles", { required: true, value: "50, 90" }, "50 is the median."),
      choice("Taken over", "of", { "": "Single values, one from each user", averages: "Users' averages" }),
    ),
    list("Choices", "categories", `${LIST} Any other counts as “other”.`, { required: true }),
    list("Covariates", "covariates", LIST, { required: true }),
    together(field("Curve from", "start", { ...NUMBER, required: true, value: 0 }), field("Curve to", "end", { ...NUMBER, required: true, value: 1 })),
    list("Arms", "arms", `${LIST} The others are compared with the first.`, { required: true, placeholder: "control, new" }),
    field("Split", "split", { placeholder: "Even" }, "The ratios in which your app assigns the arms, such as 90, 10. You are warned if the reports do not fit."),
    together(
      choice("Each period is", "period", { week: "A week", day: "A day", month: "A month", seconds: "A number of seconds" }),
      field("Seconds", "seconds", { ...WHOLE, value: 3600 }),
      field("Number of periods", "periods", { ...WHOLE, max: 520, value: 12 }, "Each user reports on one, so the series costs one ε."),
    ),
    choice("When devices report", "wait", {
      "": "As soon as they hold a value", day: "Collect for a day, then report", week: "Collect for a week, then report", month: "Collect for a month, then report",
    }, "A device reports once. If it collects first, its report speaks for all that time."),
    together(
      field("Expected users", "expected_users", { ...WHOLE, value: 10000 }, "Within a factor of 3 is enough."),
      field("Privacy budget ε", "epsilon", { ...NUMBER, required: true, value: 1, min: 0.001, max: 20 }, "Smaller is more private."),
      field("Sample", "sample", { ...NUMBER, min: 0.015, max: 1, placeholder: 1 }, "The share of devices asked, such as 0.25."),
    ),
    tick("Anyone with the link may read the result", "public"),
    el("details", {}, el("summary", {}, "More settings"), [
      list("Groups", "groups", `Public labels, such as plans or sites, for a figure each. ${LIST}`),
      tick("These groups are all that there are, as with platforms, and not a sample", "fixed_groups"),
      choice("Baseline", "baseline", {}, "Treats the groups as the arms of a test."),
      list("Columns", "columns", `To measure several averages at once. ${LIST}`),
      list("A range for each", "ranges", "In place of the one range above: a lowest and a highest value on each line."),
      choice("Limits that no value can pass", "hard_limits", { "": "A limit of 0", lower: "The lowest", upper: "The highest", both: "Both", none: "Neither" }),
      together(
        field("Points", "points", {}, "Where the curve is estimated. Twenty, unless set."),
        field("Bandwidth", "bandwidth", NUMBER, "How far it is smoothed."),
      ),
      together(
        field("Opens (UTC)", "opens_at", TIME, "Now, unless set. Periods count from here."),
        field("Closes (UTC)", "round2_deadline", TIME, "Or close it yourself."),
      ),
      field("Round 1 ends by (UTC)", "round1_deadline", TIME, "Round 1 finds where the values lie. This starts measuring even if users are few."),
      together(
        field("Fewest reports", "min_reports", { ...WHOLE, value: 30 }, "Before a figure is shown."),
        field("Fewest observations", "min_observations", { ...WHOLE, value: 1 }, "Before a device reports. The server sees when a device gets there."),
      ),
      together(
        choice("Noise", "noise", { laplace: "Laplace", bounded: "Bounded" }),
        choice("Method", "method", { adaptive: "Adaptive", paper: "The paper's" }),
        field("Radius τ", "tau", { ...NUMBER, required: true }),
      ),
      tick("Each report needs an enrolment token", "enrolment"),
    ]),
  ];
}

const labels = (text = "") => text.split(text.trim().includes("\n") ? "\n" : ",").map((label) => label.trim()).filter(Boolean);
const numbers = (text = "") => text.split(/[\s,:]+/).filter(Boolean).map(Number);
const some = (items) => (items.length ? items : undefined);

function offer(select, entries) {
  const kept = select.value;
  if (String([...select.options].map((each) => each.value)) === String(entries.map(([value]) => value))) return;
  fill(select, options(entries));
  if (entries.some(([value]) => value === kept)) select.value = kept;
}

/** Show the fields that the choices so far call for. */
export function reveal({ elements: controls }) {
  const { kinds, isTrend, isTest } = QUESTIONS[controls.question.value];
  offer(controls.kind, kinds.map((name) => [name, KINDS[name].title]));
  offer(controls.baseline, [["", "None"], ...labels(controls.groups.value).map((label) => [label, label])]);
  const kind = KINDS[controls.kind.value];
  const takes = (name) => kind.takes.includes(name);
  const mayUsePaper = takes("tau") && !isTrend && !(takes("period") && controls.wait.value);
  const wanted = {
    ...Object.fromEntries(["percentiles", "of", "categories", "points", "bandwidth"].map((name) => [name, takes(name)])),
    ...Object.fromEntries(["low", "high", "unit", "hard_limits", "noise"].map((name) => [name, takes("bounds")])),
    start: takes("design"),
    end: takes("design"),
    covariates: kind.hasCovariates,
    columns: takes("columns") && !kind.hasCovariates,
    ranges: takes("columns") && (kind.hasCovariates || controls.columns.value.trim()),
    arms: isTest,
    groups: takes("groups") && !isTest,
    baseline: takes("baseline") && !isTest && controls.baseline.length > 1,
    split: isTest || (takes("baseline") && controls.baseline.value),
    fixed_groups: takes("groups") && !isTest && controls.baseline.length > 1 && !controls.baseline.value,
    period: isTrend,
    periods: isTrend,
    seconds: isTrend && controls.period.value === "seconds",
    wait: takes("period") && !isTrend,
    round1_deadline: kind.rounds === 2,
    method: mayUsePaper,
    tau: mayUsePaper && controls.method.value === "paper",
  };
  for (const [name, shown] of Object.entries(wanted)) controls[name].disabled = controls[name].parentNode.hidden = !shown;
  controls.kind.parentNode.hidden = kinds.length === 1;
  for (const name of ["percentiles", "points", "ranges", "split"]) {
    controls[name].setCustomValidity(numbers(controls[name].value).every(Number.isFinite) ? "" : "Use numbers, with commas between.");
  }
  for (const name of ["categories", "covariates", "arms"]) {
    controls[name].setCustomValidity(labels(controls[name].value).length >= (name === "arms" ? 2 : 1) ? "" : "Name each of them.");
  }
}

export function readSpec(form) {
  const data = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
  const each = (names, read) => Object.fromEntries(names.filter((name) => name in data).map((name) => [name, read(data[name])]));
  const groups = some(labels(data.arms ?? data.groups));
  return {
    ...each(["name", "title", "unit", "kind", "of", "hard_limits", "method", "noise"], (text) => text.trim()),
    ...each(["epsilon", "expected_users", "tau", "bandwidth", "min_reports", "min_observations"], Number),
    ...each(["percentiles", "points", "split"], numbers),
    ...each(["opens_at", "round1_deadline", "round2_deadline"], (time) => `${time}:00Z`),
    ...each(["public", "enrolment", "fixed_groups"], Boolean),
    bounds: data.ranges?.trim().split(/\s*\n\s*/).map(numbers) ?? (data.low && [+data.low, +data.high]),
    design: data.start && [+data.start, +data.end],
    categories: some(labels(data.categories)),
    columns: some(labels(data.covariates ?? data.columns)),
    groups,
    baseline: data.arms ? groups?.[0] : data.baseline,
    period: data.seconds ? +data.seconds : (data.period ?? data.wait),
    periods: data.wait ? 1 : data.periods && +data.periods,
    // A study of everyone needs no `sample`, which older SDKs refuse.
    sample: data.sample < 1 ? +data.sample : undefined,
  };
}
