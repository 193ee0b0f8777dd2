"""Single sign-on, a real nginx with TLS and a path prefix, several servers, and metrics. All on loopback."""

import os
import re
import shutil
import socket
import ssl
import subprocess
from contextlib import closing

import httpx
import oidc_provider_mock
import pytest
from prometheus_client.parser import text_string_to_metric_families

from indexledger import InvalidInputError
from indexledger.adapters.web.settings import OpenIdSettings
from tests.adapters.web.conftest import serving
from tests.adapters.workers.conftest import wait_until
from tests.helpers import ROOT

GROUPS = {"compliance@example.invalid": ["staff", "index-compliance"], "visitor@example.invalid": ["staff"]}


@pytest.fixture(scope="module")
def issuer():
    users = [
        oidc_provider_mock.User(sub=name, claims={"email": name, "groups": each})
        for name, each in GROUPS.items()
    ]
    with (
        pytest.MonkeyPatch.context() as patch,
        oidc_provider_mock.run_server_in_thread(user_claims=users) as server,
    ):
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        yield f"http://localhost:{server.server_port}"


@pytest.fixture
def proxied(serve, issuer, write, tmp_path):
    """The manual's own settings for the provider and for nginx, which here also does TLS."""
    manual = (ROOT / "docs/reference/network.md").read_text()
    provider, location = (
        re.search(rf"```{kind}\n(.*?)```", manual, re.DOTALL)[1] for kind in ("toml", "nginx")
    )
    with closing(socket.create_server(("127.0.0.1", 0))) as free:
        port = free.getsockname()[1]
    openid = OpenIdSettings.read(write(provider.replace("https://login.example", issuer), "oidc.toml"))
    site = serve(public_url=f"https://localhost:{port}/ledger", openid=openid)
    certificate = "req -x509 -newkey ed25519 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run(f"openssl {certificate} -keyout key.pem -out cert.pem".split(), cwd=tmp_path, check=True)
    temporary = "".join(
        f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    write(
        f"""daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ access_log off; {temporary} server {{
            listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
            ssl_protocols TLSv1.3; {location.replace("http://127.0.0.1:8000", site.url)} }} }}""",
        "nginx.conf",
    )
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    trusted = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    with (
        subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as process,
        httpx.Client(
            base_url=f"https://localhost:{port}", verify=trusted, trust_env=False, timeout=60
        ) as site.browser,
    ):
        try:
            wait_until((tmp_path / "nginx.pid").exists)
            yield site
        finally:
            process.terminate()


def callback_for(browser, name):
    page = browser.get("/ledger/review?id=R1")
    assert page.status_code == 401
    away = browser.get(re.search(r'href="(/ledger/sign-in/provider[^"]*)"', page.text)[1])
    return browser.post(away.headers["location"], data={"sub": name}).headers["location"]


def test_a_reviewer_signs_in_through_the_provider_and_decides_under_their_own_name(proxied):
    browser = proxied.browser
    back = browser.get(callback_for(browser, "compliance@example.invalid"))
    assert back.headers["location"] == "/ledger/review?id=R1"
    assert "Secure" in back.headers["set-cookie"] and "Path=/ledger" in back.headers["set-cookie"]
    page = browser.get(back.headers["location"]).text
    links = set(re.findall(r'(?:href|src)="(/[^"]*)"', page))
    assert len(links) > 10
    assert {browser.get(link.replace("&amp;", "&")).status_code for link in links} <= {200, 403}
    form = {"id": "R1", "decision": "restate", "reason": "a slip"}
    form["form_key"] = re.search(r'name="form_key" value="([^"]+)"', page)[1]
    assert 'action="/ledger/decide"' in page
    assert browser.post("/ledger/decide", data=form).headers["location"] == "/ledger/review?id=R1"
    assert proxied.ledger.as_of().log(last=1).column("actor") == ["compliance@example.invalid"]
    following = browser.get("/ledger/api/v1/levels/PPI?limit=2").json()["next"]
    assert len(browser.get(following).json()["rows"]) == 1


def test_a_stranger_a_foreign_callback_and_a_changed_nonce_are_refused(proxied):
    browser = proxied.browser
    assert "in no group that has a role" in browser.get(callback_for(browser, "visitor@example.invalid")).text
    theirs = callback_for(browser, "compliance@example.invalid")
    away = browser.get("/ledger/sign-in/provider").headers["location"]
    assert "begun in another browser" in browser.get(theirs).text
    replayed = browser.post(re.sub(r"nonce=", "nonce=x", away), data={"sub": "compliance@example.invalid"})
    assert "could not be verified" in browser.get(replayed.headers["location"]).text
    assert browser.get("/ledger/").status_code == 401


def test_a_sign_in_holds_on_every_server_with_the_same_secret(original):
    with serving(original.ledger, original, require_token=True, session_secret=b"a" * 32) as first:
        made = first.anyone.post("/sign-in", data={"token": first.tokens["reader"]})
    cookie = {"Cookie": made.headers["set-cookie"].partition(";")[0]}
    for secret, status in ((b"a" * 32, 200), (b"b" * 32, 401)):
        with serving(original.ledger, original, require_token=True, session_secret=secret) as later:
            assert later.anyone.get("/", headers=cookie).status_code == status


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('issuer = "https://login.example"', "`client_id` is needed"),
        ('isuer = "x"', "no key 'isuer'"),
        (
            'issuer = "http://login.example"\nclient_id = "a"\nclient_secret = "b"\nroles.reader = []',
            "https URL",
        ),
        ('issuer = "https://x"\nclient_id = "a"\nclient_secret = "b"\nroles.reader = "staff"', "list groups"),
    ],
)
def test_bad_settings_for_the_provider_are_refused(write, text, message):
    with pytest.raises(InvalidInputError, match=message):
        OpenIdSettings.read(write(text, "oidc.toml"))


def test_prometheus_sees_the_open_review_the_last_check_and_requests_by_route(site):
    site.reader.get("/api/v1/verify")
    site.reader.get("/api/v1/levels/PPI")
    site.reader.get("/api/v1/levels/EQ")
    families = text_string_to_metric_families(site.reader.get("/metrics").text)
    found = {
        (s.name.removeprefix("indexledger_"), *s.labels.values()): s.value
        for f in families
        for s in f.samples
    }
    assert (found["open_reviews",], found["verified_intact",]) == (1, 1)
    # The sample's closes end in March 2024.
    assert (found["indices", "late"], found["indices", "held"]) == (1, 0)
    assert found["oldest_open_review_seconds",] > 0
    assert found["request_seconds_count", "/api/v1/levels/{id:path}", "200"] == 2
