// Everyone, then each group.

import { rowChart } from "../charts/rows.js";
import { el } from "../dom.js";
import { capital } from "../words.js";
import plain, { state, withheldGroups } from "./plain.js";

const everyone = (view) => view.overall.filter((each) => each.base === view.name);

const eachGroup = (view) => view.latest.filter((each) => each.group != null && each.base === view.name).sort((a, b) => b.value - a.value);

const rows = (figures) => figures.map((figure) => ({ label: figure.group ?? "Everyone", figure }));

export default {
  ...plain,
  picksName: true,
  sentence: (view) => everyone(view).map((each) => el("p", {}, state(view, each, "everyone"))),
  chartsSpread: (view) => view.names.length > 1 && plain.chartsSpread(view),
  footnoted: everyone,

  picture: (view, room) => (view.names.length > 1 || !eachGroup(view).length ? plain.chart(view, room) : rowChart(rows(eachGroup(view)), view.format, { room })),

  chart(view, room) {
    const groups = eachGroup(view);
    return [
      el("h3", {}, `${capital(view.subject(view.name))}, in each group`),
      rowChart(rows([...everyone(view), ...groups]), view.format),
      withheldGroups(view, groups),
      view.names.length > 1 && [el("h3", {}, "Everyone"), plain.chart(view, room)],
    ];
  },
};
