"""What a device remembers of each study, so that a server cannot change it afterwards."""

import json
import secrets
import sqlite3

from hushmean.mechanisms.randomness import SystemSource
from hushmean.methods.device import sample_cohort
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.terms import SLOTS
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.storage.file import StateError


def recall_cohort(connection: sqlite3.Connection, spec: StudySpec) -> bool | None:
    """Whether the device sits out round 1. None if it has not met the study under this very spec."""
    row = connection.execute("SELECT spec, sat_out FROM studies WHERE study = ?", (spec.name,)).fetchone()
    try:
        return bool(row[1]) if row and _is_same_spec(row[0], spec) else None
    except (ValueError, TypeError):
        raise StateError(f"the state file is damaged: the spec of {spec.name!r} cannot be read") from None


def pin_threshold(connection: sqlite3.Connection, spec: StudySpec) -> int:
    """The first `min_observations` seen. A server that could lower it step by step would learn the count."""
    connection.execute("INSERT OR IGNORE INTO thresholds VALUES (?, ?)", (spec.name, spec.min_observations))
    [needed] = connection.execute(
        "SELECT observations FROM thresholds WHERE study = ?", (spec.name,)
    ).fetchone()
    return int(needed)


def draw_cohort(connection: sqlite3.Connection, study: Study) -> bool:
    sat_out = study.state == "locating" and not sample_cohort(study, 1, SystemSource())[0]
    connection.execute(
        "INSERT OR REPLACE INTO studies VALUES (?, ?, ?)", (study.name, study.spec.model_dump_json(), sat_out)
    )
    return sat_out


def check_sample(connection: sqlite3.Connection, study: Study) -> Verdict | None:
    """Why this device takes no part, if it does not.

    Its slot is drawn once for all studies, so the server can add up what each slot is asked for. A study's
    slots are those first seen: a server that could add them one by one would find this device's.
    """
    slots = None if study.spec.sample is None else sorted(set(study.opening.slots or ()))
    if slots is not None:
        connection.execute("INSERT OR IGNORE INTO slots VALUES (?, ?)", (study.name, str(slots)))
    first = connection.execute("SELECT slots FROM slots WHERE study = ?", (study.name,)).fetchone()
    if first and first[0] != str(slots):
        return Verdict(Outcome.REFUSED, "the study's slots changed after this device first saw them")
    if slots is None:
        return None
    connection.execute("UPDATE device SET slot = ? WHERE slot IS NULL", (secrets.randbelow(SLOTS),))
    if connection.execute("SELECT slot FROM device").fetchone()[0] not in slots:
        return Verdict(Outcome.DONE, "this device is not in the study's sample")
    return None


def _is_same_spec(stored: str, spec: StudySpec) -> bool:
    """Only the fields that both know count: another version of the SDK may have stored it."""
    if stored == spec.model_dump_json():
        return True
    fields = {
        name: value for name, value in dict(json.loads(stored)).items() if name in StudySpec.model_fields
    }
    earlier = StudySpec.model_validate_json(json.dumps(fields))
    return all(getattr(earlier, name) == getattr(spec, name) for name in fields)
