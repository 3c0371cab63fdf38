from tests.support.builders import PAPER, bits_report

ALLOWED = {
    ("POST", "/v1/studies"): {"admin"},
    ("GET", "/v1/studies"): {"admin", "reader"},
    ("GET", "/v1/studies/{name}/estimate"): {"admin", "reader"},
    ("GET", "/v1/studies/{name}/histograms"): {"admin", "reader"},
    ("POST", "/v1/studies/{name}/advance"): {"admin"},
    ("POST", "/v1/studies/{name}/enrolments"): {"admin", "enroller"},
    ("GET", "/v1/estimates/prometheus"): {"admin", "reader"},
    ("PUT", "/v1/metrics"): {"admin"},
    ("GET", "/v1/metrics"): {"admin", "reader"},
    ("POST", "/v1/forecasts"): {"admin", "reader"},
    ("GET", "/v1/caller"): {"admin", "reader", "enroller"},
    ("POST", "/v1/tokens"): {"admin"},
    ("GET", "/v1/tokens"): {"admin"},
    ("DELETE", "/v1/tokens/{token_id}"): {"admin"},
    ("DELETE", "/v1/studies/{name}"): {"admin"},
}
OPEN = {("GET", path) for path in ("/v1/catalogue", "/v1/studies/{name}", "/healthz", "/readyz", "/metrics")}
OPEN |= {("GET", "/v1/budget"), ("GET", "/v1/studies/{name}/cells/{cell}")}
OPEN |= {("POST", "/v1/studies/{name}/reports"), ("POST", "/v1/studies/{name}/starts")}


def issue(api, role="reader"):
    return api.admin.post("/v1/tokens", json={"role": role}).raise_for_status().json()


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_every_route_is_open_only_to_its_roles(api):
    paths = api.anyone.get("/openapi.json").json()["paths"]
    assert {(method.upper(), path) for path in paths for method in paths[path]} == ALLOWED.keys() | OPEN
    api.create()
    tokens = {role: issue(api, role)["token"] for role in ("reader", "enroller")}
    for (method, path), roles in ALLOWED.items():
        url = path.format(name="s", token_id="0")
        for headers in (
            {},
            bearer("wrong"),
            bearer(tokens["reader"][:-1]),
            {"Authorization": b"Bearer \xff"},
        ):
            assert api.anyone.request(method, url, headers=headers, content=b"{").status_code == 401
        for role, token in tokens.items():
            assert (api.anyone.request(method, url, headers=bearer(token)).status_code == 403) == (
                role not in roles
            )
        assert api.admin.request(method, url).status_code not in (401, 403)


def test_a_public_estimate_needs_no_token(api):
    api.create(public=True)
    assert api.anyone.get("/v1/studies/s/estimate").is_success


def test_tokens_are_stored_hashed_and_can_be_revoked(each_api):
    api, token = each_api, issue(each_api)
    secret = token["token"].rpartition("_")[2]
    assert secret not in str(api.sql("SELECT * FROM tokens")) + api.admin.get("/v1/tokens").text
    assert api.anyone.get("/v1/studies", headers=bearer(token["token"])).is_success
    assert api.admin.delete(f"/v1/tokens/{token['id']}").status_code == 204
    assert api.anyone.get("/v1/studies", headers=bearer(token["token"])).status_code == 401


def test_an_enrolment_token_admits_one_report(each_api):
    api = each_api
    for name in ("s", "other"):
        api.create(name=name, enrolment=True, **PAPER)
    first, second, third = api.admin.post("/v1/studies/s/enrolments", json={"count": 3}).json()["tokens"]
    report, unenrolled = bits_report(enrolment=first), bits_report()
    assert (
        api.send(report, bits_report(enrolment=first), unenrolled, unenrolled)
        == ["accepted"] + ["enrolment"] * 3
    )
    assert api.send(report, bits_report(enrolment=first)) == ["duplicate", "enrolment"]
    assert api.send(bits_report(enrolment=second), name="other") == ["enrolment"]
    assert api.send(bits_report(enrolment=second, bits="0")) == ["wrong_shape"]
    assert api.send(unenrolled | {"enrolment": second}) == ["accepted"]
    assert api.counts() == (2, 0) and third not in str(api.sql("SELECT * FROM enrolments"))
