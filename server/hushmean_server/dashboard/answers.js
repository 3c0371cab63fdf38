// Which answer a study gets. Each has `brief` and `picture` for its tile, and `sentence` and `chart` for its page.

import arms from "./answers/arms.js";
import groups from "./answers/groups.js";
import plain from "./answers/plain.js";
import series from "./answers/series.js";

export const answerFor = (spec) => (spec.periods > 1 ? series : spec.baseline ? arms : spec.groups ? groups : plain);
