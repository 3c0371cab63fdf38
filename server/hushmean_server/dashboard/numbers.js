// Numbers with their units, and with no more digits than their intervals deserve.

import { named } from "./dom.js";

export const count = (number) => number.toLocaleString("en");

const minus = (text) => text.replace(/^-/, "−");

/** A number that someone chose, such as a bound. */
export const exact = (number, notation) => minus(number.toLocaleString("en", { maximumSignificantDigits: 10, notation }));

/** `reach` is how far the number could be out. */
export function rounded(number, reach, options = {}) {
  if (!(reach > 1e-9 && reach < 1e15)) return minus(String(+number.toPrecision(reach > 0 ? 4 : 10)));
  const digits = Math.max(0, -Math.floor(Math.log10(reach / 5)));
  const step = 10 ** Math.floor(Math.log10(reach / 50));
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative", ...options };
  return minus((step > 1 ? step * Math.round(number / step) : number).toLocaleString("en", style));
}

const SIGNED = { signDisplay: "exceptZero" };
const halfWidth = ({ ci_low, ci_high }) => (ci_high - ci_low) / 2;

/** How one quantity is written. A figure is anything with `value`, `ci_low` and `ci_high`. */
export function makeFormat({ unit, scale = 1, changeUnit = unit, reach = halfWidth, style }) {
  const isMoney = /^\p{Sc}$/u.test(unit);
  const isSymbol = isMoney || unit === "%";
  // Money has two decimals or none, never one.
  const doubt = (figure) => (isMoney && reach(figure) < 5 ? Math.min(reach(figure), 0.1) : scale * reach(figure));
  const bare = (number, figure) => rounded(scale * number, doubt(figure), style);
  const dress = (text) => {
    if (isMoney) return text.replace(/^[+−]?/, (lead) => lead + named(unit));
    return unit ? `${text}${unit === "%" ? "" : " "}${named(unit)}` : text;
  };
  const short = (text) => (isSymbol ? dress(text) : text);
  const amount = (number, figure) => dress(bare(number, figure));
  const range = (low, high, figure) => `${short(bare(low, figure))} to ${amount(high, figure)}`;
  return {
    amount,
    range,
    value: (figure) => amount(figure.value, figure),
    size: (figure) => dress(bare(Math.abs(figure.value), figure).replace("+", "")),
    interval: (figure) => range(figure.ci_low, figure.ci_high, figure),
    /** The interval, where its value and unit stand beside it. */
    span: (figure) => `${short(bare(figure.ci_low, figure))} to ${short(bare(figure.ci_high, figure))}`,
    tick: (number) => short(exact(scale * number, Math.abs(number) < 1e6 ? "standard" : "compact")),
    limits: (low, high) => `${short(exact(low))} to ${dress(exact(high))}`,
    axisUnit: isSymbol ? null : unit,
    /** The format of a difference between two such figures. */
    get change() {
      return makeFormat({ unit: changeUnit, scale, reach, style: { ...style, ...SIGNED } });
    },
  };
}

export const PERCENT = makeFormat({ unit: "%", scale: 100, changeUnit: "points" });
export const RELATIVE = makeFormat({ unit: "%", scale: 100, style: SIGNED });
