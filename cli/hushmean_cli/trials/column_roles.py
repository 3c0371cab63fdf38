"""Which of a file's columns play which part."""

from dataclasses import dataclass

from hushmean.errors import InputError


@dataclass(frozen=True)
class Roles:
    values: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    group: str | None = None
    at: str | None = None
    ar1: float | None = None
    period: str | None = None
    every: str | int | None = None
    kind: str | None = None
    """None leaves it to the columns."""

    def __post_init__(self) -> None:
        if sum(map(bool, (self.covariates, self.group, self.at))) > 1:
            raise InputError("use only one of --x, --group and --at")
        for kind, flag, given in (("regression", "--x", self.covariates), ("curve", "--at", self.at)):
            if self.kind and (self.kind == kind) != bool(given):
                raise InputError(f"--kind {kind} and {flag} go together; give both, or neither")
            if given and self.period:
                raise InputError(f"a {kind} cannot be a series; leave out --period or {flag}")
        if len(self.values) > 1 and self.study_kind != "mean":
            raise InputError(f"kind {self.study_kind!r} takes one --value; only a mean takes several")
        if self.ar1 is not None and not self.covariates:
            raise InputError("--ar1 goes with a regression, which needs --x")
        if self.every and not self.period:
            raise InputError("--every goes with --period, which names the column of dates")

    @property
    def study_kind(self) -> str:
        return self.kind or ("regression" if self.covariates else "curve" if self.at else "mean")

    @property
    def numbers(self) -> list[str]:
        return [*(() if self.kind == "categories" else self.values), *self.dates]

    @property
    def dates(self) -> list[str]:
        """The columns that may hold dates instead of numbers."""
        return [*self.covariates, *filter(None, (self.at, self.period))]

    @property
    def labels(self) -> list[str]:
        return [*(self.values if self.kind == "categories" else ()), *filter(None, [self.group])]
