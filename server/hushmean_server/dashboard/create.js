// The form for a new study, with a preview of its precision.

import { call } from "./api.js";
import { card, el, fill, note } from "./dom.js";
import { KINDS, kindOf } from "./kinds.js";
import { explainEpsilon, rounded } from "./words.js";

const NUMBER = { type: "number", step: "any", required: true };
const WHOLE = { type: "number", min: 1, step: 1, required: true };
const CHOICES = Object.fromEntries(
  Object.entries(KINDS).flatMap(([kind, { choices }]) => Object.entries(choices).map(([name, each]) => [name, { kind, ...each }])),
);

const labelled = (label, control, hint) => el("label", {}, label, control, hint && el("small", {}, hint));
const field = (label, name, attributes, hint) => labelled(label, el("input", { name, ...attributes }), hint);
const choice = (label, name, options) =>
  labelled(label, el("select", { name }, Object.entries(options).map(([value, text]) => el("option", { value }, text))));
const together = (...fields) => el("div", { class: "fields" }, fields);
const labels = (text) => text.split(",").map((label) => label.trim()).filter(Boolean);

function fields() {
  return [
    field("Name", "name", { required: true, pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,63}" }, "Letters, digits, dots, dashes and underscores."),
    choice("What to measure", "kind", Object.fromEntries(Object.entries(CHOICES).map(([name, { text }]) => [name, text]))),
    field("Columns", "columns", { required: true }, "Separated by commas. For a regression, the covariates."),
    field("Groups", "groups", { required: true }, "Public labels such as sites, separated by commas."),
    together(field("Design from", "start", { ...NUMBER, value: 0 }), field("Design to", "end", { ...NUMBER, value: 1 })),
    together(
      field("Lower bound", "low", { ...NUMBER, value: 0 }, "Be generous: wide bounds cost little."),
      field("Upper bound", "high", { ...NUMBER, value: 100 }, "For a user's average, or coefficient."),
    ),
    together(
      field("Privacy budget ε", "epsilon", { ...NUMBER, value: 1, min: 0.001, max: 20 }, "Smaller is more private."),
      field("Expected users", "users", { ...WHOLE, value: 10000 }, "Within a factor of 3 is enough."),
    ),
    el("details", {}, el("summary", {}, "More settings"), [
      together(
        choice("Noise", "noise", { laplace: "Laplace", bounded: "Bounded (more precise above ε = 2)" }),
        choice("Method", "method", { adaptive: "Adaptive", paper: "The paper's" }),
        field("Radius τ", "tau", NUMBER),
      ),
      choice("Bounds that no value can pass", "limits", {
        "": "A bound of 0", lower: "The lower", upper: "The upper", both: "Both", none: "Neither",
      }),
      together(
        field("Fewest reports", "reports", { ...WHOLE, value: 30 }, "Before an estimate is shown."),
        field("Fewest observations", "observations", { ...WHOLE, value: 1 }, "Before a device answers."),
      ),
      el("label", {}, el("input", { type: "checkbox", name: "public" }), "Anyone may read the estimate"),
    ]),
  ];
}

/** Show the fields that the choices call for. The rest are disabled, and so left out of the spec. */
function reveal(controls) {
  const { fields } = CHOICES[controls.kind.value];
  const wanted = {
    ...Object.fromEntries(["columns", "groups", "start", "end"].map((name) => [name, fields.includes(name)])),
    tau: controls.method.value === "paper",
  };
  for (const [name, shown] of Object.entries(wanted)) controls[name].disabled = controls[name].parentNode.hidden = !shown;
}

function readSpec(form) {
  const data = Object.fromEntries(new FormData(form));
  return {
    name: data.name,
    epsilon: +data.epsilon,
    bounds: [+data.low, +data.high],
    hard_limits: data.limits || undefined,
    expected_users: +data.users,
    method: data.method,
    tau: data.tau ? +data.tau : undefined,
    noise: data.noise,
    kind: CHOICES[data.kind].kind,
    columns: data.columns ? labels(data.columns) : undefined,
    groups: data.groups ? labels(data.groups) : undefined,
    design: data.start ? [+data.start, +data.end] : undefined,
    min_reports: +data.reports,
    min_observations: +data.observations,
    public: "public" in data,
  };
}

async function preview(spec, spread) {
  const { epsilon, bounds, method, tau, noise, expected_users: users } = spec;
  const { countColumns, noForecast } = kindOf(spec);
  const columns = countColumns(spec);
  if (noForecast) return note(noForecast);
  if (users < 100 * columns) return note("Expect no useful estimate with under 100 users for each column.");
  if (!(bounds[0] < bounds[1] && spread > 0 && epsilon >= 0.001 && epsilon <= 20 && (method !== "paper" || tau > 0))) {
    return note("Fill in the bounds, ε and a spread to see it.");
  }
  const { width, warnings } = await call("POST", "v1/forecasts", { epsilon, bounds, spread, users, columns, method, tau, noise });
  return [
    el("p", { class: "figure" }, `± ${rounded(width / 2, width / 2)}`),
    note(`A 95% interval about ${rounded(width, width / 2)} wide, if users' averages are bell-shaped and independent.`),
    warnings.map((text) => el("p", { class: "warning" }, text)),
  ];
}

export function createPage({ show, signal }) {
  const problem = el("p", { class: "error", role: "alert" });
  const [result, privacy] = [el("div", { id: "forecast", "aria-live": "polite" }), el("p")];
  const spread = el("input", { type: "number", step: "any", min: 0, name: "spread" });
  const form = el("form", { class: "card" }, fields(), problem, el("button", { class: "primary" }, "Create study"));
  let timer;

  function update() {
    reveal(form.elements);
    const spec = readSpec(form);
    spread.placeholder = +((spec.bounds[1] - spec.bounds[0]) / 20).toPrecision(3);
    fill(privacy, spec.epsilon > 0 && spec.epsilon <= 20 && explainEpsilon(spec.epsilon));
    clearTimeout(timer);
    const mine = (timer = setTimeout(async () => {
      const nodes = await preview(spec, +(spread.value || spread.placeholder)).catch((error) => note(error.message));
      if (mine === timer) fill(result, nodes);
    }, 350));
  }

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      location.hash = `#/studies/${(await call("POST", "v1/studies", readSpec(form))).name}`;
    } catch (error) {
      fill(problem, error.message);
    }
  });
  for (const source of [form, spread]) source.addEventListener("input", update);
  signal.addEventListener("abort", () => clearTimeout(timer));
  const hint = "The standard deviation of users' averages. Used for this preview only.";
  show("New study", el("h1", {}, "New study"), el("div", { class: "columns" }, form, el("div", { class: "sticky" }, [
    card("Expected precision", fill(result, note("Working it out…")), labelled("Your guess at the spread", spread, hint)),
    card("What ε means", privacy),
  ])));
  update();
}
