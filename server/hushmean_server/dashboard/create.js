// The form for a new study, beside its precision and its cost in privacy.

import { call, listStudies } from "./api.js";
import { card, el, fill, note } from "./dom.js";
import { describeBudget } from "./form/budget.js";
import { buildFields, readSpec, reveal } from "./form/fields.js";
import { forecastCard } from "./form/forecast.js";
import { USE_A_METRIC } from "./snippets.js";
import { explainEpsilon } from "./words.js";

const nameFor = (title) => title.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[a-z0-9]+/g)?.join("-").slice(0, 64) ?? "";

export async function createPage({ show, signal, admin, route }) {
  if (!admin) throw new Error("Only the admin can create a study.");
  const others = await listStudies();
  const [problem, privacy] = [el("p", { class: "error", role: "alert" }), el("div", { id: "privacy" })];
  const form = el("form", { class: "card", id: "study" }, buildFields());
  const submit = el("button", { class: "primary", form: "study" }, "Create study");
  const forecast = forecastCard(form, signal);
  const { name, title, sample, epsilon } = form.elements;
  let isNamed = false;

  function setSample(share) {
    sample.value = share;
    sample.focus();
    update();
  }

  function update() {
    reveal(form);
    const spec = readSpec(form);
    forecast.update(spec);
    fill(privacy, epsilon.validity.valid && [el("p", {}, explainEpsilon(spec.epsilon)), describeBudget(others, spec, setSample)]);
  }

  name.addEventListener("input", () => (isNamed = name.value !== ""));
  title.addEventListener("input", () => isNamed || (name.value = nameFor(title.value)));
  form.addEventListener("input", update);
  // A browser cannot point to a faulty field that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      const created = await call("POST", "v1/studies", readSpec(form));
      const warnings = [...(created.warnings ?? []), created.demand?.warning].filter(Boolean);
      history.pushState({ warnings }, "", `#/studies/${created.name}`);
      route();
    } catch (error) {
      fill(problem, error.message);
      submit.disabled = false;
    }
  });
  update();
  show("New study", el("h1", {}, "New study"), note(USE_A_METRIC), el("div", { class: "columns" }, form, el("div", { class: "sticky" }, [
    forecast.node,
    card("Privacy", privacy),
    el("div", { class: "submit" }, problem, submit),
  ])));
}
