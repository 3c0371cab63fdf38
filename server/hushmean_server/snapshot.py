"""Every study's public document at one moment, rendered and ready to send."""

import gzip
import hashlib
import json
import math
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple, Self

from hushmean_server.logs import log_bug
from hushmean_server.metrics.schedule import find_next_turn, show
from hushmean_server.rounds import count_needed, find_next_change
from hushmean_server.storage import metric_files, studies
from hushmean_server.storage.database import Database
from hushmean_server.storage.metric_files import Texts
from hushmean_server.storage.studies import StudyRow, Version


class Page(NamedTuple):
    body: bytes
    etag: bytes
    until: float
    """When the clock alone will change it, in Unix seconds."""
    gzipped: bytes = b""
    """Of the catalogue only, which is nearly all of the bytes sent."""

    @classmethod
    def of(cls, body: bytes, until: float) -> Self:
        return cls(body, b'"%s"' % hashlib.sha256(body).hexdigest()[:32].encode(), until)


class Entry(NamedTuple):
    row: StudyRow
    page: Page | None
    """None if this server cannot read the row. That must not take the other studies with it."""
    needed: float = math.inf
    """The open round is due to end at this many round-1 reports."""


class Snapshot(NamedTuple):
    taken_at: float = math.inf
    entries: Mapping[Version, Entry] = {}
    by_name: Mapping[str, Entry] = {}
    catalogue: Page = Page(b"", b"", -math.inf)
    until: float = -math.inf
    due: Collection[str] = ()
    """Studies whose round must end before they are shown."""


def take_snapshot(database: Database, last: Snapshot, now: datetime) -> Snapshot:
    """One narrow query, unless something has changed since `last`."""
    moment = now.timestamp()
    known = last.entries if last.taken_at <= moment else {}  # The clock may have been set back.
    with database.read() as connection:
        counts = studies.survey(connection)
        rows = studies.load(connection, [version.id for version in counts if version not in known])
        kept = {version: known[version] for version in counts if version in known}
        if moment >= last.until:
            rows += [entry.row for entry in kept.values() if entry.page and moment >= entry.page.until]
        files = metric_files.load(connection) if any(row.metric for row in rows) else ()
    entries = kept | {row.version: _render(row, files, now) for row in rows}
    due = {entry.row.name for version, entry in entries.items() if counts.get(version, 0) >= entry.needed}
    if known and not rows and len(entries) == len(known):
        return last._replace(taken_at=moment, due=due)
    by_name = {entry.row.name: entry for entry in entries.values()}
    until = min((entry.page.until for entry in by_name.values() if entry.page), default=math.inf)
    return Snapshot(moment, entries, by_name, _render_catalogue(entries.values()), until, due)


def _render(row: StudyRow, files: Texts, now: datetime) -> Entry:
    try:
        until = find_next_turn(row, now) if row.metric else find_next_change(row, now)
        page = Page.of(show(row, files, now).model_dump_json().encode(), until)
        return Entry(row, page, count_needed(row, now))
    except Exception:
        log_bug("study unreadable", study=row.name)
        return Entry(row, None)


def _render_catalogue(entries: Collection[Entry]) -> Page:
    ordered = sorted(entries, key=lambda entry: entry.row.name)
    pages = [entry.page for entry in ordered if entry.page and entry.row.state != "closed"]
    closed = json.dumps(
        [entry.row.name for entry in ordered if entry.row.state == "closed"], separators=(",", ":")
    )
    body = b'{"studies":[%s],"closed":%s}' % (b",".join(page.body for page in pages), closed.encode())
    until = min((page.until for page in pages), default=math.inf)
    return Page.of(body, until)._replace(gzipped=gzip.compress(body, compresslevel=6, mtime=0))
