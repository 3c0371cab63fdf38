"""The README's and the tutorial's commands and code, run as written and in order."""

import re

import pytest

# Both use the default port.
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
    assert "never saw, is 7.09" in output and re.search(r"^(sent|waiting)$", output, re.M)


def test_tutorial(clone, shell):
    output = shell(as_script(clone / "docs" / "tutorial.md"))
    assert '"estimates":[{"name":"value"' in output and "sleep: closed" in output
