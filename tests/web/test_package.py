"""The packed tarball, installed outside the checkout, with the manual's example and the example page."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.web.browsing import BLANK, serve_folder
from tests.web.building import ROOT, SOURCE, copy_package, run

pytestmark = pytest.mark.slow

TOOLS = SOURCE / "node_modules" / ".bin"


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    source, folder = copy_package(tmp_path_factory.mktemp("source")), tmp_path_factory.mktemp("app")
    run("npm", "pack", "--pack-destination", folder, folder=source)
    (folder / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", *folder.glob("*.tgz"), folder=folder)
    return folder


@pytest.fixture
def example(api, app):
    """The manual's first example, for a study that is in round 2."""
    api.create(name="load", kind="percentiles", percentiles=[50, 90], bounds=[0, 10_000])
    api.advance("load")
    code = re.search(r"^```js\n(.*?)^```", (ROOT / "docs" / "web.md").read_text(), re.M | re.S)[1]
    (app / "example.js").write_text(code.replace("https://stats.example", api.url))
    return app / "example.js"


def test_the_manuals_example_in_node(api, example, tmp_path):
    assert [run("node", example, folder=tmp_path) for _ in range(2)] == ["sent\n", "done\n"]
    assert api.counts("load") == (0, 1) and (tmp_path / "hushmean.json").is_file()


def test_the_manuals_example_through_a_bundler(api, example, profile, tmp_path):
    run(TOOLS / "esbuild", example, "--bundle", "--minify", "--format=esm", f"--outdir={tmp_path}")
    (tmp_path / "index.html").write_text(BLANK + '<script type="module" src="example.js"></script>')
    page = profile.new_page()
    with serve_folder(tmp_path) as site, page.expect_console_message() as message:
        page.goto(site)
    assert (message.value.text, api.counts("load")) == ("sent", (0, 1))


def test_the_types_accept_the_example_and_catch_a_mistake(app, example):
    mistake = "// @ts-expect-error\nawait client.record('load', 412, { grup: 'a' });\n"
    (app / "typed.ts").write_text(example.read_text() + mistake)
    options = "--strict", "--noEmit", "--module", "nodenext", "--target", "es2022"
    assert run(TOOLS / "tsc", *options, "typed.ts", folder=app) == ""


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


@pytest.mark.usefixtures("example")
def test_the_example_page_reports_its_load_time(api, app, profile, tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "web", tmp_path / "site")
    shutil.copy(app / "node_modules" / "hushmean" / "dist" / "index.js", folder / "hushmean.js")
    script = folder / "load-time.js"
    script.write_text(script.read_text().replace("http://127.0.0.1:8000", api.url))
    page = profile.new_page()
    with serve_folder(folder) as site:
        page.goto(site)
        expect(page.locator("#outcome")).to_contain_text("sent", timeout=60_000)
    assert int(page.inner_text("#time")) > 0 and '"values"' in page.inner_text("#reports")
    assert api.counts("load") == (0, 1)
