"""The packed tarball, installed outside the checkout, with the manual's example and the example page."""

import json
import re
import shutil
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.servers import wait_until
from tests.web.browsing import BLANK, serve_folder
from tests.web.building import ROOT, SOURCE, copy_package, run

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "examples" / "web"
TOOLS = SOURCE / "node_modules" / ".bin"


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    source, folder = copy_package(tmp_path_factory.mktemp("source")), tmp_path_factory.mktemp("app")
    run("npm", "pack", "--pack-destination", folder, folder=source)
    (folder / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", *folder.glob("*.tgz"), folder=folder)
    return folder


def write_example(number, url, path):
    """One of the manual's examples."""
    code = re.findall(r"^```js\n(.*?)^```", (ROOT / "docs" / "web.md").read_text(), re.M | re.S)[number]
    path.write_text(code.replace("https://stats.example", url))
    return path


def test_the_manuals_metrics_through_a_bundler(api, app, clock, hushmean, profile, tmp_path):
    toml = re.search(r"^```toml\n(.*?)^```", (ROOT / "docs" / "web.md").read_text(), re.M | re.S)[1]
    (app / "hushmean.toml").write_text(toml)
    hushmean("generate", app / "hushmean.toml", "--format", "ts", "--output", app / "metrics.ts")
    clock.now, file = datetime.now(UTC), tomllib.loads(toml)
    api.apply(file["metrics"], file["budget"])
    example = write_example(0, api.url, app / "example.js")
    run(TOOLS / "esbuild", example, "--bundle", "--minify", "--format=esm", f"--outdir={tmp_path}")
    (tmp_path / "index.html").write_text(
        BLANK + '<button></button><script type="module" src="example.js"></script>'
    )
    page = profile.new_page()
    with serve_folder(tmp_path) as site:
        page.goto(site)
        wait_until(lambda: '"charged"' in page.evaluate("localStorage.hushmean ?? ''"))
        page.close()
    wait_until(lambda: api.counts("conversion") == (0, 1))


def test_the_manuals_study_in_node(api, app, tmp_path):
    api.create(name="load", kind="percentiles", percentiles=[50, 90], bounds=[0, 10_000])
    api.advance("load")
    example = write_example(1, api.url, app / "study.js")
    assert [run("node", example, folder=tmp_path) for _ in range(2)] == ["sent\n", "done\n"]
    assert api.counts("load") == (0, 1) and (tmp_path / "hushmean.json").is_file()


USE = """
const { Client, InputError } = require("hushmean");
const use = async () => {
    const client = new Client("https://stats.test", { state: ":memory:" });
    return [await client.record("s", 1), await client.record("s", NaN).catch((e) => e instanceof InputError)];
};
"""


def test_require_loads_it_where_node_cannot_require_a_module(app):
    (app / "old.cjs").write_text(USE + "use().then((results) => console.log(String(results)));")
    assert run("node", "--no-experimental-require-module", "old.cjs", folder=app) == "true,true\n"


@pytest.mark.parametrize("conditions", [["node"], ["browser"]])
def test_jest_loads_it(app, conditions):
    (app / "app.test.cjs").write_text(
        USE + "test('use', async () => expect(await use()).toEqual([true, true]));"
    )
    config = {
        "testMatch": ["**/*.test.cjs"],
        "testEnvironmentOptions": {"customExportConditions": conditions},
    }
    result = run(TOOLS / "jest", "--config", json.dumps(config), "--json", "--no-watchman", folder=app)
    assert json.loads(result)["numPassedTests"] == 1


def test_commonjs_typescript_finds_the_types(app):
    source = 'import { Client } from "hushmean";\n// @ts-expect-error\nnew Client(7);\n'
    (app / "typed.cts").write_text(source)
    assert run(TOOLS / "tsc", "--strict", "--noEmit", "--module", "node16", "typed.cts", folder=app) == ""


@pytest.fixture(scope="module")
def page_source(app):
    """The example, with the packed SDK beside it."""
    for name in ("vite", "web-vitals"):
        (app / "node_modules" / name).symlink_to(SOURCE / "node_modules" / name)
    return shutil.copytree(EXAMPLE, app / "page", ignore=shutil.ignore_patterns("node_modules", "dist"))


def test_the_examples_module_is_the_generated_one(hushmean):
    generated = hushmean("generate", EXAMPLE / "hushmean.toml", "--format", "ts")
    assert generated.strip() == (EXAMPLE / "metrics.ts").read_text().strip()


def test_a_misspelt_event_label_or_group_does_not_compile(page_source):
    file = json.loads((ROOT / "docs" / "metric-vectors.json").read_text())["file"]
    (page_source / "declared.json").write_text(json.dumps(file))
    (page_source / "declared.ts").write_text(f"export const metrics = {json.dumps(file)} as const;")
    shutil.copy(Path(__file__).with_name("typed-calls.ts"), page_source)
    options = "--strict", "--noEmit", "--module", "preserve", "--target", "es2022", "--skipLibCheck"
    assert run(TOOLS / "tsc", *options, "main.ts", "typed-calls.ts", folder=page_source) == ""


def test_the_example_page_reports_its_vitals_and_a_conversion(api, clock, page_source, profile, monkeypatch):
    clock.now, file = datetime.now(UTC), tomllib.loads((EXAMPLE / "hushmean.toml").read_text())
    api.apply(file["metrics"], file["budget"])
    monkeypatch.setenv("VITE_SERVER", api.url)
    run(TOOLS / "vite", "build", folder=page_source)
    page = profile.new_page()
    with serve_folder(page_source / "dist") as site:
        page.goto(site)
        wait_until(lambda: page.inner_text("#ledger").count('"charged"') == 4)
        page.click("button")
        wait_until(lambda: json.loads(page.inner_text("#held"))["conversion"]["value"] == 1)
        assert json.loads(page.inner_text("#held"))["lcp"]["value"] > 0
        page.close()
    wait_until(lambda: all(api.counts(name) == (0, 1) for name in file["metrics"]))
