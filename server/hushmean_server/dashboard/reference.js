// The OpenAPI document, as a page.

import { call } from "./api.js";
import { card, el, fill, note, table } from "./dom.js";

function describe(schema) {
  const name = schema.$ref?.split("/").at(-1);
  if (name) return el("a", { href: `#${name}` }, name);
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return choices.filter((each) => each.type !== "null").map((each, index) => [index ? " or " : "", describe(each)]);
  if (schema.enum) return schema.enum.join(", ");
  if (schema.prefixItems) return "[low, high]";
  return schema.items ? ["list of ", describe(schema.items)] : (schema.format ?? schema.type ?? "any");
}

const body = (holder) => Object.values(holder?.content ?? {}).map(({ schema }) => describe(schema ?? {}));

function operation(path, method, { description, parameters = [], requestBody, responses }) {
  const rows = [
    ...parameters.map((each) => [`${each.name} (${each.in})`, describe(each.schema)]),
    ...(requestBody ? [["body", body(requestBody)]] : []),
    ...Object.entries(responses).map(([status, response]) => [`returns ${status}`, [body(response), " ", response.description]]),
  ];
  const title = `${method.toUpperCase()} ${path}`;
  return el("details", {}, el("summary", {}, el("code", {}, title)), note(description), table(title, ["Part", "Type"], rows));
}

function model(name, { description, properties = {}, required = [] }) {
  const rows = Object.entries(properties).map(([field, schema]) => [
    el("code", {}, field),
    describe(schema),
    required.includes(field) ? "required" : JSON.stringify(schema.default ?? null),
    schema.description,
  ]);
  const section = card(name, description && note(description), table(name, ["Field", "Type", "Default", "Meaning"], rows));
  return Object.assign(section, { id: name });
}

const { paths, components } = await call("GET", "openapi.json");
fill(document.querySelector("main"), [
  el("h1", {}, "API reference"),
  el("p", {}, "Tokens travel as Authorization: Bearer. For tools, there is ", el("a", { href: "openapi.json" }, "openapi.json"), "."),
  card("Routes", Object.entries(paths).map(([path, item]) => Object.entries(item).map((entry) => operation(path, ...entry)))),
  Object.entries(components.schemas).map((entry) => model(...entry)),
]);
