// The server's cautions, sorted by their codes. Their text is shown, and never searched for its meaning.

import { el, namedWithin, note, replaceEach, warning } from "./dom.js";
import { periodName } from "./periods.js";
import { capital } from "./words.js";

/** These can overturn an answer, so they come before it, and a tile names them. */
const TITLES = {
  sample_ratio: "The arms are not the planned sizes",
  few_heard: "Many users were not heard",
  provisional: "Provisional",
};
/** These stand for as long as the study does, and need no alarm. */
const QUIET = ["withheld", "first_start", "visit_ends", "redefined"];
const PERIOD = /(?<=^| in )period (\d+)$/;

const periodsOf = ({ names }) => names.flatMap((name) => name.match(PERIOD)?.slice(1).map(Number) ?? []);

/** The first period of a metric that measures what it does now. */
export const firstCurrentPeriod = ({ cautions }) => cautions.filter(({ code }) => code === "redefined").flatMap(periodsOf).at(-1) ?? 0;

/** The server numbers the periods from 0, and no page here does. */
function word({ spec, periods }, { message, names }) {
  const date = (name) => name.replace(PERIOD, (found, index) => (periods.has(+index) ? periodName(spec, periods.get(+index)) : found));
  const dated = replaceEach(message, names, date);
  const labels = [spec.columns, spec.groups, spec.categories, spec.steps].flatMap((each) => each ?? []);
  return namedWithin(message.startsWith("period ") ? capital(dated) : dated, labels);
}

/** Those that the page does not already say: it explains a wait itself, and a series draws what is provisional. */
const unsaid = ({ result, spec }) => result.cautions.filter(({ code }) => code !== "no_estimate" && !(code === "provisional" && spec.periods > 1));

export const graveCautions = (view) =>
  unsaid(view).filter(({ code }) => TITLES[code]).map((each) => warning(el("strong", {}, `${TITLES[each.code]}. `), word(view, each)));

const bearsOn = (period, caution) => !QUIET.includes(caution.code) && (!periodsOf(caution).length || periodsOf(caution).includes(period));

/** Only those that bear on the headline are coloured. */
export const otherCautions = (view) =>
  unsaid(view).filter(({ code }) => !TITLES[code]).map((each) => (bearsOn(view.whole.period, each) ? warning : note)(word(view, each)));

/** A few words on those that bear on one period's figure. */
export function cautionTag(view, period) {
  const bearing = unsaid(view).filter((each) => bearsOn(period, each));
  const grave = bearing.find(({ code }) => TITLES[code]);
  const text = grave ? TITLES[grave.code] : `${bearing.length} caution${bearing.length > 1 ? "s" : ""}`;
  return bearing.length > 0 && el("span", { class: "pill caution", title: bearing.map((each) => word(view, each)).join("\n") }, text);
}
