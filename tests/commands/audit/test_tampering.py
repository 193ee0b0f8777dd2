import json
import sqlite3
import struct
from contextlib import closing
from hashlib import sha256

import pytest

from indexledger import DamagedLedgerError, Ledger
from scripts import tampering


def test_seeded_tamperings_are_all_detected_and_named(both_stores, location, tmp_path):
    count = 1000 if both_stores == "sqlite" else 110
    made, missed = tampering.run(location, tmp_path, count)
    assert (missed, made.total(), len(made)) == ([], count, len(tampering.ATTACKS))


def rewrite_last_header(location, change, **spelling):
    with closing(sqlite3.connect(location, isolation_level=None)) as database:
        database.execute("DROP TRIGGER refuse_update")
        seq, state = database.execute("SELECT max(originator_version), state FROM stored_events").fetchone()
        (length,) = struct.unpack(">I", state[32:36])
        text = json.dumps(json.loads(state[44 : 44 + length]) | change, **spelling).encode()
        state = (
            sha256(text).digest() + struct.pack(">I", len(text)) + state[36:44] + text + state[44 + length :]
        )
        database.execute("UPDATE stored_events SET state = ? WHERE originator_version = ?", (state, seq))


@pytest.mark.parametrize(
    ("change", "seq"),
    [
        ({"recorded_at": 1}, 3),
        ({"seq": 4}, 3),
        ({"commit_first": 2}, 3),
        ({"commit_last": 2}, 3),
        ({"commit_last": 4}, 4),
        ({"previous": "0" * 64}, 2),
        ({"topic": "prices-corrected.v1"}, 3),
        ({"ids_sha256": "0" * 64}, 3),
    ],
)
def test_a_header_that_is_hashed_again_must_still_fit_its_place(record, location, change, seq):
    record("X,2024-01,1,")
    record("X,2024-02,2,")
    rewrite_last_header(location, change, separators=(",", ":"))
    with Ledger.open(location) as ledger, pytest.raises(DamagedLedgerError) as damage:
        ledger.verify()
    assert damage.value.seq == seq


def test_a_sound_header_verifies_however_its_json_is_spaced(record, location):
    record("X,2024-01,1,")
    rewrite_last_header(location, {}, indent=1)
    with Ledger.open(location) as ledger:
        assert (ledger.verify()["seq"], ledger.verify()["commits"]) == (2, 2)
