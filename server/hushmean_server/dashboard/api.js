// The token lives as long as the tab, and travels only in the Authorization header.

import { el } from "./dom.js";

const KEY = "hushmean-token";

export const getToken = () => sessionStorage.getItem(KEY);
export const setToken = (token) => sessionStorage.setItem(KEY, token);
export const forgetToken = () => sessionStorage.removeItem(KEY);
export const studyPath = (name) => `v1/studies/${encodeURIComponent(name)}`;

async function request(method, path, body) {
  const headers = getToken() ? { Authorization: `Bearer ${getToken()}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  throw Object.assign(new Error(problem?.detail ?? `The server answered HTTP ${response.status}.`), { status: response.status });
}

export async function call(method, path, body) {
  const response = await request(method, path, body);
  return response.status === 204 ? null : response.json();
}

/** A plain link could not carry the token. */
export async function downloadCsv(path, name) {
  // Without the byte order mark, Excel misreads labels in other scripts.
  const href = URL.createObjectURL(new Blob(["\ufeff", await (await request("GET", path)).text()], { type: "text/csv" }));
  el("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A metric's spec gains its definition as `metric` and, unless a user counts once, reads as a series without end. */
export function withDefinition(study) {
  const metric = study.metric?.definition;
  return metric ? { ...study, spec: { ...study.spec, metric, ...(!metric.once && { period: metric.span, periods: Infinity }) } } : study;
}

/** Every study and metric, and the ε that the studies ask of a device between them. */
export async function listStudies() {
  const studies = [];
  for (let after = ""; ; ) {
    const page = await call("GET", `v1/studies?features=*&limit=200&after=${encodeURIComponent(after)}`);
    studies.push(...page.studies.map(withDefinition));
    if (page.next == null) return { studies, demand: page.demand };
    after = page.next;
  }
}
