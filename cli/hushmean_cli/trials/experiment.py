"""A file, seen as a study: its spec, what each user would record, and the true answer."""

import functools
import unicodedata
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import InputError
from hushmean.kinds.categories import OTHER, Categories
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import encode
from hushmean.protocol.spec import StudySpec
from hushmean.schema.limits import LARGEST_NUMBER, is_label
from hushmean.schema.terms import MAX_CATEGORIES
from hushmean.simulation.records import Records
from hushmean.summaries.least_squares import LeastSquares, ar1_covariance
from hushmean.wording import list_some
from hushmean_cli.arguments.study import PERIOD_METAVAR, Command, read_period, spec_fields, spec_options
from hushmean_cli.files import Panel, ReadOptions, file_options, read_panel, report_skipped
from hushmean_cli.trials.column_roles import Roles
from hushmean_cli.trials.diary import Diary
from hushmean_cli.trials.timeline import count_from_first_day, read_timeline

_MOST_WEIGHTED_ROWS = 5000


class Experiment:
    def __init__(self, panel: Panel, roles: Roles, fields: dict[str, Any]) -> None:
        self._panel, self._roles = panel, roles
        self._check_numbers()
        self._groups = self._design = self._periods = None
        implied: dict[str, Any] = {"name": "simulation", "expected_users": panel.user_count}
        implied["kind"] = roles.study_kind
        if len(roles.values) > 1 or roles.covariates:
            implied["columns"] = roles.covariates or roles.values
        if roles.kind == "categories" and "categories" not in fields:
            implied["categories"] = self._list_categories()
        if roles.group:
            self._groups = self._one_per_user(panel.labels[roles.group].codes).astype(np.int64)
            implied["groups"] = panel.labels[roles.group].names
        if roles.at:
            self._design = self._one_per_user(panel.numbers[roles.at])
            implied["design"] = (float(self._design.min()), float(self._design.max()))
        if roles.period:
            timeline = read_timeline(panel, roles.period, roles.every)
            self._periods, implied = timeline.periods, implied | timeline.fields
        self.spec = StudySpec.model_validate(implied | fields)
        users = np.arange(panel.user_count) if roles.covariates else panel.users
        self.records = Records(
            self.spec, users, self._list_values(), self._periods, self._groups, self._design
        )
        if roles.at:  # A design point out of range fails now, not halfway through.
            encode(self.spec, self.records.draw(None, SeededSource(0)))

    def list_diaries(self) -> Iterator[Diary]:
        """Users come in the order of their first period, and within that as the file has them."""
        users = self._panel.users
        periods = np.zeros(len(users), dtype=np.int64) if self._periods is None else self._periods
        order, ends = np.lexsort((periods, users)), np.cumsum(np.bincount(users))
        starts = np.concatenate([[0], ends[:-1]])
        for user in np.argsort(periods[order[starts]], kind="stable").tolist():
            rows = order[starts[user] : ends[user]]
            parts = (
                [rows]
                if self._periods is None
                else np.split(rows, np.flatnonzero(np.diff(periods[rows])) + 1)
            )
            yield {int(periods[part[0]]): self._describe(user, part) for part in parts}

    def _describe(self, user: int, rows: Ints) -> dict[str, Any]:
        roles, numbers, groups = self._roles, self._panel.numbers, self.spec.groups or ()
        if roles.kind == "categories":
            labels = self._panel.labels[roles.values[0]]
            value: Any = [labels.names[code] for code in labels.codes[rows].tolist()]
        elif len(roles.values) > 1:
            value = {name: numbers[name][rows] for name in roles.values}
        else:
            value = numbers[roles.values[0]][rows]
        return {
            "value": value,
            "x": {name: numbers[name][rows] for name in roles.covariates} or None,
            "covariance": self._covariance(len(rows)),
            "group": None if self._groups is None else groups[self._groups[user]],
            "at": None if self._design is None else float(self._design[user]),
        }

    def _check_numbers(self) -> None:
        for name in self._roles.numbers:
            low, high = self._panel.numbers[name].min(), self._panel.numbers[name].max()
            if max(-low, high) > LARGEST_NUMBER:
                raise InputError(f"column {name!r} has a value beyond ±{LARGEST_NUMBER:g}; rescale it")
            if self._roles.kind == "share" and name in self._roles.values and (low < 0 or high > 1):
                raise InputError(
                    f"column {name!r} holds {low if low < 0 else high:g}, but --kind share takes yes or no, "
                    "true or false, or numbers from 0 to 1"
                )

    def _list_categories(self) -> list[str]:
        [column] = self._roles.values
        labels = {unicodedata.normalize("NFC", name) for name in self._panel.labels[column].names} - {OTHER}
        advice = f"name those that matter with --category, and the rest count as {OTHER}"
        if len(labels) > MAX_CATEGORIES:
            raise InputError(
                f"column {column!r} has {len(labels):,} labels, and a study takes {MAX_CATEGORIES}; {advice}"
            )
        if wrong := sorted(label for label in labels if not is_label(label)):
            raise InputError(
                f"column {column!r} holds {wrong[0][:40]!r}, but a label is 1 to 100 printable characters; "
                + advice
            )
        return sorted(labels) or [OTHER]

    def _list_values(self) -> Floats:
        """A row for each observation, or for a regression, each user's fit."""
        panel, roles = self._panel, self._roles
        if isinstance(rules := self.spec.rules, Categories):
            labels = panel.labels[roles.values[0]]
            return rules.index_labels(self.spec, list(labels.names))[labels.codes, None]
        if not roles.covariates:
            return np.column_stack([panel.numbers[name] for name in roles.values])
        fits = np.empty((panel.user_count, 1 + len(roles.covariates)))
        for user, diary in enumerate(self.list_diaries()):
            covariates = np.column_stack(list(diary[0]["x"].values()))
            fits[user] = LeastSquares.of(covariates, diary[0]["value"], diary[0]["covariance"]).coefficients()
        if np.isnan(fits).all():
            raise InputError("no user has enough rows, with covariates that vary, for a fit of their own")
        return fits

    def _covariance(self, rows: int) -> Floats | None:
        if self._roles.ar1 is None:
            return None
        if rows > _MOST_WEIGHTED_ROWS:
            raise InputError(f"--ar1 takes at most {_MOST_WEIGHTED_ROWS:,} rows a user, and one has {rows:,}")
        return ar1_covariance(rows, self._roles.ar1)

    def _one_per_user(self, column: Floats | Ints) -> Floats:
        held = np.empty(self._panel.user_count)
        held[self._panel.users] = column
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
    @click.option("--group", metavar="COL", help="Each user's public group, or arm.")
    @click.option("--at", metavar="COL", help="Each user's public design point, for a curve.")
    @click.option(
        "--period", metavar="COL", help="Makes a series: whole numbers from 0, or dates with --every."
    )
    @click.option(
        "--every",
        metavar=PERIOD_METAVAR,
        callback=read_period,
        help="A period's length, in UTC. Weeks start on Monday, and months on the first.",
    )
    @spec_options
    @click.option(
        "--expected-users", type=int, metavar="N", help="What the study is told.  [default: the truth]"
    )
    @functools.wraps(command)
    def prepared(file: str, user: str, read_options: ReadOptions, **options: Any) -> Any:
        roles = Roles(**{name: options.pop(name) for name in Roles.__dataclass_fields__})
        chosen = {name: options.pop(name) for name in StudySpec.model_fields if name in options}
        fields = spec_fields(chosen | {"kind": roles.study_kind})
        if options.get("users"):
            fields.setdefault("expected_users", options["users"])
        if "baseline" in fields and not roles.group:
            raise click.UsageError("--baseline needs --group, the column that holds each user's arm")
        panel = read_panel(
            file,
            user=user,
            numbers=roles.numbers,
            labels=roles.labels,
            dates=roles.dates,
            options=read_options,
            times=[roles.period] if roles.period else [],
            per_user=[name for name in (roles.group, roles.at) if name],
        )
        if not roles.period:
            panel = count_from_first_day(panel, roles.dates)
        report_skipped(panel)
        if "baseline" in fields and fields["baseline"] not in (arms := panel.labels[roles.group or ""].names):
            raise InputError(
                f"--baseline must be a label in column {roles.group!r}: {list_some(list(map(repr, arms)))}"
            )
        return command(Experiment(panel, roles, fields), **options)

    return prepared
