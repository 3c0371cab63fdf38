"""The README's, the tutorial's and the recipes' commands and code, run as written and in order."""

import re
import sys
from pathlib import Path

import pytest

# All use the default port.
pytestmark = pytest.mark.xdist_group("manual")


def as_script(page):
    """Shell blocks run. A Python block is saved under the name in its first line, or else runs."""
    steps = []
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "sh":
            steps.append(re.sub(r"^make test\b.*", "", code, flags=re.M))  # .ci/run runs that itself.
        else:
            name = re.match(r"# (\w+\.py)\n", code)
            steps.append(f"{f'cat > {name[1]}' if name else 'python'} <<'END'\n{code}END")
    return "\n".join(steps)


def test_readme(clone, shell):
    output = shell(as_script(clone / "README.md"), clone)
    assert "never saw, is 7.09" in output and "sleep: locating" in output


def test_tutorial(clone, shell):
    output = shell(as_script(clone / "docs" / "tutorial.md"))
    assert '"estimates":[{"name":"value"' in output and "sleep: closed" in output


RECIPES = {
    "average": "20 trials of 4,037 users",
    "trend": "slope",
    "percentiles": "p90",
    "shares": "other",
    "ab-test": "difference[new]",
    "many-metrics": "uses-voice",
}


def test_every_recipe_is_listed(clone):
    assert {page.stem for page in (clone / "docs" / "recipes").iterdir()} == RECIPES.keys()


@pytest.mark.parametrize(("recipe", "expected"), RECIPES.items())
def test_recipe(clone, shell, recipe, expected):
    """A recipe starts where the tutorial's first step ends: installed, with a server running."""
    setup = (
        f"export PATH={Path(sys.executable).parent}:$PATH\nhushmean serve &\n"
        "curl --silent --retry 30 --retry-connrefused --retry-delay 1 http://127.0.0.1:8000/readyz\n"
    )
    script = as_script(clone / "docs" / "recipes" / f"{recipe}.md")
    assert expected in shell(f"{setup}{script}\nkill $!\nwait $! || true", clone)
