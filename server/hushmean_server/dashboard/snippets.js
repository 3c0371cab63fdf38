// Code to paste into an app. JSON's strings are valid in both languages, so labels stay text.

import { el, fill, note } from "./dom.js";
import { kindOf } from "./kinds.js";

const DEFAULT_CAP = 4;
const text = JSON.stringify;
const START = "Once, as the app starts. It sends one randomised report when it is this device's turn.";
const RECORD = "Each time there is a new value. It stays on the device.";

function literal(value, yes) {
  if (value instanceof Map) return `{${[...value].map(([name, each]) => `${text(name)}: ${each}`).join(", ")}}`;
  return value === true ? yes : text(value);
}

function python(spec, url, value, extras) {
  const settings = [text(url), 'state="hushmean.db"', spec.epsilon > DEFAULT_CAP && `max_epsilon=${spec.epsilon}`, spec.enrolment && "enrolment=fetch_token_from_your_backend"];
  const values = [text(spec.name), literal(value, "True"), ...extras.map(([name, each]) => `${name}=${literal(each)}`)];
  return `from hushmean_client import Client

# ${START}
client = Client(${settings.filter(Boolean).join(", ")})
client.start_uploader()

# ${RECORD}
client.record(${values.join(", ")})`;
}

function javascript(spec, url, value, extras) {
  const object = (entries) => (entries.length ? `, { ${entries.join(", ")} }` : "");
  const settings = [spec.epsilon > DEFAULT_CAP && `maxEpsilon: ${spec.epsilon}`, spec.enrolment && "enrolment: fetchTokenFromYourBackend"];
  return `import { Client } from "hushmean";

// ${START}
const client = new Client(${text(url)}${object(settings.filter(Boolean))});
client.startUploader();

// ${RECORD}
await client.record(${text(spec.name)}, ${literal(value, "true")}${object(extras.map(([name, each]) => `${name}: ${literal(each)}`))});`;
}

const WRITERS = { Python: python, JavaScript: javascript };

export function snippets(spec) {
  const { languages, example } = kindOf(spec);
  const { value, ...extras } = { ...example(spec), ...(spec.groups && { group: spec.groups[0] }) };
  const url = new URL(".", location.href).href.replace(/\/$/, "");
  const code = el("code");
  const copy = el("button", { onclick: () => navigator.clipboard.writeText(code.textContent).then(() => fill(copy, "Copied")) });
  const tabs = languages.map((language) => el("button", { onclick: () => choose(language) }, language));

  function choose(language) {
    fill(code, WRITERS[language](spec, url, value, Object.entries(extras)));
    fill(copy, "Copy");
    for (const tab of tabs) tab.setAttribute("aria-pressed", tab.textContent === language);
  }

  choose(languages[0]);
  return [
    el("div", { class: "row" }, el("div", { class: "tabs" }, tabs), navigator.clipboard && copy),
    el("pre", {}, code),
    !isSecureContext && note("The SDKs refuse plain HTTP to another machine. Put this server behind HTTPS first."),
  ];
}
