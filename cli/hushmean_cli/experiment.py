"""A file, seen as a study: its spec, what each user would record, and the true answer."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import InputError
from hushmean.methods.device import encode
from hushmean.protocol.spec import StudySpec
from hushmean.schema.limits import LARGEST_NUMBER
from hushmean.summaries.least_squares import LeastSquares, ar1_covariance
from hushmean.summaries.population import Population
from hushmean.summaries.running_mean import user_means
from hushmean_cli.files import Panel, ReadOptions, file_options, read_panel, report_skipped
from hushmean_cli.options import Command, spec_fields, spec_options

_MOST_WEIGHTED_ROWS = 5000


@dataclass(frozen=True)
class Roles:
    """Which of the file's columns play which part."""

    values: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    group: str | None = None
    at: str | None = None
    ar1: float | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.covariates, self.group, self.at))) > 1:
            raise InputError("use only one of --x, --group and --at")
        if len(self.values) > 1 and (self.covariates or self.at):
            raise InputError("a regression or a curve takes one --value")
        if self.ar1 is not None and not self.covariates:
            raise InputError("--ar1 goes with a regression, which needs --x")

    @property
    def numbers(self) -> list[str]:
        return [*self.values, *self.dates]

    @property
    def dates(self) -> list[str]:
        """The columns that may hold dates instead of numbers."""
        return [*self.covariates, *([self.at] if self.at else [])]


class Experiment:
    def __init__(self, panel: Panel, roles: Roles, fields: dict[str, Any]) -> None:
        self._panel, self._roles = panel, roles
        for name in roles.numbers:
            if max(-panel.numbers[name].min(), panel.numbers[name].max()) > LARGEST_NUMBER:
                raise InputError(f"column {name!r} has a value beyond ±{LARGEST_NUMBER:g}; rescale it")
        self._groups = self._design = None
        implied: dict[str, Any] = {"name": "simulation", "expected_users": panel.user_count}
        if len(roles.values) > 1:
            implied["columns"] = roles.values
        if roles.covariates:
            implied |= {"kind": "regression", "columns": roles.covariates}
        if roles.group:
            self._groups = self._one_per_user(roles.group, panel.labels[roles.group].codes).astype(np.int64)
            implied["groups"] = panel.labels[roles.group].names
        if roles.at:
            self._design = self._one_per_user(roles.at, panel.numbers[roles.at])
            implied |= {"kind": "curve", "design": (float(self._design.min()), float(self._design.max()))}
        self.spec = StudySpec.model_validate(implied | fields)
        self.population = Population(self._summarise(), self._groups, self._design)
        encode(self.spec, self.population)  # A design point out of range fails now, not halfway through.

    def list_records(self) -> Iterator[dict[str, Any]]:
        """For each user, the arguments of the SDK's `record`."""
        roles, numbers, groups = self._roles, self._panel.numbers, self.spec.groups or ()
        for user, rows in enumerate(self._rows_by_user()):
            values = {name: numbers[name][rows] for name in roles.values}
            yield {
                "value": values if len(values) > 1 else values[roles.values[0]],
                "x": {name: numbers[name][rows] for name in roles.covariates} or None,
                "covariance": self._covariance(len(rows)),
                "group": None if self._groups is None else groups[self._groups[user]],
                "at": None if self._design is None else float(self._design[user]),
            }

    def find_truth(self) -> dict[str, float]:
        """What the study would find with no noise and no clipping. No estimator sees this."""
        spec, values = self.spec, self.population.values
        truth = spec.rules.find_truth(spec, self.population, np.ones(len(values)))
        for index, group in enumerate(spec.groups or ()):
            means = values[self._groups == index].mean(axis=0).tolist()
            truth |= {f"{name}[{group}]": mean for name, mean in zip(spec.names, means, strict=True)}
        return truth

    def _summarise(self) -> Floats:
        panel, roles = self._panel, self._roles
        if not roles.covariates:
            return np.column_stack(
                [user_means(panel.users, panel.user_count, panel.numbers[name]) for name in roles.values]
            )
        fits = np.empty((panel.user_count, 1 + len(roles.covariates)))
        for user, record in enumerate(self.list_records()):
            covariates = np.column_stack(list(record["x"].values()))
            fits[user] = LeastSquares.of(covariates, record["value"], record["covariance"]).coefficients()
        if np.isnan(fits).all():
            raise InputError("no user has enough rows, with covariates that vary, for a fit of their own")
        return fits

    def _rows_by_user(self) -> Iterator[Ints]:
        order, start = np.argsort(self._panel.users, kind="stable"), 0
        for count in np.bincount(self._panel.users):
            yield order[start : start + count]
            start += count

    def _covariance(self, rows: int) -> Floats | None:
        if self._roles.ar1 is None:
            return None
        if rows > _MOST_WEIGHTED_ROWS:
            raise InputError(f"--ar1 takes at most {_MOST_WEIGHTED_ROWS:,} rows a user, and one has {rows:,}")
        return ar1_covariance(rows, self._roles.ar1)

    def _one_per_user(self, name: str, column: Floats | Ints) -> Floats:
        held = np.empty(self._panel.user_count)
        held[self._panel.users] = column
        if (held[self._panel.users] != column).any():
            raise InputError(f"column {name!r} must be the same on all of a user's rows: a user has only one")
        return held


def with_experiment(command: Command) -> Command:
    """Adds the file and the study's options, and passes the command the `experiment` they describe."""

    @file_options
    @click.option(
        "--value", "values", multiple=True, required=True, metavar="COL", help="Repeat it for a vector."
    )
    @click.option(
        "--x", "covariates", multiple=True, metavar="COL", help="A regression's covariate. Repeatable."
    )
    @click.option(
        "--ar1",
        type=click.FloatRange(-0.999, 0.999),
        metavar="DECAY",
        help="Weight each user's fit for AR(1) errors, in the order of the rows.",
    )
    @click.option("--group", metavar="COL", help="Each user's public group.")
    @click.option("--at", metavar="COL", help="Each user's public design point, for a curve.")
    @spec_options
    @click.option(
        "--expected-users", type=int, metavar="N", help="What the study is told.  [default: the truth]"
    )
    @functools.wraps(command)
    def prepared(file: str, user: str, read_options: ReadOptions, **options: Any) -> Any:
        roles = Roles(**{name: options.pop(name) for name in Roles.__dataclass_fields__})
        fields = spec_fields({name: options.pop(name) for name in StudySpec.model_fields if name in options})
        if options.get("users"):
            fields.setdefault("expected_users", options["users"])
        labels = [roles.group] if roles.group else []
        panel = read_panel(
            file, user=user, numbers=roles.numbers, labels=labels, dates=roles.dates, options=read_options
        )
        report_skipped(panel)
        return command(Experiment(panel, roles, fields), **options)

    return prepared
