"""Building the web SDK outside the checkout, so that no test depends on a stale build or races for it."""

import shutil
import subprocess
from pathlib import Path

from tests.support.fixtures import require

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "client" / "web"


def run(*command, folder=None):
    command = [str(each) for each in command]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def copy_package(folder):
    require(shutil.which("node"), "Node.js")
    require((SOURCE / "node_modules" / "terser").is_dir(), "The web SDK's toolchain (`npm ci` in client/web)")
    shutil.copytree(SOURCE, folder, ignore=shutil.ignore_patterns("node_modules", "dist"), dirs_exist_ok=True)
    (folder / "node_modules").symlink_to(SOURCE / "node_modules")
    return folder


def build(folder, *faults):
    """Each fault is a source file, a piece of its text, and what to put there."""
    copy_package(folder)
    for name, honest, faulty in faults:
        path = folder / "src" / name
        assert honest in path.read_text()
        path.write_text(path.read_text().replace(honest, faulty))
    run("node", "build.js", folder=folder)
    return folder
