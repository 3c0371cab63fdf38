"""The same events, as each analytics tool exports them."""

import gzip
import json
from datetime import UTC, datetime
from typing import NamedTuple

import pyarrow as pa

from tests.files.saving import as_parquet, as_text, as_workbook, as_zip


class Event(NamedTuple):
    user: str
    seconds: int
    name: str
    value: float | None
    os: str

    @property
    def time(self):
        return datetime.fromtimestamp(self.seconds, UTC)

    @property
    def properties(self):
        return {"$os": self.os} | ({} if self.value is None else {"ms": self.value})


class Export(NamedTuple):
    content: bytes | str
    user: str
    time: str
    event: str
    value: str
    group: str


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


def list_exports(events):
    return _plain(events) | _mixpanel(events) | _posthog(events) | _google(events) | _amplitude(events)


def _plain(events):
    names = ["user", "time", "event", "value", "os"]
    return {
        f"epoch {unit}": Export(
            as_text([names, *(e._replace(seconds=e.seconds * n) for e in events)]), *names
        )
        for unit, n in {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}.items()
    }


def _mixpanel(events):
    rows = [
        {"event": e.name, "properties": {"time": e.seconds, "distinct_id": e.user} | e.properties}
        for e in events
    ]
    names = "properties.distinct_id", "properties.time", "event", "properties.ms", "properties.$os"
    return {
        "mixpanel lines": Export(lines(rows), *names),
        "mixpanel array": Export(json.dumps(rows), *names),
        "mixpanel indented": Export(json.dumps(rows[::-1], indent=1), *names),
    }


def _posthog(events):
    header = ["distinct_id", "timestamp", "event", "properties"]
    rows = [[e.user, e.time.isoformat(), e.name, json.dumps(e.properties)] for e in events]
    objects = [dict(zip(header, row, strict=True)) for row in rows]
    opened = [each | {"properties": e.properties} for each, e in zip(objects, events, strict=True)]
    pages = [{"next": "later", "results": opened[:2]}, {"next": None, "results": opened[2:]}]
    contents = {
        "csv": as_text([header, *rows]),
        "workbook": as_workbook(data=[header, *rows]),
        "lines": lines(objects),
        "parquet": as_parquet(**{name: [each[name] for each in objects] for name in header}),
        "pages": lines(pages),
        "indented pages": "".join(json.dumps(page, indent=2) for page in pages),
        "query": json.dumps({"results": rows, "columns": header}),
    }
    names = *header[:3], "properties.ms", "properties.$os"
    return {f"posthog {form}": Export(content, *names) for form, content in contents.items()}


def _google(events):
    def parameters(event, whole):
        empty = dict.fromkeys(("string_value", "int_value", "float_value", "double_value"))
        found = [{"key": "os", "value": empty | {"string_value": event.os}}]
        if (value := event.value) is not None:
            typed = {"double_value": value} if value % 1 else {"int_value": whole(int(value))}
            found.append({"key": "ms", "value": empty | typed})
        return found

    def rows(whole):
        return [
            {
                "user_pseudo_id": e.user,
                "event_timestamp": whole(e.seconds * 10**6),
                "event_name": e.name,
                "event_params": parameters(e, whole),
            }
            for e in events
        ]

    names = "user_pseudo_id", "event_timestamp", "event_name", "event_params.ms", "event_params.os"
    return {
        "ga4 lines": Export(lines(rows(str)), *names),  # BigQuery writes integers as text.
        "ga4 parquet": Export(as_parquet(**pa.Table.from_pylist(rows(int)).to_pydict()), *names),
    }


def _amplitude(events):
    rows = [
        {
            "device_id": e.user,
            "user_id": None,
            "event_time": f"{e.time:%Y-%m-%d %H:%M:%S.%f}",
            "event_type": e.name,
            "event_properties": {} if e.value is None else {"Load Time": e.value},
            "platform": e.os,
        }
        for e in events
    ]
    parts = [lines(rows[:1]).strip(), "", lines(rows[1:])]
    content = as_zip(
        {f"1/1_2026-03-02_{n}#0.json.gz": gzip.compress(x.encode()) for n, x in enumerate(parts)}
    )
    names = "device_id", "event_time", "event_type", "event_properties.Load Time", "platform"
    return {"amplitude": Export(content, *names)}
