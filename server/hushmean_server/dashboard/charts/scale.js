// Axes.

/** Maps `low` to `high` onto `start` to `end`. `ticks` gives about that many round numbers between. */
export function scale([low, high], start, end) {
  if (!(high > low)) [low, high] = [low - 1, high + 1];
  const place = (value) => start + ((value - low) / (high - low)) * (end - start);
  place.ticks = (most) => {
    const rough = (high - low) / Math.max(2, most);
    const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step + 0);
  };
  return place;
}

export const longest = (ticks, write) => Math.max(1, ...ticks.map((tick) => write(tick).length));

/** Room for every interval and for the values in `including`. The margin passes neither zero nor those. */
export function extent(figures, including = []) {
  const low = Math.min(...figures.map((each) => each.ci_low), ...including);
  const high = Math.max(...figures.map((each) => each.ci_high), ...including);
  const margin = 0.1 * (high - low);
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, including.includes(high) ? high : high + margin];
}

/** One interval that runs to a far bound would flatten a whole line, so an axis allows for a few `times` the usual one. */
export function trimmed(figures, times) {
  const reaches = figures.map((each) => Math.max(each.value - each.ci_low, each.ci_high - each.value)).sort((a, b) => a - b);
  const most = times * reaches[(reaches.length - 1) >> 1];
  return figures.map(({ value, ci_low, ci_high }) => ({ ci_low: Math.max(ci_low, value - most), ci_high: Math.min(ci_high, value + most) }));
}
