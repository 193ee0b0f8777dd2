import asyncio
import inspect
import re
import sqlite3
from contextlib import closing

import httpx
import pytest

from indexledger import Ledger, View
from indexledger.adapters.web.app import create_app
from indexledger.adapters.web.service import Service
from indexledger.adapters.web.settings import Settings
from tests.adapters.web.sample import CORRECTION

API = "/api/v1"
OPEN_TO_ALL = {"/openapi.json", f"{API}/health", "/sign-in", "/sign-out"}
WRITERS = {
    "/import": {"publisher"},
    "/rebalance": {"publisher"},
    "/publish": {"publisher"},
    "/publish-all": {"publisher"},
    "/scan": {"publisher", "reviewer"},
    "/decide": {"reviewer"},
    "/override": {"publisher"},
    "/disregard": {"publisher"},
    "/lift": {"publisher"},
    "/suspend": {"publisher"},
    "/discontinue": {"publisher"},
    "/define": {"publisher"},
    "/void": {"publisher"},
    "/day-end": {"publisher"},
    "/note": {"publisher", "reviewer"},
    "/release": {"reviewer"},
    "/approve": {"reviewer"},
    "/reject": {"publisher", "reviewer"},
    "/proofs": {"reader", "publisher", "reviewer"},
    "/verify": {"reader", "publisher", "reviewer"},
}


def routes(site):
    for route in site.server.config.app.routes:
        if route.path not in OPEN_TO_ALL and not route.path.startswith(("/static/", "/sign-in/", "/fred/")):
            yield "POST" if "POST" in route.methods else "GET", re.sub(r"\{.*", "x", route.path)


def sign_in(site, role):
    assert site.anyone.post("/sign-in", data={"token": site.tokens[role]}).status_code == 303
    return re.search(r'name="form_key" value="([^"]+)"', site.anyone.get("/").text)[1]


def test_every_route_refuses_a_stranger_and_the_wrong_role(serve):
    site, seen = serve(require_token=True), 0
    seq = site.ledger.as_of().seq
    for method, path in routes(site):
        allowed = (
            WRITERS["/" + re.sub(rf"^({API}|/do)/", "/", path).split("/")[1]]
            if method == "POST"
            else set(site.tokens)
        )
        # Those who are admitted are then refused for this, so nothing is recorded.
        request = {"method": method, "url": f"{path}?nonsense=1"}
        assert site.anyone.request(**request).status_code == 401, path
        assert site.anyone.request(**request, headers={"Authorization": "Bearer ilt_x"}).status_code == 401, (
            path
        )
        for role in site.tokens:
            status = getattr(site, role).request(**request).status_code
            if path == "/metrics":
                assert status == 200
                continue
            assert status in ((400, 415) if role in allowed else (403,)), (role, path)
            seen += 1
    assert seen > 150
    assert site.ledger.as_of().seq == seq
    assert site.anyone.get(f"{API}/health").json() == {"status": "ok"}
    assert site.ledger.as_of().head()["ledger_id"] not in site.anyone.get("/").text


def test_by_default_this_machine_may_read_and_not_write(shared):
    assert shared.anyone.get(f"{API}/list").status_code == 200
    for method, path in routes(shared):
        if method == "POST" and path not in ("/verify", "/proofs"):
            assert shared.anyone.post(path).status_code == 401, path
    assert shared.anyone.get(f"{API}/list", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 401
    assert shared.anyone.get(f"{API}/list", headers={"Authorization": "Bearer stale"}).status_code == 401


@pytest.mark.parametrize(
    ("settings", "client", "host", "without", "with_token"),
    [
        ({}, "::1", "[::1]:8000", 200, 200),
        ({}, "192.0.2.1", "localhost", 401, 200),
        ({}, "127.0.0.1", "rebound.example", 421, 421),
        ({}, "127.0.0.1", "localhost.rebound.example", 421, 421),
        ({"host": "192.0.2.2"}, "127.0.0.1", "localhost", 401, 200),
        ({"host": "192.0.2.2"}, "192.0.2.1", "192.0.2.2:8000", 401, 200),
        ({"host": "192.0.2.2"}, "192.0.2.1", "rebound.example", 421, 421),
        ({"names": ("Ledger.example",)}, "127.0.0.1", "ledger.example", 401, 200),
    ],
)
def test_other_addresses_need_a_token_and_other_hosts_are_refused(
    original, settings, client, host, without, with_token
):
    """The application is called directly, so nothing is sent to these addresses."""
    service = Service(original.ledger, Settings(**settings))
    transport = httpx.ASGITransport(create_app(service), client=(client, 1))

    async def status(**headers):
        request = httpx.Request("GET", f"http://localhost{API}/head", headers={"Host": host, **headers})
        return (await transport.handle_async_request(request)).status_code

    with closing(service):
        assert asyncio.run(status()) == without
        assert asyncio.run(status(Authorization=f"Bearer {original.tokens['reader']}")) == with_token


def test_a_form_is_taken_only_from_the_consoles_own_page(site):
    form_key, seq = sign_in(site, "reviewer"), site.ledger.as_of().seq
    decision = {"id": "R1", "decision": "decline", "reason": "small"}
    keyed = decision | {"form_key": form_key}
    for form, headers in (
        (decision, {}),
        (decision | {"form_key": "guessé"}, {}),
        (keyed, {"Origin": "http://other.example"}),
        (keyed, {"Origin": "null"}),
        (keyed, {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}),
    ):
        assert site.anyone.post("/decide", data=form, headers=headers).status_code == 403
    assert site.anyone.post(f"{API}/scan").status_code == 401
    assert site.ledger.as_of().seq == seq
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert site.anyone.get("/reviews", headers=link).status_code == 200
    assert site.anyone.get(f"{API}/list", headers=link | {"Sec-Fetch-Dest": "script"}).status_code == 403
    assert site.anyone.post("/decide", data=keyed, headers={"Origin": site.url}).status_code == 303


def test_a_sign_in_stays_on_this_site_and_ends_with_its_token_or_by_signing_out(serve):
    site = serve(require_token=True)
    for asked, led in (("/log?id=PPI", "/log?id=PPI"), ("//other.example", "/"), ("/\\other.example", "/")):
        response = site.anyone.post("/sign-in", data={"token": site.tokens["reader"], "next": asked})
        assert response.headers["location"] == led
    cookie = response.headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and site.tokens["reader"] not in cookie
    site.anyone.post("/sign-out", data={"form_key": ""})
    assert site.anyone.get("/", headers={"Cookie": cookie.partition(";")[0]}).status_code == 401

    sign_in(site, "reader")
    site.ledger.revoke_token("auditor")
    assert site.anyone.get("/").status_code == site.reader.get(f"{API}/head").status_code == 401


def test_no_request_can_name_a_path_of_the_servers(site, tmp_path):
    secret = tmp_path / "secret.csv"
    secret.write_text("series,period,value\nSECRET,2024-01,1\n")
    for address in (
        f"sources?paths={secret}",
        f"source/2?output={secret}",
        f"evidence/PPI?period=2024-01&key={secret}",
    ):
        assert "no parameter" in site.publisher.get(f"{API}/{address}").json()["detail"]
    assert site.publisher.get(f"{API}/source/{secret}").status_code == 404
    assert site.publisher.get("/static/..%2Fpage.py").status_code == 404
    assert site.publisher.post(f"{API}/import", files={"file": (None, str(secret))}).status_code == 400

    receipt = site.publisher.post(
        f"{API}/import", files={"file": (str(secret), CORRECTION.replace("12", "13"))}
    )
    assert receipt.json()["rows"][0]["file"] == "secret.csv"
    assert "SECRET" in secret.read_text() and not site.ledger.as_of().list("SECRET")


def test_the_parameters_that_are_not_served_are_those_that_reach_outside_the_ledger(shared):
    withheld = set()
    for operation in (
        each for path in shared.anyone.get("/openapi.json").json()["paths"].values() for each in path.values()
    ):
        name = operation["operationId"].replace("import", "import_file")
        if method := getattr(Ledger if "requestBody" in operation else View, name, None):
            bodies = operation.get("requestBody", {"content": {}})["content"].values()
            served = {each["name"] for each in operation["parameters"]}.union(
                *(b["schema"]["properties"] for b in bodies)
            )
            withheld |= set(inspect.signature(method).parameters) - served
    outside = {"actor", "cluster", "deliver", "jobs", "key", "output", "paths", "timestamp"}
    assert withheld - {"self", "start", "end", "market_data"} == outside


def test_size_and_rate_have_limits(serve):
    site = serve(largest_upload=1_000)
    declared = site.publisher.post(f"{API}/import", files={"file": ("a.csv", "x" * 1_000)})
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
    undeclared = site.publisher.post(
        f"{API}/import",
        content=iter([part, b"x" * 2_000]),
        headers={"Content-Type": "multipart/form-data; boundary=b"},
    )
    assert declared.status_code == undeclared.status_code == 413
    assert site.anyone.get(f"{API}/list?search={'x' * 20_000}").status_code == 414

    # A burst is ten seconds' worth, which is two requests here.
    slow = serve(rate=0.2)
    answers = [slow.reader.get(f"{API}/head") for _ in range(3)]
    assert [each.status_code for each in answers] == [200, 200, 429]
    assert 1 <= int(answers[-1].headers["retry-after"]) <= 5
    assert slow.reviewer.get(f"{API}/head").status_code == 200


def test_every_response_has_a_strict_policy(shared):
    for address in (
        "/",
        "/nothing",
        f"{API}/head",
        f"{API}/notice/R1?format=html",
        f"{API}/levels/EQ?format=svg",
    ):
        headers = shared.anyone.get(address).headers
        assert headers["content-security-policy"].startswith("default-src 'none';")
        assert "unsafe" not in headers["content-security-policy"]
        assert headers["x-content-type-options"] == "nosniff"


def test_damage_shows_on_the_home_page_and_in_the_health_route(site, location):
    assert site.anyone.get(f"{API}/verify").json()["rows"][0]["result"] == "intact"
    with closing(sqlite3.connect(location, isolation_level=None)) as database:
        (table,) = database.execute(
            "SELECT tbl_name FROM sqlite_master WHERE name = 'refuse_update'"
        ).fetchone()
        (state,) = database.execute(f"SELECT state FROM {table} WHERE originator_version = 3").fetchone()
        database.execute("DROP TRIGGER refuse_update")
        database.execute(
            f"UPDATE {table} SET state = ? WHERE originator_version = 3",
            [state[:-1] + bytes([state[-1] ^ 1])],
        )
    assert site.anyone.get(f"{API}/verify").json()["code"] == "damaged-ledger"
    assert site.anyone.get(f"{API}/health").status_code == 503
    assert "The ledger is damaged at seq 3" in site.anyone.get("/").text
