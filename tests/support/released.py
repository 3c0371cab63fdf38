"""Runs a script under the packages of a release, taken from the repository's history.

By hand: python -m tests.support.released RELEASE SCRIPT [ARGUMENT...]
"""

import shutil
import subprocess
import sys
import tempfile
from functools import cache, cached_property
from pathlib import Path

import pytest

from tests.support.fixtures import require
from tests.support.servers import clean_environment
from tests.web import building

RELEASES = FIRST, SECOND = "2c8487b", "76f9e1e"
ROOT = Path(__file__).parents[2]
_PACKAGES = ("shared", "client", "server", "cli")


class Released:
    def __init__(self, release, folder):
        self.release, self.folder = release, folder
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", release, *_PACKAGES])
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

    @cached_property
    def web(self):
        """The folder of its web SDK, built with today's toolchain."""
        folder = self.folder / "client" / "web"
        (folder / "node_modules").symlink_to(building.copy_package(self.folder / "today") / "node_modules")
        building.run("node", "build.js", folder=folder)
        return folder


def _has_history(release):
    command = ["git", "-C", ROOT, "cat-file", "-e", f"{release}^{{commit}}"]
    return shutil.which("git") and subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture(scope="session")
def checkouts(tmp_path_factory):
    @cache
    def check_out(release):
        require(_has_history(release), f"git, with the history back to {release},")
        return Released(release, tmp_path_factory.mktemp(release))

    return check_out


@pytest.fixture
def released(checkouts, release):
    return checkouts(release)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(Released(sys.argv[1], Path(scratch)).run(Path(sys.argv[2]).resolve(), *sys.argv[3:]), end="")
