"""March 2024 at a made-up index provider: a governed ledger on PostgreSQL, used as the manual describes."""

import csv
import json
import sqlite3
from contextlib import ExitStack, closing
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from types import SimpleNamespace

import pytest

from indexledger import Ledger, LedgerError, keygen, verify_evidence
from indexledger._commands import session
from indexledger.adapters.storage import indexed_log
from indexledger.feed import Consumer
from tests.helpers import cells, levels

DAYS = [str(day) for n in range(58) if (day := date(2024, 2, 1) + timedelta(n)).weekday() < 5]
FEBRUARY, MARCH = DAYS[:21], DAYS[21:]
CRASH, MISPRINT, CORRECTION, SPLIT = "2024-03-07", "2024-03-12", "2024-03-14", "2024-03-20"
INDICES = {
    "EUROPE": ("EUR", ("BOLT", "CASA")),
    "WORLD": ("USD", ("ACME", "BOLT", "CASA")),
}
INSTRUMENTS = """
    instrument,effective,currency,shares,free_float,region
    ACME,2024-02-01,USD,1000,1,Americas
    BOLT,2024-02-01,GBp,4000,0.5,Europe
    CASA,2024-02-01,EUR,3000,1,Europe
"""
MEMBERS = "index,effective,instrument\n" + "".join(f"WORLD,2024-02-01,{s}\n" for s in INDICES["WORLD"][1])
RULES = {
    "WORLD": 'restatement = { policy = "always" }',
    "EUROPE": 'members_of = "WORLD"\ninclude = { region = ["Europe"] }',
}
DEFINITIONS = "".join(
    f'[[index]]\nid = "{id}"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-02-01\n'
    f'weighting = "market-cap"\ncurrency = "{INDICES[id][0]}"\n{rules}\n'
    for id, rules in RULES.items()
)


def closes(day, *, misprinted=False):
    n = Decimal(DAYS.index(day))
    return {
        "ACME": (100 + n) / (2 if day >= SPLIT else 1),
        "BOLT": (2400 if day >= CRASH else 4000) + 10 * n,
        "CASA": 30 + n / 10 + (1 if misprinted else 0),
    }


def units_per_euro(day):
    n = Decimal(DAYS.index(day))
    return {"EUR": 1, "USD": Decimal("1.08") + n / 1000, "GBP": Decimal("0.86") - n / 2000}


def level(index, day, **options):
    """No member or float changes, so a level is 100 x the floating value over that on the base day."""
    currency, members = INDICES[index]

    def value(day, **options):
        close, rate = closes(day, **options), units_per_euro(day)
        in_euros = {
            "ACME": close["ACME"] * (2000 if day >= SPLIT else 1000) / rate["USD"],
            "BOLT": close["BOLT"] / 100 * 2000 / rate["GBP"],
            "CASA": close["CASA"] * 3000,
        }
        return sum(in_euros[each] for each in members) * rate[currency]

    return str((100 * value(day, **options) / value(DAYS[0])).quantize(Decimal("0.0001"), ROUND_HALF_UP))


class Latest(Consumer):
    def reset(self, db):
        db.execute("CREATE TABLE latest (id text, period text, value text)")
        db.execute("CREATE TABLE topics (topic text)")

    def on_event(self, db, event):
        db.execute("INSERT INTO topics VALUES (?)", (event.type,))

    def on_change(self, db, change):
        if change.was and change.was.known_to is None:
            db.execute("DELETE FROM latest WHERE id = ? AND period = ?", (change.id, change.period))
        if change.known_to is None and change.new is not None:
            db.execute("INSERT INTO latest VALUES (?, ?, ?)", (change.id, change.period, str(change.new)))


def query(path, sql):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(sql).fetchall()


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def firm(postgres, write, tmp_path, monkeypatch):
    """February is loaded and published, and then the ledger is governed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INDEXLEDGER_READ_MODELS", str(tmp_path / "models"))
    monkeypatch.setattr(indexed_log, "FEWEST_INDEXED", 16)
    monkeypatch.setattr(indexed_log, "FEWEST_ATTESTED", 16)

    def set_clock(day, time):
        instant = int(datetime.fromisoformat(f"{day}T{time}Z").timestamp()) * 10**9
        monkeypatch.setattr(session, "time", SimpleNamespace(time_ns=lambda: instant))

    def load(ledger, days, **options):
        prices = [f"{s},{d},{c}\n" for d in days for s, c in closes(d, misprinted=d == MISPRINT).items()]
        rates = ["{},{USD},{GBP}\n".format(d, **units_per_euro(d)) for d in days]
        ledger.import_file(write("instrument,date,close\n" + "".join(prices)), **options)
        ledger.import_file(write("Date,USD,GBP\n" + "".join(rates)), fx_base="EUR", **options)

    location = postgres.new_location()
    set_clock("2024-03-01", "08:00")
    keygen("signing")
    with ExitStack() as stack:
        reader = stack.enter_context(Ledger.create(location))
        reader.import_file(write(INSTRUMENTS), write(MEMBERS), known_at="period")
        load(reader, FEBRUARY, known_at="period")
        reader.define(write(DEFINITIONS, "family.toml"), known_at="2024-01-31")
        reader.publish_all()
        people = {}
        for name, role in (("desk", "publisher"), ("compliance", "reviewer"), ("keeper", "admin")):
            reader.add_person(name, role=role, public_key=keygen(name).encode())
            people[name] = stack.enter_context(Ledger.open(location, sign_with=name))
        people["keeper"].govern(reason="going live")
        yield SimpleNamespace(**people, reader=reader, set_clock=set_clock, load=load)


def test_a_governed_family_runs_for_a_month_and_every_record_of_it_agrees(firm, write, tmp_path):
    firm.reader.checkpoint(key="signing", output="february.txt")
    split = f"action_id,instrument,ex_date,action,ratio\nacme-split,ACME,{SPLIT},split,2:1\n"
    firm.desk.import_file(write(split))
    for day in MARCH:
        firm.set_clock(day, "18:00")
        firm.load(firm.desk, [day])
        if day == CRASH:
            hold_and_release(firm)
        if day == CORRECTION:
            fix = write(f"instrument,date,close\nCASA,{MISPRINT},{closes(MISPRINT)['CASA']}\n")
            firm.desk.import_file(fix, correction=True, reason="a misprint")
        night = firm.desk.day_end(deliver="clients")
        assert cells(night, "index", "state", "period", "level") == [
            (id, "published", day, level(id, day, misprinted=day == MISPRINT)) for id in INDICES
        ]
        assert not night.needs_attention
        # The second person comes a day late, so the proposal must outlast a night's publication.
        if day == "2024-03-15":
            restate(firm)
        if day in (CRASH, CORRECTION, MARCH[-1]):
            Latest(firm.reader, "latest.db").run()
            firm.reader.export("export.db")
    firm.set_clock("2024-03-30", "09:00")
    check_readers(firm.reader)
    check_deliveries(firm.reader, tmp_path / "clients", tmp_path / "again")
    check_evidence(firm.reader)


def hold_and_release(firm):
    night = firm.desk.day_end(deliver="clients")
    assert night.needs_attention
    assert cells(night, "index", "state", "level") == [(id, "held", level(id, CRASH)) for id in INDICES]
    for id in INDICES:
        proposed = firm.desk.release(id, period=CRASH, reason="a profit warning")
        assert proposed.notes[-1] == "once it is approved, the next `day-end` publishes it"
    for result in (firm.desk.day_end(), firm.reader.as_of().status()):
        assert cells(result, "state") == ["held"] * 2
        assert "waiting for a second person: P1, P2. See `proposals --state pending`" in result.notes
    with pytest.raises(LedgerError, match="second person"):
        firm.desk.approve("P1")
    for proposal in ("P1", "P2"):
        firm.compliance.approve(proposal, reason="checked with the exchange")
    status = firm.reader.as_of().status()
    assert (cells(status, "state"), status.notes) == (["ready"] * 2, ())


def restate(firm):
    view = firm.reader.as_of()
    status = view.status()
    assert cells(status, "open_reviews") == ["R1", "R2"]
    assert status.notes == ("waiting for a second person: P3. See `proposals --state pending`",)
    assert levels(view, "WORLD")[MISPRINT] == level("WORLD", MISPRINT, misprinted=True)
    assert cells(view.proposals(state="pending"), "proposal") == ["P3"]
    firm.compliance.decide("R1", "restate", reason="a fund tracks it")
    firm.compliance.approve("P3")
    assert cells(firm.reader.as_of().reviews(), "state") == ["restated"] * 2


def check_readers(ledger):
    expected = {(id, day, level(id, day)) for id in INDICES for day in DAYS}
    view = ledger.as_of()
    published = {id: cells(view.levels(id, view="published"), "period", "level") for id in INDICES}
    assert {(id, *row) for id, rows in published.items() for row in rows} == expected
    consumed = query("latest.db", "SELECT id, period, value FROM latest")
    exported = query("export.db", "SELECT series, period, value_text FROM levels WHERE known_to IS NULL")
    for rows in (consumed, exported):
        assert sorted(row for row in rows if row[0] in INDICES) == sorted(expected)
    topics = [topic.partition(".")[0] for (topic,) in query("latest.db", "SELECT topic FROM topics")]
    assert len(topics) == view.seq
    assert {"calculation-state-recorded", "log-indexed", "level-held", "level-released"} <= set(topics)
    first_print = levels(ledger.as_of(CORRECTION), "WORLD")[MISPRINT]
    assert first_print == level("WORLD", MISPRINT, misprinted=True)


def check_deliveries(ledger, clients, again):
    def rows(id, day, version, name):
        return list(csv.DictReader((clients / id / day / version / name).read_text().splitlines()))

    for id in INDICES:
        assert json.loads((clients / id / "latest.json").read_text())["period"] == MARCH[-1]
        assert [path.parent.name for path in (clients / id).glob("*/v2")] == [MISPRINT]
        assert rows(id, MISPRINT, "v2", "levels.csv")[0]["level"] == level(id, MISPRINT)
        for day in MARCH:
            stated = rows(id, day, "v1", "levels.csv")[0]
            assert (stated["id"], stated["level"]) == (id, level(id, day, misprinted=day == MISPRINT))
            value = sum(float(r["quantity"]) * float(r["close"]) for r in rows(id, day, "v1", "closing.csv"))
            assert value / float(stated["divisor"]) == pytest.approx(float(stated["level"]), abs=0.00005)
    ledger.as_of().deliver(again, on=MISPRINT)
    assert files_in(again) == {
        path: data for path, data in files_in(clients).items() if MISPRINT in path.parts
    }


def check_evidence(ledger):
    ledger.checkpoint(key="signing", since="february.txt", output="march.txt")
    trusted = {"checkpoint": ["february.txt", "march.txt"], "public_key": "signing.pub"}
    assert ledger.verify(**trusted)["result"] == "intact"
    view = ledger.as_of()
    # Each of three variants has a level for every day, and one restated level.
    assert view.reproduce().column("reproduced") == [3 * (len(DAYS) + 1)] * 2

    def verified(day, **options):
        pack = view.evidence("WORLD", period=day, key="signing", **options)
        found = verify_evidence(pack.data, public_key="signing.pub", checkpoint="march.txt")
        assert (found["result"], str(found["level"])) == ("verified", level("WORLD", day))
        return found

    restated = verified(MISPRINT)
    assert (restated["published_by"], restated["approved_by"]) == ("desk", "compliance")
    short = verified(MARCH[-1], short=True)
    assert short["published_by"] == "desk" and short["state_seq"] > short["governed_since"]
    # This level's inputs reach back to February's bulk load, so its short pack has every header.
    early = verified(MISPRINT, short=True)
    assert (early["approved_by"], early["complete_from_seq"]) == ("compliance", 1)
    assert early.notes[0].startswith("a short pack takes on trust that the state at seq")

    audit = ledger.audit(start=MARCH[0], end=MARCH[-1], output="audit", sample=1, seed="March", **trusted)
    results = cells(audit.sections["Checks"], "check", "result")
    assert [each for each in results if each[1] != "passed"] == [("Independent time", "not done")]
    assert cells(audit.sections["Proposals"], "state", "closed_by") == [("approved", "compliance")] * 3
