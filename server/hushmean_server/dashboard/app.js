// Signing in, and choosing the page from the address.

import { call, forgetToken, getToken, setToken, studyPath } from "./api.js";
import { createPage } from "./create.js";
import { card, el, fill, note } from "./dom.js";
import { overviewPage } from "./overview.js";
import { studyPage } from "./study.js";

const main = document.querySelector("main");
let visit = new AbortController();

function signInPage(message) {
  const input = el("input", { type: "password", name: "token", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
  const submit = (event) => {
    event.preventDefault();
    setToken(input.value.trim());
    route();
  };
  fill(main, el("form", { class: "card narrow", onsubmit: submit }, [
    el("h1", {}, "Sign in"),
    note("Use the admin token, or a reader token. The server says where the admin token is when it starts."),
    el("label", {}, "Token", input),
    el("p", { class: "error", role: "alert" }, message),
    el("button", { class: "primary" }, "Sign in"),
  ]));
  input.focus();
}

function signOut(message) {
  visit.abort();
  forgetToken();
  fill(document.querySelector("#account"));
  signInPage(message);
}

/** Without a token, a public study is all that there is to see. */
async function findRole(name) {
  if (getToken()) return (await call("GET", "v1/caller")).role;
  return name && (await call("GET", studyPath(name))).spec.public ? "guest" : null;
}

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  // A fragment never reaches a server, so a link can carry a token. It leaves the address bar at once.
  const linked = location.hash.match(/^#token=([\w.-]+)$/);
  if (linked) {
    setToken(linked[1]);
    history.replaceState(null, "", "#/");
  }
  const name = location.hash.match(/^#\/(?:studies|metrics)\/(\w[\w.-]*)(?:\?|$)/)?.[1];
  const show = (title, ...children) => {
    if (signal.aborted) return;
    document.title = `${title} · hushmean`;
    fill(main, children).focus({ preventScroll: true });
    scrollTo(0, 0);
  };
  try {
    const role = await findRole(name);
    if (signal.aborted) return;
    if (!role) return signOut();
    if (role === "enroller") return signOut("That token can only mint enrolment tokens.");
    const guest = role === "guest";
    fill(document.querySelector("#account"), el("button", { onclick: () => signOut() }, guest ? "Sign in" : "Sign out"));
    const page = { show, signal, guest, admin: role === "admin", signOut, route };
    await (name ? studyPage(page, name) : location.hash === "#/new" ? createPage(page) : overviewPage(page));
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 401) signOut("That token is not valid.");
    else fill(main, card("This page cannot be shown", el("p", { role: "alert" }, error.message)));
  }
}

addEventListener("hashchange", route);
route();
