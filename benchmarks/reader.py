"""Time and peak memory of the file reader, each read in a fresh process.

    python benchmarks/reader.py [--rows N] [CASE ...]

Each case is read at a tenth of its rows and at all of them. Growth is the ratio of the two times per row,
which is 1 when time is linear. Exits with 1 if a case grows faster than that, or needs too much memory.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

MEMORY_LIMIT_MB = 1000
GROWTH_LIMIT = 2.0
CHUNK = 200_000
SHEET_ROWS = 1_000_000
ID_PREFIX = "customer-5f0c2a7e-9b1d-4c3e-8a6f-d2b47e91c0a3-"
UNUSED = {f"unused{index}": "some text nobody asked for"[: 4 + 3 * index] for index in range(8)}

Tables = Iterator[pa.Table]


def tables(rows: int, users: int, prefix: str) -> Tables:
    """Every user appears, and a user's rows are far apart, which is the hard case."""
    generator = np.random.default_rng(0)
    for start in range(0, rows, CHUNK):
        numbers = np.arange(start, min(start + CHUNK, rows)) * 7919 % users
        ids = pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")
        yield pa.table({"user": ids, "value": generator.integers(0, 10**6, len(numbers)) / 100})


def text_writer(
    header: str, line: Callable[[str, float], str], encoding: str = "utf-8", compression: str | None = None
) -> Callable[[Path, Tables], None]:
    def write(path: Path, chunks: Tables) -> None:
        with pa.output_stream(path, compression=compression) as out:
            out.write(header.encode(encoding))
            for table in chunks:
                out.write("".join(map(line, *table.to_pydict().values())).encode(encoding))

    return write


def write_parquet(path: Path, chunks: Tables) -> None:
    with pq.ParquetWriter(path, pa.schema({"user": pa.string(), "value": pa.float64()})) as writer:
        writer.write_table(pa.concat_tables(chunks), row_group_size=10**7)


def write_workbook(path: Path, chunks: Tables) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["user", "value"])
    for table in chunks:
        for row in zip(*table.to_pydict().values(), strict=True):
            sheet.append(row)
    book.save(path)


def german_line(user: str, value: float) -> str:
    return f"{user};" + f"{value:_.2f}".replace(".", ",").replace("_", ".") + "\r\n"


@dataclass(frozen=True)
class Case:
    write: Callable[[Path, Tables], None]
    rows_per_user: int = 10
    prefix: str = ID_PREFIX
    piped: bool = False
    most_rows: int = sys.maxsize


write_csv = text_writer("user,value\n", "{},{}\n".format)
CASES = {
    "csv-few-users": Case(write_csv, rows_per_user=2500, prefix="u"),
    "csv": Case(write_csv),
    "csv-all-distinct": Case(write_csv, rows_per_user=1),
    "csv-wide-quoted": Case(
        text_writer(
            ",".join(["user", "value", *UNUSED]) + "\n",
            ('"{}",{},' + ",".join(f'"{text}"' for text in UNUSED.values()) + "\n").format,
        )
    ),
    "csv-blank-rows": Case(text_writer("user,value\n", "{},{}\n\n".format)),
    "csv-utf16-decimal-comma": Case(text_writer("\ufeffuser;value\r\n", german_line, "utf-16-le")),
    "gzip-piped": Case(text_writer("user,value\n", "{},{}\n".format, compression="gzip"), piped=True),
    "jsonl": Case(text_writer("", '{{"user": "{}", "value": {}}}\n'.format)),
    "parquet": Case(write_parquet),
    "xlsx": Case(write_workbook, most_rows=SHEET_ROWS),
}


def read_and_report(file: str) -> None:
    from hushmean_cli.files import read_panel

    start = time.perf_counter()
    panel = read_panel(file, user="user", numbers=["value"])
    seconds = time.perf_counter() - start
    # A child process loads a workbook's sheet.
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak *= 1 if sys.platform == "darwin" else 1024
    found = [len(panel.users), panel.user_count, float(panel.numbers["value"].sum())]
    print(json.dumps({"seconds": seconds, "megabytes": peak / 1e6, "found": found}))


def write_and_report(name: str, rows: int, path: Path) -> None:
    case = CASES[name]
    users = max(1, rows // case.rows_per_user)
    case.write(path, tables(rows, users, case.prefix))
    total = sum(pc.sum(table["value"]).as_py() for table in tables(rows, users, case.prefix))
    print(json.dumps({"written": [rows, users, total]}))


def measure(name: str, rows: int, path: Path) -> tuple[float, float]:
    """Seconds and megabytes. A child inherits its parent's peak memory, so a child writes the file too."""
    script = [sys.executable, __file__]
    written = json.loads(subprocess.check_output([*script, name, "--rows", str(rows), "--write", path]))
    piped = CASES[name].piped
    with path.open("rb") if piped else nullcontext() as source:
        result = json.loads(
            subprocess.check_output([*script, "--read", "-" if piped else path], stdin=source)
        )
    if not np.allclose(result["found"], written["written"], rtol=1e-10):
        sys.exit(f"{name}: read {result['found']} rows, users and sum, but wrote {written['written']}")
    return result["seconds"], result["megabytes"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--read", help=argparse.SUPPRESS)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    if arguments.read:
        read_and_report(arguments.read)
        return 0
    if arguments.write:
        write_and_report(arguments.cases[0], arguments.rows, arguments.write)
        return 0

    failed = False
    print(f"{'case':24} {'rows':>11} {'file MB':>8} {'seconds':>8} {'growth':>7} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel"
        for name in arguments.cases or CASES:
            rows = min(arguments.rows, CASES[name].most_rows)
            tenth, _ = measure(name, rows // 10, path)
            seconds, peak = measure(name, rows, path)
            growth, size = seconds / (10 * tenth), path.stat().st_size / 1e6
            missed = growth > GROWTH_LIMIT or peak > MEMORY_LIMIT_MB
            failed |= missed
            line = f"{name:24} {rows:11,} {size:8.0f} {seconds:8.1f} {growth:7.2f} {peak:8.0f}"
            print(line + ("  MISSED" if missed else ""), flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
