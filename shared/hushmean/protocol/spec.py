"""What a study measures, and at what cost. A spec that validates can be run."""

from typing import Self

from pydantic import model_validator

from hushmean.kinds import KINDS, Coordinate, Kind, curve
from hushmean.schema.limits import LARGEST_NUMBER
from hushmean.schema.terms import MAX_GROUP_MEANS, Terms

MAX_BITS = 16_384
MAX_FITS = 4096
MAX_ESTIMATES = 32_768
FEATURES = ("percentiles", "share", "categories", "periods", "sample", "funnel", "metric")
"""What a study can need of an SDK, beyond what every SDK can do."""


class StudySpec(Terms):
    @property
    def rules(self) -> Kind:
        return KINDS[self.kind]

    @property
    def names(self) -> tuple[str, ...]:
        """The quantities that a user holds, and that `bounds` applies to."""
        return self.rules.names(self)

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """`bounds`, as a pair for each of `names`."""
        return self.rules.ranges(self)

    @property
    def coordinates(self) -> list[Coordinate]:
        return self.rules.coordinates(self)

    @property
    def strata(self) -> int:
        """How many values a report's public `stratum` can take."""
        return self.rules.count_strata(self) * self.group_count * (self.periods or 1)

    @property
    def features(self) -> tuple[str, ...]:
        needed = {self.kind, self.periods and "periods", self.sample and "sample"}
        return tuple(feature for feature in FEATURES if feature in needed)

    @property
    def curve_range(self) -> tuple[float, float]:
        return curve.design_range(self)

    @property
    def curve_points(self) -> tuple[float, ...]:
        return curve.list_points(self)

    @property
    def curve_bandwidth(self) -> float:
        return curve.bandwidth(self)

    @property
    def summand_range(self) -> tuple[float, float]:
        return curve.summand_range(self)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_kind()
        self._check_groups()
        self._check_series()
        self._check_method()
        times = [time for time in (self.opens_at, self.round1_deadline, self.round2_deadline) if time]
        if times != sorted(set(times)):
            raise ValueError("opens_at, round1_deadline and round2_deadline must come in that order")
        return self

    def _check_kind(self) -> None:
        for field in sorted({field for kind in KINDS.values() for field in kind.takes} - self.rules.takes):
            if getattr(self, field) is not None:
                takers = " or ".join(repr(name) for name, kind in KINDS.items() if field in kind.takes)
                raise ValueError(f"{field} goes with kind {takers} only; leave it out, or set such a kind")
        if self.bounds is None and "bounds" in self.rules.takes:
            raise ValueError(f"kind {self.kind!r} needs bounds: a generous range for a user's value")
        self.rules.check(self)
        if len(self.ranges) != len(self.names):
            raise ValueError(f"bounds needs one pair, or a pair for each of: {', '.join(self.names)}")

    def _check_groups(self) -> None:
        if self.groups and len(self.groups) < 2:
            raise ValueError("groups needs at least two labels; with one, leave it out")
        if len(self.groups or ()) * len(self.names) > MAX_GROUP_MEANS:
            raise ValueError(f"groups times columns must be at most {MAX_GROUP_MEANS}; use fewer of either")
        if self.baseline and self.baseline not in (self.groups or ()):
            raise ValueError("baseline must be one of groups; list every arm there, the baseline too")
        if self.split and not self.baseline:
            raise ValueError("split is for the arms of a test; set baseline, or leave split out")
        if self.split is not None and len(self.split) != self.group_count:
            raise ValueError(
                f"split needs a number for each of the {self.group_count} groups, in their order"
            )
        if self.fixed_groups and not self.groups:
            raise ValueError("fixed_groups needs groups; list them, or leave it out")

    def _check_series(self) -> None:
        if (self.period is None) != (self.periods is None):
            raise ValueError("a series needs both period, such as 'week', and periods, such as 12")
        if (
            self.strata * len(self.names) > MAX_FITS
            or self.strata * len(self.rules.labels(self)) > MAX_ESTIMATES
        ):
            raise ValueError(
                "the study has too many figures; use fewer periods, groups, columns or categories"
            )
        if calendar := self.calendar:
            try:
                end = calendar.start_of(calendar.periods)
            except (OverflowError, ValueError):
                raise ValueError("the series would end after the year 9999; shorten it") from None
            if self.round2_deadline and self.round2_deadline <= end:
                raise ValueError(
                    f"the last period ends at {end:%Y-%m-%d %H:%M} UTC and is answered after that; set a "
                    "later round2_deadline"
                )

    def _check_method(self) -> None:
        if self.round1_deadline and self.rules.rounds == 1:
            raise ValueError(f"kind {self.kind!r} has no round 1; leave round1_deadline out")
        if self.method == "paper" and (self.period or "tau" not in self.rules.takes):
            raise ValueError("method 'paper' is for one mean, vector, regression or curve; leave method out")
        if self.method != "paper":
            if self.tau is not None:
                raise ValueError("tau is for method 'paper'; leave it out, or set that method")
            return
        if self.tau is None:
            raise ValueError("method 'paper' needs tau; the default method, 'adaptive', does not")
        ranges = [(each.low, each.high) for each in self.coordinates if each.located]
        reach = max(abs(end) for ends in ranges for end in ends)
        span = sum(high - low for low, high in ranges)
        smallest = max(span / (2 * (MAX_BITS - 2 * len(ranges))), 1e-12 * reach)
        if self.tau < smallest:
            raise ValueError(
                f"tau is too small for bounds: a report holds at most {MAX_BITS:,} bins. "
                f"Raise tau to {smallest * 1.01:.3g} or narrow bounds"
            )
        if reach + 4 * self.tau > LARGEST_NUMBER:
            raise ValueError("tau or bounds is too large; rescale the values")
