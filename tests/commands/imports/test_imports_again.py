"""Files that an earlier version recorded, and undated files that outrank dated ones."""

from contextlib import contextmanager

import pytest

from indexledger import ConflictError
from indexledger._commands import session
from indexledger._commands.imports import import_
from tests.helpers import levels

VALUES = "series,period,value\nX,2024-01,{}\n"
# Each layout with a gap for a figure that two files state differently.
FILES = {
    "values": VALUES,
    "members": "index,effective,instrument\nIX,2024-01-02,S{}\n",
    "actions": "action_id,instrument,ex_date,action,amount\nd,ACME,2024-01-02,dividend,{}\n",
    "instruments": "instrument,effective,sector\nACME,2024-01-02,S{}\n",
}


@pytest.fixture
def misreading(monkeypatch):
    """An earlier version, whose readers take each 7 for an 8."""

    @contextmanager
    def earlier_version():
        read_file = import_.read_file
        with monkeypatch.context() as patch:
            patch.setattr(session, "VERSION", "0.0.1")
            patch.setattr(import_, "read_file", lambda data, *a: read_file(data.replace(b"7", b"8"), *a))
            yield

    return earlier_version


@pytest.mark.parametrize("known_at", [None, "2024-03-01", "period"])
@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_an_earlier_version_misread_is_a_repeat(ledger, write, misreading, kind, known_at):
    path = write(FILES[kind].format(7))
    with misreading():
        ledger.import_file(path, known_at=known_at)
    again = ledger.import_file(path, known_at=known_at)
    assert not again.recorded
    assert any("0.0.1" in note and "--replace" in note for note in again.notes)
    assert ledger.import_file(path, known_at=known_at, replace=True, reason="misread").recorded
    mended = ledger.import_file(path, known_at=known_at)
    assert not mended.recorded
    assert not any("--replace" in note for note in mended.notes)


def test_it_is_a_repeat_under_a_seal_too(ledger, write, misreading):
    path = write(VALUES.format(7))
    with misreading():
        ledger.import_file(path, known_at="2024-03-01")
    ledger.seal("2024-06-01")
    assert not ledger.import_file(path, known_at="2024-03-01").recorded


def test_the_same_bytes_are_news_with_another_date_or_id_or_base_or_after_a_void(ledger, write, misreading):
    path = write("period,value\n2024-01,7\n")
    with misreading():
        first = ledger.import_file(path, series="X", known_at="2024-03-01")
        ledger.import_file(path, series="Z", known_at="2024-03-01")
    assert ledger.import_file(path, series="Y", known_at="2024-03-01").recorded
    assert ledger.import_file(path, series="Z", known_at="2024-04-01").recorded
    with pytest.raises(ConflictError, match="--replace"):
        ledger.import_file(path, series="X", known_at="2024-03-01", base="2020=100")
    ledger.void(first.seq, reason="misread")
    ledger.import_file(path, series="X", known_at="2024-03-01")
    assert levels(ledger.as_of(), "X") == {"2024-01": "7"}


@pytest.mark.parametrize("kind", FILES)
def test_an_import_that_an_undated_file_outranks_says_how_to_mend_it(ledger, write, kind):
    old = write(FILES[kind].format(1))
    undated = ledger.import_file(old)
    later = ledger.import_file(write(FILES[kind].format(2)), known_at="2024-03-01")
    assert any("undated" in note and f"void {undated.seq} " in note for note in later.notes)
    ledger.void(undated.seq, reason="it had no date")
    ledger.import_file(old, known_at="2024-02-01")
    for known_at in ("2024-02-15", None):
        receipt = ledger.import_file(write(FILES[kind].format(4 if known_at else 5)), known_at=known_at)
        assert not any("undated" in note for note in receipt.notes)
