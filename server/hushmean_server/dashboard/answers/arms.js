// An A/B test: each arm against the baseline.

import { rowChart } from "../charts/rows.js";
import { el, named, note } from "../dom.js";
import { RELATIVE } from "../numbers.js";
import { against, capital, direction } from "../words.js";
import plain, { quoted, stress, withheldGroups } from "./plain.js";

const MOST_SENTENCES = 4;

/** While reports still arrive people look again and again, and only the anytime interval allows for that. */
export function safely({ study }, figure) {
  if (!figure || study.state === "closed") return figure;
  return figure.anytime_low == null ? null : { ...figure, ci_low: figure.anytime_low, ci_high: figure.anytime_high };
}

const differences = (view) => view.latest.filter((each) => each.isDifference && each.base === view.name).map((each) => safely(view, each));

const clearest = (all) => all.toSorted((a, b) => Math.abs(b.value / b.std_error) - Math.abs(a.value / a.std_error));

export function compare(view, figure) {
  const { change } = view.format;
  const [arm, baseline, relative] = [quoted(figure.group), quoted(view.spec.baseline), safely(view, figure.relative)];
  const yet = view.study.state === "closed" ? "" : " yet";
  const verdict = direction(figure)
    ? [arm, " is ", stress(`${change.size(figure)} ${figure.value > 0 ? "higher" : "lower"}`), " than ", baseline]
    : [arm, " shows ", stress(`no clear difference${yet}`), " from ", baseline, `: ${change.value(figure)}`];
  return [
    verdict, " ", el("span", { class: "soft" }, `(95% interval ${change.interval(figure)})`),
    relative && [`, or ${RELATIVE.value(relative)} `, el("span", { class: "soft" }, `(${RELATIVE.interval(relative)})`)],
    ". ",
  ];
}

export const briefDifference = ({ format, spec }, figure) => ({
  figure: format.change.value(figure),
  interval: format.change.span(figure),
  caption: `${against(figure.group, spec)}${direction(figure) ? "" : ", not clear"}`,
});

export const lookingNote = ({ study }) =>
  study.state === "closed"
    ? "The study is closed, so these intervals are for one look. If you closed it because of what you saw, quote the anytime interval under All figures."
    : "These are anytime intervals: they hold however often you look, so you may stop as soon as a difference is clear.";

export default {
  picksName: true,
  chartsSpread: () => false,
  footnoted: () => [],

  brief(view) {
    const [figure] = clearest(differences(view));
    return figure ? briefDifference(view, figure) : { ...plain.brief(view), caption: "All arms" };
  },

  sentence(view) {
    const shown = clearest(differences(view)).slice(0, MOST_SENTENCES);
    return shown.length ? shown.map((each) => el("p", {}, compare(view, each))) : el("p", {}, "Two arms need more reports before they can be compared.");
  },

  chart(view) {
    const compared = differences(view);
    const rows = (figures) => figures.map((figure) => ({ label: figure.group, figure }));
    // The differences are between capped means, so those are the arms' figures that add up.
    const arms = view.latest.filter((each) => each.group != null && !each.isDifference && each.base === view.name);
    const capped = compared[0]?.missed;
    return [
      compared.length > 0 && [
        el("h3", {}, "Difference from ", named(view.spec.baseline)),
        rowChart(rows(compared), view.format.change, { including: [0], rule: 0 }),
        note(lookingNote(view)),
      ],
      arms.length > 0 && [
        el("h3", {}, `${capital(view.subject(view.name))} in each arm${arms[0].capped ? ", capped" : ""}`),
        rowChart(rows(arms.map((each) => ({ ...each, ...each.capped }))), view.format),
      ],
      withheldGroups(view, arms),
      capped && note(capped),
    ];
  },
};
