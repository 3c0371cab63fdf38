"""A chart for each metric: its estimates beside the truth."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from hushmean_cli.output.units import Scale
from hushmean_cli.trials.metric_scores import MetricScores
from hushmean_cli.trials.metric_verdicts import give_verdict

_MOST_LINES = 6
_MOST_NAMES = 24
_KEY: dict[str, dict[str, Any]] = {
    "truth, among all who started": {"linestyle": ":", "marker": "x"},
    "truth, among those heard": {"linestyle": "-", "marker": "_"},
    "estimate and interval": {"linestyle": "", "marker": "o"},
}


def draw_metrics(scores: Sequence[MetricScores], path: Path) -> None:
    columns = math.ceil(math.sqrt(len(scores) / 2))
    rows = math.ceil(len(scores) / columns)
    # Labels are text, and one that the font lacks is still drawn, as boxes.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(7.5 * columns, 3.2 * rows + 0.4), layout="constrained")
        for place, each in enumerate(scores, 1):
            _draw(figure.add_subplot(rows, columns, place), each)
        handles = [Line2D([], [], color="0.3", **style) for style in _KEY.values()]
        figure.legend(handles, list(_KEY), loc="outside lower center", ncols=len(_KEY), frameon=False)
        figure.savefig(path, dpi=100)


def _draw(axes: Axes, scores: MetricScores) -> None:
    names = list(scores.figures)[: _MOST_LINES if scores.days else _MOST_NAMES]
    for index, name in enumerate(names):
        periods, keys = zip(*scores.figures[name], strict=True)
        places: Any = [scores.days[period] for period in periods] if scores.days else [index]
        _draw_figures(axes, scores, places, keys, f"C{index if scores.days else 0}")
    if not scores.days:
        axes.set_xticks(range(len(names)), names, rotation=30 * (len(names) > 4), rotation_mode="anchor")
        axes.set_xlim(-0.5, max(len(names), 1) - 0.5)
    elif names:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    if scores.days and len(names) > 1:
        axes.legend(axes.containers, names, fontsize="small", ncols=3)
    if Scale.of(scores.spec).suffix:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"{scores.spec.title or scores.spec.name}: {give_verdict(scores)}"
    left_out = len(scores.figures) - len(names)
    axes.set(title=title + f" ({left_out:,} more not drawn)" * bool(left_out), ylabel=scores.spec.unit or "")
    axes.grid(alpha=0.3)


def _draw_figures(axes: Axes, scores: MetricScores, places: Any, keys: Sequence[str], colour: str) -> None:
    everyone, heard, estimated = _KEY.values()
    for truth, style in ((scores.truth, everyone), (scores.truth_heard, heard)):
        size = 4 if scores.days else 14
        axes.plot(places, [truth.get(key, np.nan) for key in keys], color=colour, markersize=size, **style)
    found = {each.key: (each.value, each.ci_low, each.ci_high) for each in scores.trials[0].estimates}
    values, lows, highs = np.array([found.get(key, (np.nan,) * 3) for key in keys]).T
    reaches = np.abs([values - lows, highs - values])
    axes.errorbar(places, values, reaches, color=colour, markersize=4, alpha=0.6, **estimated)
