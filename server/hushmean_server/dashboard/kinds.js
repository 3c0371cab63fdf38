// The one table of kinds. No other script tests a study's kind.

import categories from "./kinds/categories.js";
import curve from "./kinds/curve.js";
import funnel from "./kinds/funnel.js";
import { defaults } from "./kinds/kind.js";
import mean from "./kinds/mean.js";
import percentiles from "./kinds/percentiles.js";
import regression from "./kinds/regression.js";
import share from "./kinds/share.js";

export const KINDS = Object.fromEntries(
  Object.entries({ mean, percentiles, share, categories, funnel, regression, curve }).map(([name, kind]) => [name, { ...defaults, ...kind }]),
);

export const kindOf = (spec) => KINDS[spec.kind];
