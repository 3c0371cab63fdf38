"""One picture an experiment: mean squared errors, and failure rates where there were failures."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from hushmean_cli.reproduce.experiment import Chart, Curve, Experiment, Results

MARKERS = "os^vDP"


def draw(experiment: Experiment, results: Results, path: Path) -> None:
    # Errors are averaged over the trials that answered, so failures must be shown beside them.
    failing = [
        chart
        for chart in experiment.charts
        if any(np.isnan(curve.errors).mean(axis=1).max() > 0.01 for curve in results[chart.title].values())
    ]
    count = len(experiment.charts) + len(failing)
    figure = Figure(figsize=(4.2 * count, 4), layout="constrained")
    slots = iter(figure.subplots(1, count, squeeze=False)[0])
    for chart in experiment.charts:
        axes = _plot(next(slots), chart, results[chart.title], Curve.mse)
        axes.set(yscale="log", ylabel="mean squared error")
        axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
        if chart in failing:
            axes = _plot(next(slots), chart, results[chart.title], Curve.failure_rate)
            axes.set(ylabel="empty histograms")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.savefig(path, dpi=72)


def _plot(
    axes: Axes, chart: Chart, curves: Mapping[str, Curve], statistic: Callable[[Curve, int], float]
) -> Axes:
    for marker, (label, curve) in zip(MARKERS, curves.items(), strict=False):
        heights = [statistic(curve, size) for size in chart.sizes]
        axes.plot(chart.sizes, heights, marker=marker, markersize=4, label=label)
    axes.set(xscale="log", xlabel=chart.axis, title=chart.title)
    ticks = chart.sizes[:: 1 + len(chart.sizes) // 6]
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks], fontsize="small")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    return axes
