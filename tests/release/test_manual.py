"""The manual's commands and code, run as written and in order."""

import re
from pathlib import Path

import pytest

# All use the default port.
pytestmark = pytest.mark.xdist_group("manual")

ROOT = Path(__file__).parents[2]
PAGES = {
    "tutorial.md": '"started":1500',
    "recipes/feature-use.md": "uses-search",
    "recipes/sessions.md": "weekly-sessions",
    "recipes/revenue.md": "revenue",
    "recipes/load-time.md": "load-time",
    "recipes/funnel.md": "shop",
    "recipes/retention.md": "new-users",
    "recipes/ab-test.md": "checkout",
    "recipes/checking-events.md": "Did you mean 'purchase'?",
    "recipes/your-export.md": "truth",
    "choosing.md": "users",
    "sdk.md": "",
    "studies.md": "sleep: closed",
    "api.md": "steps",
}
"""In order, each with something that it prints. All use the tutorial's folder and server."""
IN_A_CLONE = {"central.md": "mean of value", "paper.md": "CoinPress"}


def as_script(page):
    """A block runs, unless its first line names a file to save it as, or to add it to."""
    steps = []
    for language, code in re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "sh":
            steps.append(re.sub(r"^make test\b.*", "", code, flags=re.M))  # .ci/run runs that itself.
        elif name := re.match(r"# (Add to )?(\w+\.(?:py|toml))\n", code):
            steps.append(f"cat {'>>' if name[1] else '>'} {name[2]} <<'END'\n{code}END")
        elif language == "python":
            steps.append(f"python <<'END'\n{code}END")
    return "\n".join(steps)


def test_the_readme_and_the_pages_that_run_in_a_clone(clone, shell):
    pages = ["README.md", *(f"docs/{page}" for page in IN_A_CLONE)]
    output = shell("\n".join(as_script(clone / page) for page in pages), clone)
    assert all(each in output for each in ("never saw, is 7.09", "uses-export", *IN_A_CLONE.values()))


def test_every_page_with_commands_is_run():
    pages = {str(page.relative_to(ROOT / "docs")) for page in ROOT.glob("docs/**/*.md") if as_script(page)}
    assert pages == (PAGES | IN_A_CLONE).keys()


def test_the_pages_work_one_after_another(clone, shell):
    script = "".join(f"echo @@{page}\n{as_script(clone / 'docs' / page)}\n" for page in PAGES)
    outputs = dict(part.split("\n", 1) for part in shell(script).split("@@")[1:])
    assert [page for page, expected in PAGES.items() if expected not in outputs[page]] == []
