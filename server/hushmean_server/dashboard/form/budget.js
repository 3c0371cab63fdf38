// What a new study would ask of a device, on top of the others.

import { el, note, warning } from "../dom.js";
import { exact } from "../numbers.js";

const SLOTS = 64;

/** What each slot is asked for `now` and `ever`, in the order in which the server gives them to a sampled study. */
function loadSlots(studies) {
  const open = studies.filter((study) => study.state !== "closed");
  const load = (some, slot) => +some.reduce((sum, { spec, opening }) => sum + ((opening.slots?.includes(slot) ?? true) ? spec.epsilon : 0), 0).toFixed(9);
  return Array.from({ length: SLOTS }, (_, slot) => ({ now: load(open, slot), ever: load(studies, slot) })).sort((a, b) => a.now - b.now || a.ever - b.ever);
}

export function describeBudget({ studies, demand: { default_cap: cap } }, { epsilon, sample = 1 }, setSample) {
  const loads = loadSlots(studies);
  const taken = Math.min(Math.max(Math.round(SLOTS * sample), 1), SLOTS);
  const most = (key) => Math.max(...loads.map((load, index) => load[key] + (index < taken ? epsilon : 0)));
  const fits = (load) => load + epsilon <= cap + 1e-9;
  const closed = most("ever") > most("now") ? `, or ${exact(most("ever"))} with the closed studies` : "";
  const asked = `With this study, a device is asked for up to ε = ${exact(most("now"))} in all${closed}.`;
  const limit = `An SDK spends at most ${cap} unless the app raises its cap`;
  const room = loads.filter((load) => fits(load.now)).length;
  if (taken <= room) {
    return loads.slice(0, taken).every((load) => fits(load.ever))
      ? note(`${asked} An SDK spends up to ${cap} unless the app says otherwise.`)
      : warning(`${asked} ${limit}, and closing a study gives nothing back, so devices that answered those may refuse this one.`);
  }
  const problem = `${asked} ${limit}, so some studies would go unanswered. `;
  if (!room) return warning(problem, "No sample would fit: lower ε, or raise the cap in your app.");
  return warning(problem, el("button", { type: "button", onclick: () => setSample(room / SLOTS) }, `Use sample ${room / SLOTS}, which fits`));
}
