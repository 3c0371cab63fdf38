// The token lives as long as the tab, and travels only in the Authorization header.

const KEY = "hushmean-token";

export const getToken = () => sessionStorage.getItem(KEY);
export const setToken = (token) => sessionStorage.setItem(KEY, token);
export const forgetToken = () => sessionStorage.removeItem(KEY);
export const studyPath = (name) => `v1/studies/${encodeURIComponent(name)}`;

export async function call(method, path, body) {
  const headers = getToken() ? { Authorization: `Bearer ${getToken()}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  const document = response.status === 204 ? null : await response.json().catch(() => null);
  if (response.ok) return document;
  const error = new Error(document?.detail ?? `The server answered HTTP ${response.status}.`);
  throw Object.assign(error, { status: response.status });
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
