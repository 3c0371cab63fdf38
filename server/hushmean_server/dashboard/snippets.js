// Code to paste into an app. JSON's strings are valid in both languages, so labels stay text.

import { el, fill, note } from "./dom.js";
import { kindOf } from "./kinds.js";

const DEFAULT_CAP = 4;
const text = JSON.stringify;
const START = "Once, as the app starts. It sends a randomised report when it is this device's turn.";
const RECORD = "For every user, on a schedule or at a step that all of them take, whatever the value. The value stays\non the device, but the server can tell whether and when you record.";
const TRACK_START = "Each time it happens. It makes a user count, so the server can see it, and any group.";
const TRACK = "Each time it happens. It stays on the device.";

export const serverUrl = () => new URL(".", location.href).href.replace(/\/$/, "");

function literal(value, yes) {
  if (value instanceof Map) return `{${[...value].map(([name, each]) => `${text(name)}: ${each}`).join(", ")}}`;
  return value === true ? yes : text(value);
}

/** Each call is `{comment, method, name, value, extras}`. */
function listCalls(spec) {
  const { metric } = spec;
  const group = spec.groups && { group: spec.groups[0] };
  const { value, ...extras } = kindOf(spec).example(spec);
  if (!metric) return [{ comment: RECORD, method: "record", name: spec.name, value, extras: { ...extras, ...group } }];
  const events = new Set([metric.start, ...(metric.steps ?? [metric.event])]);
  return [...events].map((name, index) => ({
    comment: [TRACK_START, TRACK][index],
    method: "track",
    name,
    value: name === metric.event && !["count", "any"].includes(metric.per_user) ? value : undefined,
    extras: { ...(index === 0 && group) },
  }));
}

const commented = (mark, comment) => (comment ? `\n${comment.replace(/^/gm, `${mark} `)}\n` : "");
const isOverCap = (spec) => !spec.metric && spec.epsilon > DEFAULT_CAP;

function python(spec) {
  const settings = [
    text(serverUrl()), 'state="hushmean.db"', spec.metric && 'metrics="hushmean.toml"',
    isOverCap(spec) && `max_epsilon=${spec.epsilon}`, spec.enrolment && "enrolment=fetch_token_from_your_backend",
  ];
  const write = ({ comment, method, name, value, extras }) => {
    const values = [text(name), value !== undefined && literal(value, "True"), ...Object.entries(extras).map(([key, each]) => `${key}=${literal(each)}`)];
    return `${commented("#", comment)}client.${method}(${values.filter(Boolean).join(", ")})`;
  };
  return `from hushmean_client import Client
${commented("#", START)}client = Client(${settings.filter(Boolean).join(", ")})
client.start_uploader()
${listCalls(spec).map(write).join("\n")}`;
}

function javascript(spec) {
  const object = (entries) => (entries.length ? `, { ${entries.join(", ")} }` : "");
  const settings = [spec.metric && "metrics", isOverCap(spec) && `maxEpsilon: ${spec.epsilon}`, spec.enrolment && "enrolment: fetchTokenFromYourBackend"];
  const declared = '// Made by: hushmean generate hushmean.toml --format json > hushmean.json\nimport metrics from "./hushmean.json" with { type: "json" };\n';
  const write = ({ comment, method, name, value, extras }) => {
    const named = object(Object.entries(extras).map(([key, each]) => `${key}: ${literal(each)}`));
    return `${commented("//", comment)}await client.${method}(${text(name)}${value !== undefined || named ? `, ${literal(value, "true")}` : ""}${named});`;
  };
  return `import { Client } from "hushmean";
${spec.metric ? declared : ""}${commented("//", START)}const client = new Client(${text(serverUrl())}${object(settings.filter(Boolean))});
client.startUploader();
${listCalls(spec).map(write).join("\n")}`;
}

const WRITERS = { Python: python, JavaScript: javascript };

export const USE_A_METRIC = "For something that may or may not happen, such as a purchase, or for a count of events, declare a metric in hushmean.toml and call track. A study would show the server who did it.";

export function snippets(spec) {
  const { languages } = kindOf(spec);
  const code = el("code");
  const copy = el("button", { onclick: () => navigator.clipboard.writeText(code.textContent).then(() => fill(copy, "Copied")) });
  const tabs = languages.map((language) => el("button", { onclick: () => choose(language) }, language));

  function choose(language) {
    fill(code, WRITERS[language](spec));
    fill(copy, "Copy");
    for (const tab of tabs) tab.setAttribute("aria-pressed", tab.textContent === language);
  }

  choose(languages[0]);
  return [
    el("div", { class: "row" }, el("div", { class: "tabs" }, tabs), navigator.clipboard && copy),
    el("pre", {}, code),
    note(spec.metric ? "Ship the same hushmean.toml that you applied. client.preview() shows what a device holds and what is wrong, and sends nothing." : USE_A_METRIC),
    !isSecureContext && note("The SDKs refuse plain HTTP to another machine. Put this server behind HTTPS first."),
  ];
}
