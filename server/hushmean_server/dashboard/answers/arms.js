// An A/B test: each arm against the baseline. Whether one wins is the server's verdict, which allows for their number.

import { rowChart } from "../charts/rows.js";
import { el, named, namedWithin, note } from "../dom.js";
import { RELATIVE } from "../numbers.js";
import { armCounts, silentRange } from "../turnout.js";
import { against, capital, direction, quoted } from "../words.js";
import plain, { stress, withheldGroups, within } from "./plain.js";

const MOST_SENTENCES = 4;

/** While reports still arrive people look again and again, and only the anytime interval allows for that. */
export function safely({ study }, figure) {
  if (!figure || study.state === "closed") return figure;
  return figure.anytime_low == null ? null : { ...figure, ci_low: figure.anytime_low, ci_high: figure.anytime_high };
}

/** "leaning" would be clear but for the many looks. "withheld" looks clear, but the server has a reason to doubt it. */
function standing({ study }, figure) {
  const { verdict } = figure;
  if (["higher", "lower"].includes(verdict.code)) return verdict.may_stop || study.state === "closed" ? "clear" : "leaning";
  return verdict.code.startsWith("capped_") ? "capped" : direction(figure) ? "withheld" : "unclear";
}

const STANDINGS = ["clear", "leaning", "capped", "withheld", "unclear"];
const side = ({ verdict }) => (verdict.code.endsWith("higher") ? "higher" : "lower");

const differences = (view) => view.latest.filter((each) => each.isDifference && each.base === view.name).map((each) => safely(view, each));

function clearestFirst(view) {
  const [rank, size] = [(each) => STANDINGS.indexOf(standing(view, each)), (each) => Math.abs(each.value / each.std_error)];
  return differences(view).sort((a, b) => rank(a) - rank(b) || size(b) - size(a));
}

export function compare(view, figure) {
  const { change } = view.format;
  const [arm, baseline] = [quoted(figure.group), quoted(view.spec.baseline)];
  const [relative, capped, isOpen] = [safely(view, figure.relative), safely(view, figure.capped), view.study.state !== "closed"];
  const interval = [" ", within(change, figure), relative && [`, or ${RELATIVE.value(relative)} `, el("span", { class: "soft" }, `(${RELATIVE.interval(relative)})`)], ". "];
  const why = el("span", { class: "soft" }, namedWithin(figure.verdict.message, view.spec.groups));
  return {
    clear: () => [arm, " is ", stress(`${change.size(figure)} ${side(figure)}`), " than ", baseline, interval, isOpen && figure.verdict.may_stop && "You may stop the test. "],
    leaning: () => [arm, " looks ", side(figure), " than ", baseline, ", but it is ", stress("too early to stop"), `: ${change.value(figure)}`, interval, why],
    capped: () => [
      stress(`Typical users are ${side(figure)}`), " in ", arm, " than in ", baseline, ", but ", stress("the total is unsettled"), `: ${change.value(figure)}`, interval,
      capped && el("span", { class: "soft" }, `The capped difference is ${change.value(capped)} (${change.span(capped)}). `),
    ],
    withheld: () => ["There is ", stress("no verdict"), " on ", arm, " against ", baseline, `: ${change.value(figure)}`, interval, why],
    unclear: () => [arm, " shows ", stress(`no clear difference${isOpen ? " yet" : ""}`), " from ", baseline, `: ${change.value(figure)}`, interval],
  }[standing(view, figure)]();
}

export function briefDifference(view, figure) {
  const { format: { change }, spec, caption } = view;
  const [arm, found] = [quoted(figure.group), standing(view, figure)];
  const verdict = {
    clear: `${arm} is ${side(figure)}`,
    leaning: "Too early to stop",
    capped: `Typical users are ${side(figure)}; the total is unsettled`,
    withheld: "No verdict",
    unclear: "No clear difference",
  }[found];
  return {
    figure: change.value(figure),
    interval: change.span(figure),
    caption: `${caption(figure.base)}, ${against(figure.group, spec)}`,
    remark: el("span", { class: found === "clear" ? "pill" : "pill quiet" }, verdict),
    period: figure.period,
  };
}

export const lookingNote = ({ study }) =>
  study.state === "closed"
    ? "The test is closed, so these intervals are for one look. If you closed it because of what you saw, quote the anytime interval under All figures."
    : "These are anytime intervals: they hold however often you look.";

export const armsTable = (view, whole) => {
  const counts = armCounts(view.spec, whole);
  return counts && [el("h3", {}, "Users in each arm"), counts];
};

const rows = (figures) => figures.map((figure) => ({ label: figure.group, figure }));
const eachArm = (view) => view.latest.filter((each) => each.group != null && !each.isDifference && each.base === view.name);
const differenceChart = (view, figures) => rowChart(rows(figures), view.format.change, { including: [0], rule: 0 });

/** Only when a verdict rests on it. Otherwise it is under All figures. */
function cappedChart(view, compared) {
  const capped = compared.filter((each) => each.capped).map((each) => ({ ...each, ...safely(view, each.capped) }));
  return compared.some((each) => standing(view, each) === "capped") && [
    el("h3", {}, "Capped difference from ", named(view.spec.baseline)),
    differenceChart(view, capped),
    note(`Here each user's value is kept within ${view.format.range(capped[0].low, capped[0].high, capped[0])}. It says how typical users differ, and leaves out the few who are far from them.`),
  ];
}

export default {
  picksName: true,
  chartsSpread: () => false,
  footnoted: () => [],

  brief(view) {
    const [figure] = clearestFirst(view);
    return figure ? briefDifference(view, figure) : { ...plain.brief(view), caption: "All arms together" };
  },

  picture: (view, room) => eachArm(view).length > 0 && rowChart(rows(eachArm(view)), view.format, { room }),

  sentence(view) {
    const [first, ...others] = clearestFirst(view).slice(0, MOST_SENTENCES);
    if (!first) return el("p", {}, "Two arms need more reports before they can be compared.");
    const notable = others.filter((each) => standing(view, each) !== "unclear");
    return [
      el("p", {}, compare(view, first)),
      notable.map((each) => el("p", { class: "second" }, compare(view, each))),
      notable.length < others.length && el("p", { class: "second" }, "No other arm differs clearly."),
    ];
  },

  chart(view) {
    const [compared, arms] = [differences(view), eachArm(view)];
    return [
      compared.length > 0 && [el("h3", {}, "Difference from ", named(view.spec.baseline)), differenceChart(view, compared), note(lookingNote(view))],
      cappedChart(view, compared),
      arms.length > 0 && [el("h3", {}, `${capital(view.subject(view.name))}, in each arm`), rowChart(rows(arms), view.format)],
      withheldGroups(view, arms),
      armsTable(view, view.whole),
      silentRange(view, arms),
    ];
  },
};
