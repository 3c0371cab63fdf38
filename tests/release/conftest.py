import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.servers import clean_environment


@pytest.fixture
def clone(tmp_path):
    """The last commit, as a newcomer would get it."""
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[2], tmp_path / "hushmean"], check=True)
    return tmp_path / "hushmean"


@pytest.fixture
def shell(tmp_path):
    """Runs a script with a bare Python first on the path, and ends whatever it leaves running."""

    def run(script, folder=tmp_path):
        environment = clean_environment(PATH=f"{sys.base_prefix}/bin:{os.environ['PATH']}")
        for name in ("VENV", "MAKEFLAGS", "PYTHONPATH"):
            environment.pop(name, None)
        log = tmp_path / "shell.log"
        with log.open("w") as output:
            command = ["bash", "-euo", "pipefail", "-c", script]
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdout=output, stderr=output, start_new_session=True
            )
        try:
            status = process.wait(1200)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
        assert status == 0, log.read_text()
        return log.read_text()

    return run
