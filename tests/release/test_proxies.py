"""The manual's nginx snippets and deploy/nginx.conf, with only their addresses and folders moved."""

import re
import resource
import shutil
import socket
import ssl
import struct
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from hushmean_client import Client
from hushmean_client.analyst import Analyst
from tests.support.builders import PAPER, bits_report, make_spec, spec_json
from tests.support.fixtures import require
from tests.support.servers import TOKEN, free_port, is_listening, wait_until

ROOT = Path(__file__).parents[2]
TLS, SUB_PATH, CACHE = re.findall(
    r"^```nginx\n(.*?)^```", (ROOT / "docs/operations.md").read_text(), re.M | re.S
)
ADMIN = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def folder():
    """One that nginx's workers can enter."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def start_nginx(folder):
    nginx = require(shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx")
    with ExitStack() as stack:

        def start(configuration, port, *launcher):
            (folder / "nginx.conf").write_text(configuration)
            command = [*launcher, nginx, "-c", folder / "nginx.conf", "-g", f"daemon off; pid {folder}/pid;"]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.terminate)
            wait_until(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None

        yield start


@pytest.fixture
def start_tls(api, folder, start_nginx):
    """Runs a server block before `api`. Returns its URL, and a client that trusts its certificate."""
    subprocess.run(
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=stats.example -keyout privkey.pem "
        "-out fullchain.pem -addext subjectAltName=IP:127.0.0.1",
        shell=True,
        cwd=folder,
        check=True,
        capture_output=True,
    )

    def start(block):
        port = free_port()
        for written, here in {
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/stats.example": str(folder),
            "/var/cache": str(folder),
            "http://127.0.0.1:8000": api.url,
        }.items():
            block = block.replace(written, here)
        start_nginx(f"error_log stderr; events {{}} http {{\n{block}}}", port)
        return f"https://127.0.0.1:{port}", http

    trust = ssl.create_default_context(cafile=folder / "fullchain.pem")
    with httpx.Client(verify=trust, trust_env=False, timeout=60) as http:
        yield start


def run_a_study(url, http):
    with Analyst(url, TOKEN, http=http) as analyst:
        analyst.create_study(make_spec(kind="share", bounds=None, min_reports=2, title="Through the proxy"))
        for _ in range(3):
            with Client(url, ":memory:", http=http) as client:
                client.record("s", True)
                assert client.sync("s") == "sent"
        assert analyst.get_estimate("s").reports.round2 == 3
    assert http.head(f"{url}/readyz").status_code == 200
    spellings = ("/metrics", "//metrics", "/%6detrics", "/metrics%0a")
    assert {http.get(url + path).status_code for path in spellings} == {404}


def test_the_tls_snippet_carries_a_real_client(start_tls):
    url, http = start_tls(TLS)
    run_a_study(url, http)
    assert (
        http.post(f"{url}/v1/studies/s/reports", content=b" " * 2**21).status_code == 400
    )  # Not nginx's 413.
    with Client(url, ":memory:") as distrusting:
        distrusting.record("s", True)
        assert distrusting.sync("s") == "queued"


def test_clients_and_the_dashboard_work_under_a_sub_path(start_tls):
    host, http = start_tls(f"{TLS[: TLS.index('location')]}{SUB_PATH}}}")
    url, requests, failures = f"{host}/stats", [], []
    run_a_study(url, http)
    created = http.post(f"{url}/v1/studies", json=spec_json(name="other"), headers=ADMIN)
    assert http.get(created.url.join(created.headers["location"])).json()["name"] == "other"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require(shutil.which("chromium"), "Chromium"))
        page = browser.new_page(ignore_https_errors=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("response", lambda response: response.status < 400 or failures.append(response.url))
        page.on("pageerror", failures.append)
        page.goto(url)
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        with page.expect_response(f"{url}/v1/studies/s/estimate*"):
            page.locator("main a[href$='/s']").first.click()
        expect(page.locator("main")).to_contain_text(f'Client("{url}', timeout=60_000)
        page.get_by_role("link", name="API", exact=True).click()
        expect(page.locator("main")).to_contain_text("/v1/catalogue", timeout=60_000)
        browser.close()
    assert failures == [] and all(each.startswith(url) for each in requests)


def test_the_cache_snippet_keeps_what_devices_read_and_nothing_else(api, start_tls):
    above, inside = CACHE.splitlines(keepends=True)
    telling = "add_header X-Cache $upstream_cache_status always;"
    url, http = start_tls(above + TLS.replace("server {", f"server {{\n{inside}{telling}"))
    api.create()
    for path in ("/v1/catalogue", "/v1/studies/s"):
        wait_until(lambda path=path: http.get(url + path).headers["x-cache"] == "HIT")
    for path in ("/v1/studies", "/v1/studies/s/estimate", "/v1/tokens"):
        assert [http.get(url + path, headers=each).status_code for each in (ADMIN, {})] == [200, 401]
    api.advance()
    wait_until(lambda: http.get(f"{url}/v1/studies/s").json()["state"] == "measuring")


@pytest.mark.parametrize("api", [{"allowed_origins": ("https://app.example",)}], indirect=True)
def test_the_cache_gives_gzip_only_to_those_who_take_it(api, start_tls):
    above, inside = CACHE.splitlines(keepends=True)
    url, http = start_tls(above + TLS.replace("server {", f"server {{\n{inside}"))
    for coding in ("gzip", "identity") * 3:
        reply = http.get(f"{url}/v1/catalogue", headers={"Accept-Encoding": coding})
        assert reply.headers.get("content-encoding", "identity") == coding


@contextmanager
def name_server(addresses):
    """In place of Docker's. Yields its port, and gives `replicas` whatever `addresses` then holds."""
    stopping = threading.Event()

    def answer():
        while not stopping.is_set():
            with suppress(TimeoutError):
                query, asker = listener.recvfrom(512)
                found = list(addresses) if query[12:].startswith(b"\x08replicas\0") else []
                head = query[:2] + struct.pack("!5H", 0x8180, 1, len(found), 0, 0)
                records = [struct.pack("!3HIH", 0xC00C, 1, 1, 600, 4) + socket.inet_aton(a) for a in found]
                listener.sendto(head + query[12:] + b"".join(records), asker)

    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(0.1)
        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stopping.set()
            thread.join()


def test_the_compose_proxy_follows_recreated_replicas(start_nginx, launch_process, sqlite_url):
    assert "aliases: [replicas]" in (ROOT / "docker-compose.postgres.yml").read_text()
    addresses, port, front = ["127.0.0.2", "127.0.0.3"], free_port(), free_port()
    replicas = [launch_process(sqlite_url, host=host, port=port) for host in (*addresses, "127.0.0.4")]
    first, second, _ = (each.wait_ready() for each in replicas)
    first.create(**PAPER)
    http = httpx.Client(base_url=f"http://127.0.0.1:{front}", trust_env=False, timeout=60)

    def report():
        return http.post("/v1/studies/s/reports", json={"reports": [bits_report()]}).status_code

    with name_server(addresses) as resolver, http:
        text = (ROOT / "deploy/nginx.conf").read_text().replace("127.0.0.11", f"127.0.0.1:{resolver}")
        start_nginx(
            text.replace(":8000", f":{port}").replace("listen 8000", f"listen 127.0.0.1:{front}"), front
        )
        assert {report() for _ in range(40)} == {200} and http.get("/metrics").status_code == 404
        for replica in (first, second):  # All 40 go to one with probability 2e-12.
            assert 'reports_total{status="accepted"} 0.0' not in replica.anyone.get("/metrics").text
        first.kill()
        assert {report() for _ in range(20)} == {200}
        second.kill()
        addresses[:] = ["127.0.0.4"]
        wait_until(lambda: report() == 200)


def test_the_compose_proxy_outgrows_dockers_limit_on_open_files(api, start_nginx):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    front, text = free_port(), (ROOT / "deploy/nginx.conf").read_text()
    text = text.replace("replicas:8000", api.url.removeprefix("http://"))
    start_nginx(text.replace("listen 8000", f"listen 127.0.0.1:{front}"), front, "prlimit", "--nofile=1024:")
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        for _ in range(1500):
            stack.enter_context(socket.create_connection(("127.0.0.1", front), 10)).send(b"GET")
        assert httpx.get(f"http://127.0.0.1:{front}/readyz", trust_env=False, timeout=20).status_code == 200


@pytest.mark.parametrize("name", ["docker-compose.yml", "docker-compose.postgres.yml"])
def test_compose_trusts_no_proxy_outside_its_own_network(name):
    text = (ROOT / name).read_text()
    [subnet] = re.findall(r"- subnet: (.*)", text)
    assert re.findall(r"HUSHMEAN_TRUSTED_PROXIES: (.*)", text) == [subnet]
