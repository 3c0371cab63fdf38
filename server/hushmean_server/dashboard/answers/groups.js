// Everyone, then each group.

import { rowChart } from "../charts/rows.js";
import { el } from "../dom.js";
import { capital } from "../words.js";
import plain, { state, withheldGroups } from "./plain.js";

const everyone = (view) => view.overall.filter((each) => each.base === view.name);

export default {
  ...plain,
  picksName: true,
  sentence: (view) => everyone(view).map((each) => el("p", {}, state(view, each, "everyone"))),
  chartsSpread: (view) => view.names.length > 1 && plain.chartsSpread(view),
  footnoted: everyone,

  chart(view, width) {
    const groups = view.latest.filter((each) => each.group != null && each.base === view.name).sort((a, b) => b.value - a.value);
    const rows = [...everyone(view), ...groups].map((figure) => ({ label: figure.group ?? "Everyone", figure }));
    return [
      el("h3", {}, `${capital(view.subject(view.name))} in each group`),
      rowChart(rows, view.format),
      withheldGroups(view, groups),
      view.names.length > 1 && [el("h3", {}, "Everyone"), plain.chart(view, width)],
    ];
  },
};
