// What a new study would ask of a device, on top of those that are open.

import { el, note, warning } from "../dom.js";
import { exact } from "../numbers.js";

const SLOTS = 64;

/** The server gives a sampled study the slots that are asked for least, so these come first. */
function loadSlots(studies) {
  const open = studies.filter((study) => study.state !== "closed");
  const load = (slot) => open.reduce((sum, { spec, opening }) => sum + ((opening.slots?.includes(slot) ?? true) ? spec.epsilon : 0), 0);
  return Array.from({ length: SLOTS }, (_, slot) => load(slot)).sort((a, b) => a - b);
}

export function describeBudget({ studies, demand: { default_cap: cap } }, { epsilon, sample = 1 }, setSample) {
  const loads = loadSlots(studies);
  const taken = Math.min(Math.max(Math.round(SLOTS * sample), 1), SLOTS);
  const asked = `With this study, a device is asked for up to ε = ${exact(Math.max(loads[taken - 1] + epsilon, loads.at(-1)))} in all.`;
  const room = loads.filter((load) => load + epsilon <= cap + 1e-9).length;
  if (taken <= room) return note(`${asked} An SDK spends up to ${cap} unless the app says otherwise.`);
  const problem = `${asked} An SDK spends at most ${cap} unless the app raises its cap, so some studies would go unanswered. `;
  if (!room) return warning(problem, "No sample would fit: lower ε, close a study, or raise the cap in your app.");
  return warning(problem, el("button", { type: "button", onclick: () => setSample(room / SLOTS) }, `Use sample ${room / SLOTS}, which fits`));
}
