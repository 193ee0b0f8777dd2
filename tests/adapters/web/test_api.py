import csv
import inspect
import io
import json
import zipfile
from urllib.parse import quote

import pytest

from indexledger import View, verify_evidence
from tests.adapters.web.sample import CORRECTION, ODD_ID, ODD_REASON, PRODUCER_PRICES

API = "/api/v1"


def column(response, name):
    assert response.status_code == 200, response.text
    return [row[name] for row in response.json()["rows"]]


def test_levels_are_exact_decimals_as_known_on_each_date(shared):
    def levels(as_of):
        return column(shared.anyone.get(f"{API}/levels/PPI", params={"as_of": as_of}), "level")

    assert levels("2024-02-20") == ["100.10"]
    assert levels("2024-03-15") == ["100.15", "101.20"]
    assert levels("2024-04-15T23:59:59.999999+00:00") == ["100.15", "99.90", "103.40"]


def test_csv_comes_by_parameter_or_by_accept_with_its_seq(shared):
    address = f"{API}/levels/PPI?as_of=2024-03-15&from=2024-02"
    by_header = shared.anyone.get(address, headers={"Accept": "text/csv"})
    assert by_header.text == "period,level,status,known_on\n2024-02,101.20,published,2024-03-15\n"
    assert by_header.text == shared.anyone.get(f"{address}&format=csv").text
    assert by_header.headers["indexledger-seq"] == str(shared.ledger.as_of().seq)
    empty = shared.anyone.get(f"{API}/levels/PPI?as_of=2020-01-01&format=csv")
    assert "has no levels" in json.loads(empty.headers["indexledger-notes"])[0]


def test_every_read_of_a_view_has_a_route_that_answers(shared):
    needed = {
        "constituents": "/EQ",
        "diff": "/PPI?against=2024-03-01",
        "escalate": "/LEASE",
        "review": "/R1",
        "evidence": "/PPI?period=2024-01",
        "explain": "/EQ?period=2024-03-05",
        "notice": "/R1",
        "preview_rebalance": None,
        "rebalances": "/EQ",
        "rebasings": "/PPI",
        "revisions": "/PPI",
        "source": "/ppi.csv",
        "vintages": "/PPI?triangle=true",
        "performance": "/EQ",
        "panel": "?field=close",
        "levels": "/EQ/total",
    }
    routes = [path.split("/")[3] for path in shared.anyone.get("/openapi.json").json()["paths"]]
    for name, _ in inspect.getmembers(View, inspect.isfunction):
        # `deliver` writes to a folder, which no request may name.
        if not name.startswith("_") and name != "deliver":
            assert (route := name.replace("_", "-")) in routes
            if (rest := needed.get(name, "")) is not None:
                assert shared.anyone.get(f"{API}/{route}{rest}").status_code == 200, name


def test_files_come_back_whole(shared, original):
    assert shared.anyone.get(f"{API}/source/ppi.csv").text == PRODUCER_PRICES
    pack = shared.anyone.get(f"{API}/evidence/PPI?period=2024-02&as_of=2024-03-20").content
    assert str(verify_evidence(pack, public_key=f"{original.key}.pub")["level"]) == "101.20"
    workbook = zipfile.ZipFile(io.BytesIO(shared.anyone.get(f"{API}/levels/EQ?format=xlsx").content))
    assert b"<v>105</v>" in workbook.read("xl/worksheets/sheet1.xml").replace(b"105.0<", b"105<")


@pytest.mark.parametrize(
    ("address", "status", "code", "detail"),
    [
        ("levels/PPJ", 404, "not-found", "Did you mean 'PPI'?"),
        ("levels/PPI?asof=2024-03-01", 400, "invalid-input", "no parameter 'asof'"),
        ("levels/PPI?as_of=", 400, "invalid-input", "is not a date"),
        ("levels/PPI?as_of=2024-03-01&as_of=2024-05-01", 400, "invalid-input", "given twice"),
        ("levels/PPI?id=EQ", 400, "invalid-input", "given twice"),
        ("levels/PPI?at_seq=soon", 400, "invalid-input", "`at_seq` is 'soon'"),
        ("levels/PPI?period=2024-01&from=2024", 400, "invalid-input", "either `period`, or `from` and `to`"),
        ("levels/PPI?offset=1", 400, "invalid-input", "needs `at_seq`"),
        ("diff/PPI", 400, "invalid-input", "give `against`"),
        ("explain/EQ", 400, "invalid-input", "`period` is needed"),
        (f"events?after=1&hash={'0' * 64}", 409, "history-changed", "another ledger"),
        ("nothing", 404, "no-route", "nothing at this address"),
        ("scan", 405, "wrong-method", "method"),
    ],
)
def test_a_refusal_is_a_problem_that_says_what_is_wrong(shared, address, status, code, detail):
    response = shared.anyone.get(f"{API}/{address}")
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
    assert detail in problem["detail"]
    assert "ledger.db" not in response.text


def test_users_text_stays_text_in_addresses_headers_and_spreadsheets(shared):
    response = shared.anyone.get(f"{API}/levels/{quote(ODD_ID, safe='')}?format=csv")
    assert "2024-01,1.5" in response.text
    name = response.headers["content-disposition"].removeprefix('attachment; filename="').removesuffix('"')
    assert name.replace("_", "").replace("-", "").removesuffix(".csv").isalnum()
    log = shared.anyone.get(f"{API}/log", params={"id": ODD_ID, "format": "csv"})
    assert [row["reason"] for row in csv.DictReader(io.StringIO(log.text))] == [f"'{ODD_REASON}"]


def test_pages_and_etags_hold_while_the_log_grows(site, write, both_stores):
    address = f"{API}/levels/PPI?as_of=2024-05-01"
    whole, first = site.anyone.get(address), site.anyone.get(f"{address}&limit=2")
    tag, seq = {"If-None-Match": whole.headers["etag"]}, whole.json()["seq"]
    assert site.anyone.get(address, headers=tag).status_code == 304
    assert site.anyone.get(f"{address}&format=csv", headers=tag).status_code == 200

    site.ledger.import_file(write("series,period,value\nPPI,2023-12,98\n"), known_at="2024-01-15")
    second = site.anyone.get(first.json()["next"])
    assert first.links["next"]["url"] == first.json()["next"]
    assert column(first, "period") + column(second, "period") == ["2024-01", "2024-02", "2024-03"]
    assert (second.json()["total"], second.json()["next"]) == (3, None)
    assert column(site.anyone.get(address, headers=tag), "period")[0] == "2023-12"
    assert site.anyone.get(f"{address}&at_seq={seq}", headers=tag).status_code == 304
    changed = site.anyone.get(f"{API}/diff/PPI?as_of=2024-05-01&against_seq={seq}")
    assert column(changed, "new") == ["98"]


def test_a_day_of_import_publication_and_review_is_recorded_under_the_tokens_names(site, both_stores):
    files = {"file": ("closes.csv", "instrument,date,close\nA,2024-03-07,12\nB,2024-03-07,24\n")}
    seq = site.ledger.as_of().seq
    trial = site.publisher.post(f"{API}/import", files=files, data={"dry_run": "true"})
    assert (column(trial, "new"), trial.json()["recorded"], site.ledger.as_of().seq) == ([2], False, seq)
    assert site.publisher.post(f"{API}/import", files=files, data={"reason": "closes"}).json()["recorded"]
    assert site.publisher.post(f"{API}/publish/EQ", json={"through": "2024-03-07"}).json()["recorded"]
    decided = site.reviewer.post(f"{API}/decide/R1", json={"decision": "restate", "reason": "it is large"})
    assert column(decided, "state") == ["restated"]

    # The last is 50 x 12 / 10 + 50 x 24 / 20.
    assert column(site.reader.get(f"{API}/levels/EQ"), "level") == ["100.00", "110.00", "110.00", "120.00"]
    actors = {row["type"]: row["actor"] for row in site.ledger.as_of().log() if row["seq"] > seq}
    assert actors["prices-published.v1"] == actors["levels-published.v1"] == "data-desk"
    assert actors["levels-restated.v1"] == "compliance"


def test_a_write_that_is_not_understood_records_nothing(site):
    seq, decision = site.ledger.as_of().seq, {"decision": "decline", "reason": "small"}
    file = {"file": ("a.csv", CORRECTION.replace("12", "13"))}
    refused = {
        "no parameter 'actor'": site.reviewer.post(f"{API}/decide/R1", json=decision | {"actor": "someone"}),
        "none in the address": site.reviewer.post(f"{API}/decide/R1?dry_run=true", json=decision),
        "`reason` is needed": site.reviewer.post(f"{API}/decide/R1", json={"decision": "decline"}),
        "as application/json": site.reviewer.post(f"{API}/decide/R1", data=decision),
        "no parameter 'dryrun'": site.publisher.post(f"{API}/import", files=file, data={"dryrun": "true"}),
        "named 'a.csv'": site.publisher.post(f"{API}/import", files=[*file.items()] * 2),
    }
    for detail, response in refused.items():
        assert detail in response.json()["detail"]
    bad = site.publisher.post(
        f"{API}/import", files={"file": ("a.csv", "series,period,value\nX,2024-01,abc\n")}
    )
    assert bad.json()["detail"].startswith("a.csv, line 2")
    assert site.ledger.as_of().seq == seq


def test_the_feed_by_pages_has_every_event_once(shared):
    address, seen = f"{API}/events?limit=3", []
    while events := (page := shared.anyone.get(address).json())["events"]:
        assert events[-1]["ends_commit"]
        address, seen = page["next"], seen + [event["seq"] for event in events]
    assert seen == list(range(1, shared.ledger.as_of().seq + 1))
    changes = shared.anyone.get(f"{API}/events?changes=true&id=A&type=prices-corrected&format=csv").text
    assert ",A:close,2024-03-05,revision,11,12," in changes


def messages(lines):
    """Each as a mapping of its fields, leaving out those with no data."""
    message = {}
    for line in lines:
        if line:
            message[line.partition(": ")[0]] = line.partition(": ")[2]
        else:
            yield from [message] * ("data" in message)
            message = {}


def test_a_stream_follows_resumes_and_ends_when_its_token_is_revoked(site, write, both_stores):
    head = site.ledger.as_of().seq
    with site.reader.stream("GET", f"{API}/events/stream?after={head}") as stream:
        site.ledger.import_file(write("series,period,value\nX,2024-01,1\n"), keep_source=True)
        arriving = messages(stream.iter_lines())
        first, last = next(arriving), next(arriving)
    assert [json.loads(each["data"])["seq"] for each in (first, last)] == [head + 1, head + 2]
    assert "id" not in first

    site.ledger.import_file(write("series,period,value\nX,2024-02,2\n"))
    with site.reader.stream(
        "GET", f"{API}/events/stream?after={head}", headers={"Last-Event-ID": last["id"]}
    ) as stream:
        arriving = messages(stream.iter_lines())
        assert json.loads(next(arriving)["data"])["seq"] == head + 3
        site.ledger.revoke_token("auditor")
        assert [(each["event"], json.loads(each["data"])["status"]) for each in arriving] == [
            ("problem", 401)
        ]
    forked = site.anyone.get(f"{API}/events/stream", headers={"Last-Event-ID": f"{head}:{'0' * 64}"})
    assert forked.json()["code"] == "history-changed"
