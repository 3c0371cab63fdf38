"""Each kind of study is one module: what its spec needs, what a device feeds in, and how it is read."""

from hushmean.kinds.curve import Curve
from hushmean.kinds.kind import Coordinate, Kind
from hushmean.kinds.mean import Mean
from hushmean.kinds.regression import Regression

__all__ = ["KINDS", "Coordinate", "Kind"]

KINDS: dict[str, Kind] = {"mean": Mean(), "regression": Regression(), "curve": Curve()}
