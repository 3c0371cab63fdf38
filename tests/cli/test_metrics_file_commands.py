"""init, check and generate, which need no server."""

import json
import math
import re
from pathlib import Path

import pytest

from hushmean.metrics.file import load_metrics
from hushmean_cli.app import run

BUDGET = '[budget]\nepsilon = 1\nreports = 1\nper = "year"\n'
SHARE = '[metrics.{}]\nstart = "launch"\nwindow = "7d"\nevent = "buy"\nper_user = "any"\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("hushmean.toml")


def test_init_writes_a_sound_file_and_never_replaces_one(hushmean, file):
    hushmean("init")
    before, _, example = file.read_text().partition("# [metrics.")
    file.write_text(text := before + "[metrics." + example.replace("\n# ", "\n"))
    said = hushmean("check", "--strict")
    assert "with 3 metrics" in said and "ε = 24 a year" in said
    seen, _, hidden = said.partition("What the server will see")[2].partition("What only")
    assert '"saw-checkout" happened, with its group: old, new' in seen
    assert '"purchase"' in hidden and "purchase" not in seen
    assert "exists already" in hushmean("init", fails=True) and file.read_text() == text


def test_check_lists_every_mistake_on_a_line_of_its_own(file, capsys):
    file.write_text((BUDGET + SHARE.format("a")).replace("year", "yaer").replace("event", "evnt"))
    assert run(["check", "--json"]) == 1
    output, errors = capsys.readouterr()
    assert re.findall(r"^error: hushmean.toml, line (\d)", errors, re.M) == ["4", "8"]
    assert json.loads(output)["valid"] is False and len(json.loads(output)["mistakes"]) == 2


def test_a_warning_fails_only_a_strict_check(hushmean, file):
    file.write_text(BUDGET + SHARE.format("a").replace("buy", "launch"))
    hushmean("check")
    assert "always 100%" in hushmean("check", "--strict", fails=True)


def test_widths_follow_each_metrics_chance_and_split(hushmean, file):
    arms = 'groups = ["a", "b"]\nbaseline = "a"\nsplit = [9, 1]\nweight = 3\n'
    file.write_text(BUDGET + SHARE.format("plain") + SHARE.format("test") + arms)
    review = json.loads(hushmean("check", "--users", 40_000, "--json"))
    plain, test = review["metrics"].values()
    assert (plain["chance"], plain["outlook"]["reports"], test["chance"]) == (0.25, 10_000, 0.75)
    unit = 2 * 1.96 * 0.5 / math.tanh(0.5)
    assert plain["outlook"]["width"] == pytest.approx(unit / 100, rel=0.03)
    assert test["outlook"]["width"] == pytest.approx(unit * math.sqrt(1 / 27_000 + 1 / 3000), rel=0.03)
    assert not review["cautions"]
    for users, names in ((10_000, ["test"]), (10, ["plain", "test"])):
        [caution] = json.loads(hushmean("check", "--users", users, "--json"))["cautions"]
        assert (caution["code"], caution["names"]) == ("too_wide", names)


def test_every_kind_has_a_width_in_its_own_unit(hushmean, file):
    kinds = {
        "short": 'per_user = "sum"\nbounds = [0, 20]',
        "long": 'per_user = "sum"\nbounds = [0, 2000]\nunit = "ms"',
        "funnel": 'steps = ["a", "b"]',
        "labels": 'per_user = "last"\ncategories = ["a", "b"]',
    }
    tables = (f'[metrics.{name}]\nstart = "s"\nwindow = "1d"\n{text}\n' for name, text in kinds.items())
    file.write_text(BUDGET + "".join(tables))
    rows = re.findall(r"25% +25,000 +([\d.]+) ?(\w*)", hushmean("check", "--users", 100_000, "--strict"))
    assert [unit for _, unit in rows] == ["", "ms", "points", "points"]
    assert float(rows[1][0]) == pytest.approx(100 * float(rows[0][0]))


def test_generated_text_is_the_file_and_labels_stay_text(hushmean, file):
    labels = ['"; alert(1); //', "`${x}` */ \\", "日本語 😀"]
    file.write_text(
        BUDGET + SHARE.format("a") + f"groups = {json.dumps(labels, ensure_ascii=False)}", "utf-8"
    )
    text = hushmean("generate", "--format", "json")
    assert json.loads(text)["metrics"]["a"] == {
        "start": "launch",
        "window": "7d",
        "event": "buy",
        "per_user": "any",
        "groups": labels,
    }
    hushmean("generate", "--output", "m.json")
    assert load_metrics("m.json") == load_metrics(file)
    hushmean("generate", "--output", "src/metrics.ts")
    comment, code = Path("src/metrics.ts").read_text("ascii").split("\n", 1)
    assert comment.startswith("//") and code == f"export const metrics = {text.strip()} as const;\n"
    assert "would replace" in hushmean("generate", "--output", file, fails=True)
