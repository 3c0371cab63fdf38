// The home page: every study with its latest figure. A figure is fetched only while its row is in sight.

import { answerFor } from "./answers.js";
import { call, listStudies, studyPath } from "./api.js";
import { el, fill, named, note, warning } from "./dom.js";
import { exact } from "./numbers.js";
import { countReports, describeStudy } from "./progress.js";
import { makeView } from "./view.js";
import { describeState } from "./words.js";

const AT_ONCE = 3;
const REFRESH_MS = 30_000;

function makeRow(study) {
  const { name, spec } = study;
  const [latest, picture, reports] = [el("div", { class: "latest" }, el("small", {}, "Loading…")), el("div", { class: "picture" }), el("small")];
  const pill = el("span", { class: "pill", "data-state": study.state }, describeState(study));
  const about = [spec.title && name, describeStudy(spec), `ε\u00a0=\u00a0${spec.epsilon}`, spec.sample && `sample ${spec.sample}`].filter(Boolean).join(" · ");
  const node = el("li", {}, [
    el("div", { class: "about" }, el("a", { href: `#/studies/${name}` }, named(spec.title ?? name)), el("small", {}, about)),
    latest,
    picture,
    el("div", { class: "state" }, pill, reports),
  ]);

  async function load() {
    try {
      const result = await call("GET", `${studyPath(name)}/estimate`);
      const view = makeView({ ...study, state: result.state }, result);
      const brief = view.overall.length > 0 && answerFor(spec).brief(view);
      fill(latest, brief
        ? [el("strong", {}, brief.figure), " ", el("small", {}, brief.interval), brief.caption && el("small", { class: "caption" }, brief.caption)]
        : el("small", {}, result.state === "closed" ? "Too few reports" : "No answer yet"));
      fill(picture, brief?.picture);
      fill(reports, countReports(result));
      fill(pill, describeState(view.study)).dataset.state = result.state;
    } catch (error) {
      fill(latest, el("small", { class: "error" }, error.message));
    }
  }

  return { node, load, words: `${spec.title ?? ""} ${name} ${about} ${describeState(study)}`.toLowerCase() };
}

function loadInSight(rows, signal) {
  const byNode = new Map(rows.map((row) => [row.node, row]));
  const [inSight, fresh] = [new Set(), new Set()];
  let busy = 0;

  function next() {
    for (const node of inSight) {
      if (busy >= AT_ONCE || signal.aborted || document.hidden) return;
      if (fresh.has(node)) continue;
      fresh.add(node);
      busy += 1;
      byNode.get(node).load().then(() => {
        busy -= 1;
        next();
      });
    }
  }

  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) inSight[isIntersecting ? "add" : "delete"](target);
    next();
  }, { rootMargin: "200px" });
  for (const { node } of rows) observer.observe(node);
  const timer = setInterval(() => {
    fresh.clear();
    next();
  }, REFRESH_MS);
  document.addEventListener("visibilitychange", next, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    clearInterval(timer);
  });
}

function describeDemand({ most_epsilon: most, most_epsilon_ever: ever, default_cap: cap, warning: text }) {
  const spent = ever > most ? ` With the closed studies, a device has been asked for up to ε = ${exact(ever)}.` : "";
  if (text) return warning(text, spent);
  const asked = most ? `Open studies ask a device for at most ε = ${exact(most)} in all.` : "No study is open.";
  return note(`${asked}${spent} An SDK spends up to ${exact(cap)} unless the app says otherwise.`);
}

export async function listPage({ show, signal, admin }) {
  const { studies, demand } = await listStudies();
  if (signal.aborted) return;
  const rows = studies.toSorted((a, b) => (a.state === "closed") - (b.state === "closed")).map(makeRow);
  const nothing = note(rows.length ? "No study matches." : "There are no studies yet. A study asks your users one question, such as how long a page takes to load.");
  nothing.hidden = rows.length > 0;

  function search({ target }) {
    const wanted = target.value.toLowerCase().split(/\s+/);
    for (const { node, words } of rows) node.hidden = !wanted.every((word) => words.includes(word));
    nothing.hidden = rows.some(({ node }) => !node.hidden);
  }

  show(
    "Studies",
    el("div", { class: "row" }, el("h1", {}, "Studies"), el("div", { class: "row tools" }, [
      rows.length > 0 && el("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput: search }),
      admin && el("a", { class: "button primary", href: "#/new" }, "New study"),
    ])),
    rows.length > 0 && el("div", { id: "demand" }, describeDemand(demand)),
    el("div", { class: "card list" }, el("ul", { class: "studies" }, rows.map((row) => row.node)), nothing),
  );
  loadInSight(rows, signal);
}
