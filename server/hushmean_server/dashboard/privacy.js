// What devices reveal, for the app's users. It is built from what any device may read, so it needs no token.

import { call, withDefinition } from "./api.js";
import { describeValue } from "./definition.js";
import { card, el, fill, named, note, table } from "./dom.js";
import { kindOf } from "./kinds.js";
import { count, exact } from "./numbers.js";
import { capital, explainEpsilon, quoted } from "./words.js";

const MOST_GROUPS = 8;

const list = (items) => el("ul", {}, items.filter(Boolean).map((item) => el("li", {}, item)));
const listOr = (labels) => new Intl.ListFormat("en", { type: "disjunction" }).format(labels.map(quoted));
const describeGroups = ({ groups }) => groups && `your group: ${groups.length > MOST_GROUPS ? `one of ${count(groups.length)}` : listOr(groups)}`;

const describeBudget = ({ reports, per, epsilon, yearly_epsilon: yearly }) => [
  "at most ", el("strong", {}, `${count(reports)} report${reports === 1 ? "" : "s"} a ${per}`), `, at ε = ${epsilon} each. That is at most `,
  el("strong", {}, `ε = ${exact(yearly)} a year`), ".",
];

function limits([current, ...earlier], studies) {
  const total = studies.reduce((sum, { epsilon }) => sum + epsilon, 0);
  return card("How much", [
    current && el("p", { class: "large" }, "Your device sends ", describeBudget(current)),
    earlier.map((each) => el("p", {}, "An earlier version of the app sends ", describeBudget(each))),
    studies.length > 0 && el("p", {}, `The one-off studies below cost at most ε = ${exact(total)}${current ? " more" : ""}, once.`),
    el("p", {}, "ε (epsilon) limits what a report can reveal, and smaller is more private. ", explainEpsilon(current?.epsilon ?? Math.max(...studies.map((each) => each.epsilon)))),
    el("p", {}, "ε adds up: someone who could tell which reports are yours would learn more from each one. Reports carry no name, account or device id."),
  ]);
}

const inTheClear = (metrics, studies) => card("What the server sees without noise", list([
  "When your device is online, and its network address, as with any request. In a browser, also the site and the kind of browser. So how often you use the app is only partly hidden.",
  metrics.length > 0 && `That one of these happened, and when: ${listOr([...new Set(metrics.map((each) => each.metric.start))])}.`,
  [...metrics, ...studies].some((each) => each.groups) && "Your group, where one is listed below.",
  studies.length > 0 && "For a study, whether your device holds values for it, and something of when and how often it recorded them.",
]));

const metricRow = (spec) => [
  named(spec.title ?? spec.name),
  capital(describeValue(spec.metric)),
  capital([`that ${quoted(spec.metric.start)} happened`, describeGroups(spec)].filter(Boolean).join(", and ")),
];

const studyRow = (spec) => [
  named(spec.title ?? spec.name),
  `${kindOf(spec).reported}, at ε\u00a0=\u00a0${spec.epsilon}`,
  capital(["that you take part", describeGroups(spec), kindOf(spec).alsoPublic, spec.enrolment && "a single-use token from the app's own server"].filter(Boolean).join(", and ")),
];

function describe(budgets, specs) {
  const [metrics, studies] = [specs.filter((each) => each.metric), specs.filter((each) => !each.metric)];
  if (!specs.length) return card("Nothing is being measured", el("p", {}, "This server asks devices for nothing at present."));
  const columns = ["Sent with noise", "Sent as it is"];
  return [
    limits(metrics.length ? budgets : [], studies),
    inTheClear(metrics, studies),
    metrics.length > 0 && card("What is measured", table("Measurements", ["Measurement", ...columns], metrics.map(metricRow))),
    studies.length > 0 && card("One-off studies", table("Studies", ["Study", ...columns], studies.map(studyRow))),
    note("This page shows what the server asks for now. The noise is added, and the limit kept, by the app on your device, so the server cannot raise it. Each device and browser has a limit of its own, which starts again if you clear its data."),
  ];
}

const collected = document.querySelector("#collected");
try {
  const [{ budgets }, { studies }] = await Promise.all(["v1/budget", "v1/catalogue"].map((path) => call("GET", path)));
  fill(collected, describe(budgets, studies.map((study) => withDefinition(study).spec)));
} catch (error) {
  fill(collected, el("p", { class: "error", role: "alert" }, error.message));
}
