import json
import re
import shlex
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


def test_the_images_own_commands_install_and_start_a_healthy_server(clone, shell, tmp_path):
    """The Dockerfile's lines, with its folders moved and its address on loopback."""
    port = str(free_port())
    text = (clone / "Dockerfile").read_text().replace("\\\n", " ")
    text = (
        text.replace("/opt/hushmean", f"{tmp_path}/venv")
        .replace("0.0.0.0", "127.0.0.1")
        .replace("8000", port)
    )
    copies = [
        f"cp -r {' '.join(f'{clone}/{name}' for name in line.split()[:-1])} {line.split()[-1]}"
        for line in re.findall(r"^COPY (?!--)(.*)", text, re.M)
    ]
    [install] = re.findall(r"^RUN (.*pip install.*)", text, re.M)
    [variables] = re.findall(r"^ENV (.*)", text, re.M)
    health, start = (shlex.join(json.loads(each)) for each in re.findall(r"CMD (\[.*\])", text))
    shell("\n".join(["mkdir source data", "cd source", *copies, install, "cd ..", "rm -r source"]))
    output = shell(
        f"""export {variables}
        if {health} 2>/dev/null; then exit 1; fi
        {start} &
        for _ in $(seq 60); do {health} 2>/dev/null && break; sleep 0.5; done
        {health}
        curl -fsS http://127.0.0.1:{port}/ http://127.0.0.1:{port}/static/app.js >/dev/null
        hushmean study create s --epsilon 1 --bounds 0 1 --expected-users 9 --server http://127.0.0.1:{port}
        hushmean study advance s --server http://127.0.0.1:{port}
        hushmean backup copy.db
        kill $! && wait $!""",
        tmp_path / "data",
    )
    assert "measuring" in output and (tmp_path / "data" / "hushmean-server.db").exists()
