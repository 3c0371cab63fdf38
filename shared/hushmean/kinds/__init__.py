"""Each kind of study is one module: what its spec needs, what a device feeds in, and how it is read."""

from hushmean.kinds.categories import Categories
from hushmean.kinds.curve import Curve
from hushmean.kinds.funnel import Funnel
from hushmean.kinds.kind import Coordinate, Kind
from hushmean.kinds.mean import Mean
from hushmean.kinds.percentiles import Percentiles
from hushmean.kinds.regression import Regression
from hushmean.kinds.share import Share

__all__ = ["KINDS", "Coordinate", "Kind"]

KINDS: dict[str, Kind] = {
    "mean": Mean(),
    "percentiles": Percentiles(),
    "share": Share(),
    "categories": Categories(),
    "funnel": Funnel(),
    "regression": Regression(),
    "curve": Curve(),
}
