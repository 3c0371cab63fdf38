"""Runs a script under the released packages, taken from the repository's history.

By hand: python -m tests.support.released SCRIPT [ARGUMENT...]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.fixtures import require
from tests.support.servers import clean_environment

RELEASE = "2c8487b"
ROOT = Path(__file__).parents[2]
_PACKAGES = ("shared", "client", "server", "cli")


class Released:
    def __init__(self, folder):
        self.folder = folder
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, *_PACKAGES])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

    def run(self, script, *arguments):
        """The standard output of `script`, which is a Path or source text. It can import from `tests`."""
        program = [script] if isinstance(script, Path) else ["-c", script]
        path = ":".join([*(str(self.folder / package) for package in _PACKAGES), str(ROOT)])
        result = subprocess.run(
            [sys.executable, *program, *map(str, arguments)],
            env=clean_environment(PYTHONPATH=path),
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout


def _has_history():
    command = ["git", "-C", ROOT, "cat-file", "-e", f"{RELEASE}^{{commit}}"]
    return shutil.which("git") and subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    require(_has_history(), f"git, with the history back to {RELEASE},")
    return Released(tmp_path_factory.mktemp("released"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(Released(Path(scratch)).run(Path(sys.argv[1]).resolve(), *sys.argv[2:]), end="")
