"""`import URL`, against a server on loopback. Every figure and key is made up."""

import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from indexledger import InvalidInputError, LedgerError, NotFoundError, StorageError
from indexledger.adapters import downloads
from indexledger.adapters.passwords import url_without_secrets
from tests.helpers import levels

FILE = b"series,period,value\nCPI,2024-01,103.4\n"
KEY = "made0up1key2abcdef"


@pytest.fixture
def site(monkeypatch):
    """It gives its `replies` in turn, and then the last one for ever. Waits are noted and not slept."""
    site = SimpleNamespace(replies=[(200, {}, FILE)], asked=[], waits=[], ended=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.asked.append((self.path, self.headers["Authorization"]))
            status, headers, body = site.replies.pop(0) if len(site.replies) > 1 else site.replies[0]
            if status is None:
                site.ended.wait()
                return
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    clock = SimpleNamespace(sleep=site.waits.append, monotonic=downloads.time.monotonic)
    monkeypatch.setattr(downloads, "time", clock)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        site.host = f"127.0.0.1:{server.server_port}"
        site.url = f"http://{site.host}/cpi.csv"
        yield site
        site.ended.set()
        server.shutdown()


def test_each_changed_download_is_a_vintage_and_an_unchanged_one_records_nothing(ledger, site):
    site.replies = [(200, {}, FILE), (200, {}, FILE), (200, {}, FILE.replace(b"103.4", b"103.5"))]
    assert [ledger.import_file(site.url).recorded for _ in range(3)] == [True, False, True]
    assert [str(level) for level in ledger.as_of().vintages("CPI", period="2024-01").column("level")] == [
        "103.4",
        "103.5",
    ]


def test_the_key_and_the_password_reach_the_server_and_nothing_else(ledger, site, cli, location):
    done = cli(
        "import", f"http://desk:s3cret@{site.host}/data?id=CPI&api_key={KEY}", "--verbose", "--keep-source"
    )
    # "desk:s3cret" in base 64.
    assert site.asked == [(f"/data?id=CPI&api_key={KEY}", "Basic ZGVzazpzM2NyZXQ=")]
    assert ledger.as_of().sources().column("source") == [f"http://{site.host}/data?id=CPI"]
    everything = done.stdout + done.stderr + Path(location).read_bytes().decode("latin-1")
    assert KEY not in everything and "s3cret" not in everything


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("https://a:p/w#d@h.example/x?Token=1234&from=2020#top", "https://h.example/x?from=2020"),
        ("https://h.example:8443/x?UserID=abcd&series_key=M.DE", "https://h.example:8443/x?series_key=M.DE"),
        ("https://h.example/api/0123456789abcdef0123456789abcdef/cpi", "https://h.example/api/***/cpi"),
        (
            "https://h.example/data/OECD,DSD@DF_CPI/M.DE?format=csv",
            "https://h.example/data/OECD,DSD@DF_CPI/M.DE?format=csv",
        ),
        ("https://h.example:8443/data/DSD@DF", "https://h.example:8443/data/DSD@DF"),
    ],
)
def test_only_the_secrets_leave_an_address(typed, shown):
    assert url_without_secrets(typed) == shown


def test_a_reply_that_quotes_the_key_puts_it_in_no_message_and_is_not_kept(ledger, site):
    site.replies = [(200, {}, f"problem,{KEY}\nbad,key\n".encode())]
    for options in ({}, {"keep_source": True}):
        with pytest.raises(InvalidInputError) as refused:
            ledger.import_file(f"{site.url}?api_key={KEY}", **options)
        assert KEY[:8] not in str(refused.value)
    assert "--keep-source" in str(refused.value)


def test_it_waits_as_long_as_a_busy_server_asks_and_never_records_a_short_download(ledger, site):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    site.replies = [
        (429, {"Retry-After": "7"}, b""),
        (503, {"Retry-After": later}, b""),
        (200, {"Content-Length": len(FILE)}, FILE[:-3]),
        (200, {}, FILE),
    ]
    ledger.import_file(site.url)
    assert site.waits == [7, pytest.approx(170, abs=30), 15]
    assert levels(ledger.as_of(), "CPI") == {"2024-01": "103.4"}


@pytest.mark.parametrize(
    ("reply", "error", "message", "attempts"),
    [
        ((404, {}, b""), NotFoundError, "answers 404", 1),
        ((403, {}, b""), InvalidInputError, "any key that it needs", 1),
        ((206, {}, FILE), InvalidInputError, "no whole file", 1),
        ((500, {}, b""), StorageError, "last of 4 attempts", 4),
        ((429, {"Retry-After": "3600"}, b""), StorageError, "wait of 3,600 seconds, past the limit", 1),
        ((None, {}, b""), StorageError, "was silent", 4),
        ((200, {"Content-Length": 10**12}, b""), InvalidInputError, "past the limit of 100 bytes", 1),
        ((200, {"Content-Length": None}, FILE * 3), InvalidInputError, "past the limit of 100 bytes", 1),
        (
            (200, {"Content-Length": None, "Transfer-Encoding": "chunked"}, b"30\r\nseries,period"),
            StorageError,
            "broke off",
            4,
        ),
        ((302, {"Location": "ftp://127.0.0.1:1/x"}, b""), InvalidInputError, "redirects from http", 1),
    ],
)
def test_a_failed_download_says_why_and_records_nothing(
    ledger, site, write, monkeypatch, reply, error, message, attempts
):
    monkeypatch.setattr(downloads, "LARGEST_BYTES", 100)
    if reply[0] is None:
        monkeypatch.setattr(downloads, "SILENCE_SECONDS", 0.2)
    site.replies = [reply]
    with pytest.raises(error, match=message):
        ledger.import_file(write(FILE), site.url)
    assert (len(site.waits) + 1, ledger.as_of().seq) == (attempts, 1)


def test_a_redirect_is_followed_without_the_password(ledger, site):
    site.replies = [(302, {"Location": "/moved.csv"}, b""), (200, {}, FILE)]
    assert ledger.import_file(f"http://desk:s3cret@{site.host}/cpi.csv").recorded
    assert site.asked[1] == ("/moved.csv", None)


def test_a_path_object_is_never_downloaded(ledger, site):
    with pytest.raises(LedgerError, match="there is no file"):
        ledger.import_file(Path(site.url))
    assert site.asked == []


def test_share_prices_take_their_instrument_from_a_files_name_and_never_from_a_query(ledger, site):
    site.replies = [(200, {}, b"timestamp,open,high,low,close,volume\n2024-03-04,1,2,1,2,100\n")]
    ledger.import_file(f"http://{site.host}/daily/ACME.csv?from=2024.03")
    assert levels(ledger.as_of(), "ACME:close") == {"2024-03-04": "2"}
    with pytest.raises(InvalidInputError, match="--instrument"):
        ledger.import_file(f"http://{site.host}/query?symbol=ACME&datatype=csv")
