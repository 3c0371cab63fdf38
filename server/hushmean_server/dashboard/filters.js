// The range of dates and the group that a reader has chosen. They live in the address, so a link keeps them.

import { studyPath } from "./api.js";
import { el, options } from "./dom.js";

const DAY = 86_400_000;
const RANGES = { "30d": ["Last 30 days", 30], "3m": ["Last 3 months", 91], "12m": ["Last 12 months", 365], all: ["All time"], custom: ["Choose dates"] };
const DEFAULT_RANGE = "12m";
const LONGEST_DAYS = { day: 1, week: 7, month: 31 };

const read = () => new URLSearchParams(location.hash.split("?")[1]);
const withMark = (query) => (String(query) ? `?${query}` : "");
const dayOf = (time) => new Date(time).toISOString().slice(0, 10);
const readDay = (key) => read().get(key)?.match(/^[1-8]\d{3}-\d\d-\d\d$/)?.[0];
const readRange = () => (Object.hasOwn(RANGES, read().get("range")) ? read().get("range") : DEFAULT_RANGE);

function write(changes) {
  const query = read();
  for (const [key, value] of Object.entries(changes)) value ? query.set(key, value) : query.delete(key);
  history.replaceState(null, "", (location.hash.split("?")[0] || "#/") + withMark(query));
}

export const hasDates = ({ spec }) => Boolean(spec.metric && !spec.metric.once);

export const keepFilters = (address) => address + withMark(read());

export const chosenGroup = () => read().get("group");

/** The browser's clock, kept inside the period that the server says is running. */
function findToday({ spec, metric: { cells } }) {
  const begun = Date.parse(cells.at(-1)?.cell);
  return begun ? Math.min(Math.max(Date.now(), begun), begun + (LONGEST_DAYS[spec.period] - 1) * DAY) : Date.now();
}

/** The estimate for the chosen dates. A metric in which a user counts once is always read whole, as is a study. */
export function estimatePath(study, format = null) {
  const range = hasDates(study) ? readRange() : "all";
  const [, days] = RANGES[range];
  const ends = range === "custom" ? { from: readDay("from"), to: readDay("to") } : { from: days && dayOf(findToday(study) - days * DAY) };
  return `${studyPath(study.name)}/estimate${withMark(new URLSearchParams(Object.entries({ ...ends, format }).filter(([, value]) => value)))}`;
}

export function datePicker(changed) {
  const day = (key, label) => el("input", { type: "date", "aria-label": label, value: readDay(key), min: "1971-01-01", max: "8999-12-31" });
  const [from, to] = [day("from", "From"), day("to", "To")];
  const range = el("select", { "aria-label": "Dates" }, options(Object.entries(RANGES).map(([key, [label]]) => [key, label])));
  const reveal = () => (from.hidden = to.hidden = range.value !== "custom");
  range.value = readRange();
  reveal();

  function change() {
    reveal();
    to.min = from.value || from.min;
    // A year that is half typed is a date too.
    if (!from.hidden && !(from.validity.valid && to.validity.valid)) return;
    write({ range: range.value !== DEFAULT_RANGE && range.value, from: !from.hidden && from.value, to: !to.hidden && to.value });
    changed();
  }

  return el("div", { class: "pickers", onchange: change }, range, from, to);
}

export function groupPicker(groups, changed) {
  const select = el("select", { "aria-label": "Group" }, options([["", "Everyone"], ...groups.map((each) => [each, each])]));
  if (!groups.includes(chosenGroup())) write({ group: null });
  select.value = chosenGroup() ?? "";
  select.addEventListener("change", () => {
    write({ group: select.value });
    changed();
  });
  return groups.length > 0 && select;
}
