// Every study.

import { call } from "./api.js";
import { el, note, table } from "./dom.js";
import { kindOf } from "./kinds.js";
import { STATES, count } from "./words.js";

export async function listPage({ show, admin }) {
  const studies = [];
  for (let after = ""; after != null; ) {
    const page = await call("GET", `v1/studies?features=*&limit=200&after=${encodeURIComponent(after)}`);
    studies.push(...page.studies);
    after = page.next;
  }
  const rows = studies.map(({ name, state, spec }) => [
    el("a", { href: `#/studies/${name}` }, name),
    el("span", { class: "pill" }, STATES[state]),
    kindOf(spec).describe(spec),
    String(spec.epsilon),
    count(spec.expected_users),
  ]);
  const header = ["Study", "State", "Measures", "ε", "Expected users"];
  show(
    "Studies",
    el("div", { class: "row" }, el("h1", {}, "Studies"), admin && el("a", { class: "button primary", href: "#/new" }, "New study")),
    el("div", { class: "card" }, rows.length ? table("Studies", header, rows) : note("There are no studies yet.")),
  );
}
