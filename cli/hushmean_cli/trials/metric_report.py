"""What `simulate` and `replay` print for an event log."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hushmean.schema.limits import printable
from hushmean.simulation.event_log import EventLog, from_ticks
from hushmean_cli.output.tables import Row
from hushmean_cli.output.terminal import print_tables, print_warnings
from hushmean_cli.output.units import Scale
from hushmean_cli.trials.metric_scores import MetricScores
from hushmean_cli.trials.metric_verdicts import ADVICE, give_verdict, list_cautions

# The verdicts say these better, from the truth.
_SUPERSEDED = ("few_heard", "no_estimate", "provisional", "withheld", "too_small", "few_reports")


def report_metrics(
    run: str, log: EventLog, scores: Sequence[MetricScores], as_json: bool, plot: Path | None
) -> None:
    """`run` says how the estimates were made."""
    if as_json:
        click.echo(json.dumps({"metrics": {each.spec.name: _as_json(each) for each in scores}}))
    else:
        first, last = (from_ticks(time).date() for time in log.span)
        click.echo(f"{len(log.users):,} events of {log.user_count:,} users, from {first} to {last}; {run}")
        _print_scores(scores)
    if plot:
        from hushmean_cli.trials.metric_plot import draw_metrics  # matplotlib is slow to load.

        draw_metrics(scores, plot)
        click.echo(f"The picture is in {plot}", err=True)


def _as_json(scores: MetricScores) -> dict[str, Any]:
    started, heard = scores.started.sum(axis=1).tolist(), scores.heard.sum(axis=1).tolist()
    return {
        "truth": scores.truth,
        "truth_heard": scores.truth_heard,
        "started": sum(started),
        "heard": sum(heard),
        "periods": [
            {"period": period, "starts_on": str(day), "started": started[period], "heard": heard[period]}
            for period, day in enumerate(scores.days)
        ],
        "coverage": scores.measure_coverage(scores.attempts),
        "cautions": [each.model_dump() for each in list_cautions(scores)],
        "trials": [each.model_dump(mode="json") for each in scores.trials],
    }


def _print_scores(scores: Sequence[MetricScores]) -> None:
    for each in filter(lambda each: each.truth, scores):
        click.echo("\n" + printable(": ".join(filter(None, (each.spec.name, each.spec.title)))))
        print_tables(_list_rows(each))
        cautions = [caution for caution in each.trials[0].cautions if caution.code not in _SUPERSEDED]
        print_warnings([f"{each.spec.name}: {caution.message}" for caution in cautions])
    click.echo(
        "\nThe truth is among all who started. The estimate, from one trial, aims at the truth among "
        "those\nheard, and so do its error and coverage. The margin is half an interval, over its figure.\n"
    )
    print_tables([_summarise(each) for each in scores])
    found = [(each.spec.name, caution) for each in scores for caution in list_cautions(each)]
    lines = [f"{name}: {caution.message}" for name, caution in found]
    lines += [advice for code, advice in ADVICE.items() if any(each.code == code for _, each in found)]
    for index, line in enumerate(lines):
        click.echo("\n" * (index == 0) + printable(line))


def _list_rows(scores: MetricScores) -> list[Row]:
    rows, groups = list[Row](), scores.spec.groups or ()
    for name, figures in scores.figures.items():
        group = next((index for index, each in enumerate(groups) if name.endswith(f"[{each}]")), slice(None))
        found = [each for _, key in figures for each in scores.estimates.get(key, ())]
        errors = [each.std_error for each in found] or [abs(scores.truth[key]) / 100 for _, key in figures]
        for period, key in figures:
            started, heard = scores.started[period, group].sum(), scores.heard[period, group].sum()
            row: Row = {
                "name": name if len(scores.figures) > 1 else None,
                "from (UTC)": str(scores.days[period]) if scores.days else None,
                "started": f"{started:,}",
                "heard": f"{heard / started:.0%}",
            }
            rows.append(row | _compare(scores, key, float(np.median(errors))))
    return rows


def _compare(scores: MetricScores, key: str, precision: float) -> Row:
    attempts, scale = scores.estimates.get(key, []), Scale.of(scores.spec)
    row: Row = {
        scale.head("truth"): scale.write(scores.truth[key], precision),
        "among heard": scale.write(scores.truth_heard.get(key), precision),
        "estimate": "none",
    }
    for first in attempts[:1]:
        row["estimate"] = scale.write(first.value, precision)
        row["interval"] = scale.span(first.ci_low, first.ci_high, precision)
    if attempts and len(scores.trials) > 1:
        withheld = 1 - len(attempts) / len(scores.trials)
        row["rms error"] = scale.write(scores.measure_error(attempts), precision)
        row["coverage"] = f"{scores.measure_coverage(attempts):.0%}"
        row["withheld"] = f"{withheld:.0%}" if withheld else None
    return row


def _summarise(scores: MetricScores) -> Row:
    (heard, started), coverage = scores.settled, scores.measure_coverage(scores.attempts)
    periods = int(scores.heard.any(axis=1).sum()) or 1
    return {
        "metric": scores.spec.name,
        "reports a period": f"{np.mean([each.reports.round2 for each in scores.trials]) / periods:,.0f}",
        "heard": f"{heard / started:.0%}" if started else None,
        "margin": None if scores.margin is None else f"±{scores.margin:,.0%}",
        "coverage": None if coverage is None else f"{coverage:.1%}",
        "verdict": give_verdict(scores),
    }
