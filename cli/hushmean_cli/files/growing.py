"""An array that grows batch by batch."""

from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item", bound=np.generic)


class Growing(Generic[Item]):
    """Grows in place, where joining a list of batches would hold everything twice."""

    def __init__(self, kind: type[Item]) -> None:
        self._kind = kind
        self._bytes = bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // np.dtype(self._kind).itemsize

    def extend(self, values: NDArray[Any]) -> None:
        self._bytes += np.ascontiguousarray(values, self._kind).data

    def take(self) -> NDArray[Item]:
        """Hand over the contents, so that their memory goes when the caller is done with them."""
        contents, self._bytes = self._bytes, bytearray()
        return np.frombuffer(contents, self._kind)
