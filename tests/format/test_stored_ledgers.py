"""Each ledger-N folder was written by scripts/make_format_ledger.py. Once released, it never changes."""

import json
import re
import shutil
import sqlite3
import struct
from contextlib import closing
from decimal import Decimal
from hashlib import sha256
from pathlib import Path

import attrs
import pytest

from indexledger import Ledger, NewerFormatError, VerificationError, keygen, verify_evidence
from indexledger.adapters.evidence import verify_pack
from indexledger.adapters.storage.codec import payload
from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.sqlite.store import SQLiteStore
from indexledger.domain.log.topics import EVENT_TYPES
from scripts.make_format_ledger import answer
from tests.helpers import ROOT, levels

FOLDERS = sorted(Path(__file__).parent.glob("ledger-*"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    """A copy, since SQLite makes files beside one that is open."""
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


@pytest.fixture
def stored(folder):
    with Ledger.open(folder / "ledger.db") as ledger:
        yield ledger


def test_every_event_type_is_in_a_stored_ledger():
    topics = set()
    for folder in FOLDERS:
        with closing(sqlite3.connect(f"{(folder / 'ledger.db').as_uri()}?immutable=1", uri=True)) as database:
            topics |= {topic for (topic,) in database.execute("SELECT topic FROM stored_events")}
    assert topics == EVENT_TYPES.keys()


def test_every_event_type_is_documented_with_all_its_fields():
    page = (ROOT / "docs/reference/format.md").read_text()
    rows = [line.split(" | ", 1) for line in page.splitlines() if re.match(r"\| `[\w-]+\.v\d+`", line)]
    documented = {topic: fields for topics, fields in rows for topic in re.findall(r"`(\S+)`", topics)}
    assert documented.keys() == EVENT_TYPES.keys()
    for topic, event_type in EVENT_TYPES.items():
        names = {*attrs.fields_dict(event_type)} - {"replaces", "read_as_today"}
        if "records" in names:
            names |= {*attrs.fields_dict(event_type.record_type)} - {"known_at"}
        assert names - set(re.findall(r"`(\w+)`", documented[topic])) == set(), topic


def test_its_hashes_and_its_checkpoint_hold(stored, folder):
    hashes = json.loads((folder / "expected.json").read_text())["hashes"]
    result = stored.verify(checkpoint=folder / "checkpoint.txt", public_key=folder / "key.pub")
    assert (result["seq"], result["hash"], result.notes) == (len(hashes), hashes[-1], ())
    assert stored.as_of().log().column("hash") == hashes


def test_it_gives_the_answers_that_it_gave_when_it_was_written(stored, folder):
    for asked in json.loads((folder / "expected.json").read_text())["answers"]:
        assert answer(stored.as_of(asked["as_of"]), asked["id"], asked["is_contract"]) == asked["rows"], asked
    assert sum(stored.as_of().reproduce().column("reproduced")) > 0


def test_its_answers_are_those_worked_by_hand(stored):
    # Half in each of A, at 100, and B, at 50. A splits two for one on the 5th, and the 6th is closed.
    by_day = {"03": 100, "04": 110 / 2 + 50, "05": 55 + 45, "07": 60 + 50}
    published = {f"2025-03-{day}": f"{level:.4f}" for day, level in by_day.items()}
    assert levels(stored.as_of("2025-03-09"), "FMT") == published
    # B's close on the 4th was corrected to 52, and that on the 7th overridden with 51.
    assert levels(stored.as_of(), "FMT") == published | {"2025-03-04": "107.0000"}
    assert stored.as_of().levels("FMT", view="calculated")["2025-03-07"] == 111
    # Both teas rose by a tenth. The series is 130 / 125 on its new base, and its slipped point was voided.
    assert stored.as_of().levels("FMT-BASKET")["2025-02"] == 110
    assert stored.as_of().levels("FMT-S")["2025-02"] == 104
    assert stored.as_of().source("series.csv").data.endswith(b"FMT-S,2025-02,130.0\n")


def test_each_event_is_written_today_as_it_was_then(folder):
    with closing(SQLiteStore.open(folder / "ledger.db")) as store:
        for entry in Log(store).scan():
            event = entry.event()
            assert (
                payload.read_document(payload.encode(event))[0] == payload.read_document(entry.payload())[0]
            )
            assert (event.ids, event.known_range) == (
                entry.ids(),
                (entry.header.known_from, entry.header.known_to),
            )


def test_its_pack_still_verifies(folder):
    result = verify_evidence(
        folder / "pack.zip", public_key=folder / "key.pub", checkpoint=folder / "checkpoint.txt"
    )
    assert (result["level"], result["status"]) == (Decimal("107.0000"), "restated")
    assert verify_pack.check(folder / "pack.zip", [(folder / "key.pub").read_text().strip()]).startswith(
        "intact"
    )


@pytest.mark.parametrize("topic", ["prices-published.v2", "comet-sighted.v1"])
def test_an_event_from_a_later_release_stops_every_calculation(folder, topic):
    with closing(sqlite3.connect(folder / "ledger.db", isolation_level=None)) as database:
        seq, state = database.execute("SELECT max(originator_version), state FROM stored_events").fetchone()
        (length,) = struct.unpack(">I", state[32:36])
        header = json.loads(state[44 : 44 + length])
        header |= dict.fromkeys(("seq", "commit_first", "commit_last"), seq + 1)
        header |= {"previous": state[:32].hex(), "topic": topic, "recorded_at": header["recorded_at"] + 1}
        text = json.dumps(header).encode()
        state = (
            sha256(text).digest() + struct.pack(">I", len(text)) + state[36:44] + text + state[44 + length :]
        )
        database.execute("INSERT INTO stored_events VALUES ('ledger', ?, ?, ?)", (seq + 1, topic, state))
    keygen(folder / "new")
    with Ledger.open(folder / "ledger.db") as ledger:
        view = ledger.as_of()
        for calculate in (
            lambda: view.levels("FMT-S"),
            lambda: view.levels("FMT"),
            lambda: view.panel(field="close"),
            lambda: view.explain("FMT", period="2025-03-04"),
            lambda: view.escalate("DEMO-SUPPLY"),
            lambda: view.evidence("FMT", period="2025-03-04", key=folder / "new"),
            view.reproduce,
            view.list,
            ledger.scan,
            lambda: ledger.publish("FMT-TEA"),
        ):
            with pytest.raises(NewerFormatError, match=f"seq {seq + 1} is a '{topic}'"):
                calculate()
        if "governed_since" in ledger.verify(at_seq=seq).columns:
            with pytest.raises(VerificationError, match=f"seq {seq + 1} .* signature"):
                ledger.verify()
        else:
            assert "only a later release can read them" in ledger.verify().notes[0]
        assert ledger.as_of(at_seq=seq).levels("FMT-S")["2025-02"] == 104
