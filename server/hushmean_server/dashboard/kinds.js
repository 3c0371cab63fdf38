// The one table of kinds. No other script tests a study's kind.

import curve from "./kinds/curve.js";
import { defaults } from "./kinds/kind.js";
import mean from "./kinds/mean.js";
import regression from "./kinds/regression.js";

export const KINDS = { mean, regression, curve };

export const kindOf = (spec) => ({ ...defaults, ...KINDS[spec.kind] });
