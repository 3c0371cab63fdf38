"""The files that each release wrote, and what it said of them."""

import gzip
import json
from fractions import Fraction

from tests.compat.studies import FIXTURES
from tests.support.released import RELEASES

SCRIPTS = FIXTURES.parent / "scripts"


class Kept:
    def __init__(self, release):
        self._folder = FIXTURES / release
        self.facts = json.loads((self._folder / "facts.json").read_text())
        self.surface = json.loads((self._folder / "surface.json").read_text())
        self.spent = sum(Fraction(entry[2]) for entry in self.facts["ledger"])

    def unpack(self, name, destination):
        destination.write_bytes(gzip.decompress((self._folder / f"{name}.gz").read_bytes()))
        return destination


KEPT = {release: Kept(release) for release in RELEASES}
