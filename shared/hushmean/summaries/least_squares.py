"""A running least-squares fit.

It keeps the triangular factor of [1, x, y] rather than the sums of products, which would square the
condition number. Rows are taken relative to the first, so covariates as large as Unix times lose nothing.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hushmean.arrays import Floats
from hushmean.errors import InputError

_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class LeastSquares:
    count: int
    origin: Floats = field(repr=False)
    """The first row's covariates and response."""
    factor: Floats = field(repr=False)

    @classmethod
    def of(cls, covariates: Floats, responses: Floats, covariance: Floats | None = None) -> Self:
        """Summarise rows. With their error `covariance`, the fit is the weighted one."""
        rows = np.column_stack([covariates, responses])
        table = np.column_stack([np.ones(len(rows)), rows - rows[0]])
        if covariance is not None:
            table = _whiten(table, covariance)
        return cls(len(rows), rows[0], _triangulate(table))

    def merge(self, other: Self) -> Self:
        moved = other.factor.copy()
        moved[:, 1:] += np.outer(moved[:, 0], other.origin - self.origin)
        factor = _triangulate(np.vstack([self.factor, moved]))
        return type(self)(self.count + other.count, self.origin, factor)

    def coefficients(self) -> Floats:
        """The intercept and slopes, or all NaN if the rows do not identify them."""
        design, responses = self.factor[:-1, :-1], self.factor[:-1, -1]
        unidentified = np.full(len(design), np.nan)
        with np.errstate(all="ignore"):
            sizes = np.abs(design).max(axis=0)
            if not (np.abs(np.diag(design)) > _RANK_TOLERANCE * sizes).all():
                return unidentified
            fit = np.zeros(len(design))
            for row in reversed(range(len(design))):
                fit[row] = (responses[row] - design[row] @ fit) / design[row, row]
            fit[0] += self.origin[-1] - fit[1:] @ self.origin[:-1]
        return fit if np.isfinite(fit).all() else unidentified


def ar1_covariance(rows: int, decay: float) -> Floats:
    """The correlation of evenly spaced AR(1) errors."""
    index = np.arange(rows)
    correlation: Floats = float(decay) ** np.abs(index[:, None] - index)
    return correlation


def _triangulate(table: Floats) -> Floats:
    factor = np.zeros((table.shape[1], table.shape[1]))
    upper = np.linalg.qr(table, mode="r")
    factor[: len(upper)] = upper
    return factor


def _whiten(table: Floats, covariance: Floats) -> Floats:
    if covariance.shape != (len(table), len(table)):
        raise InputError("covariance must be square, with a row for each observation")
    if np.abs(covariance - covariance.T).max() > 1e-9 * np.abs(covariance).max():
        raise InputError("covariance must be symmetric")
    try:
        return np.linalg.solve(np.linalg.cholesky(covariance), table).astype(np.float64)
    except np.linalg.LinAlgError:
        raise InputError("covariance must be positive definite") from None
