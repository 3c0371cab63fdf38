// A curve over public design points.

import { bandPlot } from "../charts.js";
import { note } from "../dom.js";

export default {
  choices: { curve: { text: "A curve", fields: ["start", "end"] } },
  recorded: (spec) => ["1.0", `at=${(spec.design ?? [0])[0]}`],
  noForecast: "A curve's precision depends on its design points. Try hushmean simulate.",
  keepsHistory: false,
  plot: (estimates, width) => [bandPlot("The curve and its band", estimates, width, 250), note("The band is a 95% interval at each point.")],
};
