"""Studies and metrics as a server holds them, for people."""

from collections.abc import Sequence
from typing import Any

import click

from hushmean.protocol.broadcast import Study
from hushmean.schema.metric import CERTAIN, MetricState
from hushmean_cli.output.metric_words import describe_metric, write_chance
from hushmean_cli.output.terminal import print_table

_STATES = {"locating": "locating (round 1)", "measuring": "measuring (round 2)", "closed": "closed"}
_STUDY_COLUMNS = ("name", "state", "kind", "method", "epsilon", "sample", "periods", "title")
_METRIC_COLUMNS = ("metric", "state", "kind", "start", "each", "epsilon", "chance", "revision", "title")
_OF_A_METRIC = {
    *("kind", "epsilon", "bounds", "hard_limits", "percentiles", "categories", "groups", "baseline", "split"),
    *("title", "unit", "min_reports", "public"),
}


def print_studies(studies: Sequence[Study]) -> None:
    metrics = [_summarise_metric(study, study.metric) for study in studies if study.metric]
    others = [_summarise(study) for study in studies if not study.metric]
    if metrics:
        print_table(_METRIC_COLUMNS, metrics)
    if others or not metrics:
        click.echo("\n" * bool(metrics), nl=False)
        print_table(_STUDY_COLUMNS, others)


def print_study(study: Study) -> None:
    if study.metric:
        _print_metric(study, study.metric)
        return
    rows = [("state", _describe_state(study))]
    if study.spec.rules.rounds == 2:
        rows.append(("round 1 ends at", f"{study.opening.target:,} reports"))
    if study.spec.periods:
        rows.append(("periods ended", f"{study.periods_ended} of {study.spec.periods}"))
    rows += _list_fields(study.spec.model_dump(mode="json", exclude_none=True, exclude={"name"}))
    for coordinate, layout in zip(
        study.spec.coordinates, study.broadcast.layouts if study.broadcast else (), strict=False
    ):
        if coordinate.located and not study.spec.percentiles:
            rows.append((f"caps of {coordinate.name}", "{:g} to {:g}".format(*layout.caps)))
    print_table(["name", study.name], rows)


def _print_metric(study: Study, metric: MetricState) -> None:
    definition = metric.definition
    rows = [
        ("state", _describe_state(study)),
        ("measures", describe_metric(definition, study.spec)),
        *[("default", str(definition.default))] * (definition.default is not None),
        ("revision", str(metric.revision)),
        *_list_fields(study.spec.model_dump(mode="json", exclude_none=True, include=_OF_A_METRIC)),
    ]
    print_table(["metric", study.name], rows)
    if metric.cells:
        click.echo()
        print_table(
            [f"open {definition.span}", "chance", "reports from (UTC)", "until"],
            [
                [
                    each.cell,
                    write_chance(each.chance / CERTAIN),
                    f"{definition.due_from(each.cell):%Y-%m-%d %H:%M}",
                    f"{definition.close_of(each.cell):%Y-%m-%d %H:%M}",
                ]
                for each in metric.cells
            ],
        )


def _list_fields(fields: dict[str, Any]) -> list[tuple[str, str]]:
    return [(name, ", ".join(map(str, v)) if isinstance(v, list) else str(v)) for name, v in fields.items()]


def _describe_state(study: Study) -> str:
    if study.metric:
        return "closed (left the file)" if study.state == "closed" else study.state
    return _STATES[study.state] if study.spec.rules.rounds == 2 else study.state


def _summarise_metric(study: Study, metric: MetricState) -> list[str]:
    spec, definition = study.spec, metric.definition
    return [
        study.name,
        _describe_state(study),
        spec.kind + ", A/B" * bool(spec.baseline),
        definition.start,
        "user once" if definition.once else definition.span,
        f"{spec.epsilon:g}",
        write_chance(metric.cells[-1].chance / CERTAIN) if metric.cells else "-",
        str(metric.revision),
        spec.title or "",
    ]


def _summarise(study: Study) -> list[str]:
    spec = study.spec
    length = f"{spec.period:,} s" if isinstance(spec.period, int) else spec.period
    return [
        study.name,
        _describe_state(study),
        spec.kind + ", A/B" * bool(spec.baseline),
        spec.method,
        f"{spec.epsilon:g}",
        f"{spec.expected_reporters / spec.expected_users:.0%}",
        f"{study.periods_ended} of {spec.periods} ({length})" if spec.periods else "-",
        spec.title or "",
    ]
