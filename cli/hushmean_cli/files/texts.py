"""Collects columns of text as codes, numbered by first appearance."""

import hashlib
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hushmean.arrays import Ints
from hushmean_cli.files.growing import Growing
from hushmean_cli.files.panel import Labels
from hushmean_cli.files.table import BATCH_ROWS, OTHER_SPACES, ZERO_WIDTH_SPACES
from hushmean_cli.files.wording import cell_error, quoted

# How Excel saves a number of twelve digits or more to CSV.
SHORTENED = r"^[1-9][.,]\d{1,5}E\+(?:1[1-9]|[2-9]\d)$"
_FINGERPRINT_BYTES = 16
_PARTS = 16


def canonical(names: pa.Array) -> pa.Array:
    """One spelling for names that differ in the kind of space, or in how an accent is stored.

    NFC, since NFKC would also make one of names that look different, such as m² and m2.
    """
    if pc.all(pc.string_is_ascii(names)).as_py():
        return pc.replace_substring(names, "\t", " ")
    names = pc.replace_substring_regex(names, f"[{OTHER_SPACES}]", " ")
    names = pc.replace_substring_regex(names, f"[{ZERO_WIDTH_SPACES}]", "")
    return pa.array([unicodedata.normalize("NFC", name) for name in names.to_pylist()], pa.string())


class LabelColumn:
    def __init__(self) -> None:
        self._code_of: dict[str, int] = {}
        self._codes = Growing(np.int64)

    def extend(self, text: pa.Array) -> None:
        encoded = text.dictionary_encode()
        names = canonical(encoded.dictionary).to_pylist()
        codes = [self._code_of.setdefault(name, len(self._code_of)) for name in names]
        self._codes.extend(np.array(codes)[encoded.indices.to_numpy()])

    def finish(self, row_count: int) -> Labels:
        """The labels of the first `row_count` rows."""
        codes = self._codes.take()[:row_count]
        return Labels(codes, tuple(self._code_of)[: codes.max() + 1])


class UserColumn:
    """Keeps a 128-bit fingerprint in place of each id, so that memory does not depend on their length.

    Among a billion ids, the chance that any two share a fingerprint is below 1e-20.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        # One entry for each distinct id of each batch, and for each row the number of its entry.
        self._fingerprints = Growing(np.uint8)
        self._entries = Growing(np.uint32)

    def extend(self, ids: pa.Array, codes: NDArray[np.int32], rows: Ints) -> None:
        """Row i holds `ids[codes[i]]`, and `ids` are canonical and in order of first appearance."""
        if (code := pc.index(pc.match_substring_regex(ids, SHORTENED), True).as_py()) >= 0:
            raise cell_error(
                rows[np.argmax(codes == code)],
                self._name,
                f"{quoted(ids[code].as_py())} is an id that a spreadsheet has shortened, so different users "
                "may have become one: export the column as text",
            )
        self._entries.extend(codes.astype(np.int64) + len(self._fingerprints) // _FINGERPRINT_BYTES)
        digests = [hashlib.blake2s(name.encode()).digest()[:_FINGERPRINT_BYTES] for name in ids.to_pylist()]
        self._fingerprints.extend(np.frombuffer(b"".join(digests), np.uint8))

    def finish(self) -> Ints:
        first = _first_with_same_fingerprint(self._fingerprints.take().reshape(-1, _FINGERPRINT_BYTES))
        is_first = first == np.arange(len(first), dtype=np.uint32)
        code_of_entry = np.cumsum(is_first, dtype=np.uint32)[first] - 1
        del first, is_first
        entries = self._entries.take()
        users = np.empty(len(entries), np.int64)
        for start in range(0, len(users), BATCH_ROWS):
            users[start : start + BATCH_ROWS] = code_of_entry[entries[start : start + BATCH_ROWS]]
        return users


def _first_with_same_fingerprint(fingerprints: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """Works on a part at a time: one hash table for ten million ids would outweigh all the data."""
    first = np.empty(len(fingerprints), np.uint32)
    part_of = fingerprints[:, 0] % _PARTS
    for part in np.unique(part_of):
        entries = np.flatnonzero(part_of == part)
        buffers = [None, pa.py_buffer(fingerprints[entries])]
        keys = pa.Array.from_buffers(pa.binary(_FINGERPRINT_BYTES), len(entries), buffers)
        # index_in gives the position of a value's first occurrence in the set.
        first[entries] = entries[pc.index_in(keys, value_set=keys).to_numpy()]
    return first
