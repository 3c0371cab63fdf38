"""The files that the release wrote, and what it said of them."""

import gzip
import json

from tests.compat.studies import FIXTURES

FACTS = json.loads((FIXTURES / "facts.json").read_text())
SCRIPTS = FIXTURES.parent / "scripts"


def unpack(name, destination):
    destination.write_bytes(gzip.decompress((FIXTURES / f"{name}.gz").read_bytes()))
    return destination
