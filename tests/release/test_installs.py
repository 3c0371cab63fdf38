import re
import shutil
import sys

import pytest

from tests.support.servers import free_port


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_demo(clone, shell, source):
    if source == "wheel":
        shell(f"{sys.executable} -m build --outdir dist {clone}")
        [wheel] = clone.parent.glob("dist/*.whl")
        requirement = f"{wheel}[server]"
    else:
        requirement = f"hushmean[server] @ git+file://localhost{clone}"  # Older pips want a host.
    shell(f"python3 -m venv venv && venv/bin/pip install --quiet '{requirement}'")
    shutil.rmtree(clone)
    assert "never saw, is 7.09" in shell("venv/bin/hushmean demo")


def test_a_plain_install_is_the_sdk_alone(clone, shell):
    shell(f"python3 -m venv venv && venv/bin/pip install --quiet {clone}")
    installed = shell("venv/bin/pip freeze").lower()
    assert "httpx" in installed and not re.search("fastapi|sqlalchemy|scipy|opendp|pandas", installed)
    code = (
        f"from hushmean_client import Client; client = Client('http://127.0.0.1:{free_port()}'); "
        "client.record('s', 1.0); print(client.sync('s')); import hushmean_client.analyst"
    )
    assert shell(f'venv/bin/python -c "{code}"') == "queued\n"
    [line] = shell("! venv/bin/hushmean serve").splitlines()
    assert "hushmean[server]" in line
