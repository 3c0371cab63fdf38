"""docs/metric-vectors.json pins what every SDK must work out alike."""

import json
from datetime import date, datetime
from pathlib import Path

import pytest

from hushmean.methods.intake import Gate, Submission
from hushmean.metrics.chances import Draws, find_chances
from hushmean.metrics.file import load_metrics
from hushmean.protocol.broadcast import CellQuestion, Study
from hushmean.protocol.report import Batch, Starts
from hushmean.schema.calendar import first_day
from tests.support.mock_metrics import MockMetrics

VECTORS = json.loads((Path(__file__).parents[2] / "docs" / "metric-vectors.json").read_text())
FILE = load_metrics(VECTORS["file"])


def test_definitions():
    assert {name: FILE.define(name).model_dump(mode="json") for name in FILE.metrics} == VECTORS[
        "definitions"
    ]


def test_chances_and_draws():
    for each in VECTORS["chances"]:
        file = load_metrics(VECTORS["file"] | {"budget": each["budget"]})
        assert find_chances(file, date.fromisoformat(each["day"])) == each["chances"]
    for each in VECTORS["draws"]:
        assert list(Draws(each["claimed"], each["drawn"]).odds(each["chance"])) == each["odds"]


def test_cells():
    for each in VECTORS["cells"]:
        definition = FILE.define(each["metric"])
        cell = first_day(definition.span, date.fromisoformat(each["day"]))
        assert (str(cell), definition.close_of(cell)) == (
            each["cell"],
            datetime.fromisoformat(each["closes_at"]),
        )


@pytest.mark.parametrize("history", VECTORS["histories"])
def test_values(history, clock):
    with MockMetrics(VECTORS["file"], clock).client(timeout=1e-9) as client:
        for time, event, value, group in history["events"]:
            clock.now = datetime.fromisoformat(time)
            client.track(event, value, group=group)
        held = client.preview().metrics
    assert {name: each.value for name, each in held.items()} == history["values"]


def test_an_exchange():
    exchange = VECTORS["exchange"]
    entry, question = (
        Study.model_validate(exchange["entry"]),
        CellQuestion.model_validate(exchange["question"]),
    )
    [start], [report] = (
        Starts.model_validate(exchange["start"]).starts,
        Batch.model_validate(exchange["report"]).reports,
    )
    assert entry.metric.definition == question.definition == FILE.define(entry.name)
    assert start.cell == report.cell == question.cell and start.id != report.id
    assert Gate(question.study, of_cell=True).check(Submission.of(report)) is None
