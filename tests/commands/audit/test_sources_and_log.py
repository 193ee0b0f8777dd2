import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from hashlib import sha256

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from indexledger._commands.audit import sources
from tests.helpers import cells

JANUARY = "series;period;value\r\nCAFÉ;2024-01;100,40\r\n".encode("utf-16")
FEBRUARY = b"series,period,value\nX,2024-02,101\n"


def test_a_kept_file_comes_back_byte_for_byte_by_seq_name_or_digest(both_stores, ledger, write, tmp_path):
    seq = ledger.import_file(write(JANUARY, "january.csv"), keep_source=True).seq
    digest = sha256(JANUARY).hexdigest()
    for which in (seq, seq - 1, "january.csv", digest, digest[:16].upper()):
        assert ledger.as_of().source(which).data == JANUARY
    ledger.as_of().source(seq, output=tmp_path / "back.csv")
    assert (tmp_path / "back.csv").read_bytes() == JANUARY


def test_a_large_file_is_kept_in_parts(ledger, write, monkeypatch):
    monkeypatch.setattr(sources, "PART_BYTES", 10)
    packed = gzip.compress(FEBRUARY)
    ledger.import_file(write(packed, "f.csv.gz"), keep_source=True)
    assert len(ledger.as_of().log(type="source-kept")) == -(-len(packed) // 10)
    assert ledger.as_of().source("f.csv.gz").data == packed


def test_an_archive_is_kept_whole_and_once(ledger, write):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("a.csv", JANUARY)
        archive.writestr("b.csv", FEBRUARY)
    ledger.import_file(write(buffer.getvalue(), "both.zip"), keep_source=True)
    assert len(ledger.as_of().log(type="source-kept")) == 1
    assert (
        ledger.as_of().source("both.zip").data
        == ledger.as_of().source("both.zip/b.csv").data
        == buffer.getvalue()
    )


def test_a_file_can_be_kept_afterwards_and_is_not_kept_twice(ledger, write):
    path = write(FEBRUARY, "f.csv")
    ledger.import_file(path, known_at="2024-03-15")
    with pytest.raises(NotFoundError, match="imported at seq 2, and not kept"):
        ledger.as_of().source("f.csv")
    assert ledger.import_file(path, known_at="2024-03-15", keep_source=True).recorded
    assert not ledger.import_file(path, known_at="2024-03-15", keep_source=True).recorded
    assert ledger.as_of().source(2).data == ledger.as_of().source(3).data == FEBRUARY


def test_a_voided_import_still_shows_and_its_file_stays(ledger, write):
    path = write(FEBRUARY, "f.csv")
    ledger.void(ledger.import_file(path, keep_source=True).seq, reason="wrong file")
    assert cells(ledger.as_of().sources(path), "state", "kept") == [("voided", "yes")]
    assert ledger.as_of().source("f.csv").data == FEBRUARY


def test_any_file_is_known_by_its_bytes_and_not_by_its_name(ledger, write):
    ledger.import_file(write(FEBRUARY, "f.csv"), actor="data-desk")
    found = ledger.as_of().sources(write(FEBRUARY, "renamed.txt"), write(FEBRUARY + b"\n", "f.csv"))
    assert cells(found, "state", "seq", "actor") == [("imported", "2", "data-desk"), ("not imported", "", "")]
    assert "seq 2 came from a file of that name with other bytes" in found.notes[0]
    assert cells(ledger.as_of(at_seq=1).sources(write(FEBRUARY)), "state") == ["not imported"]
    assert cells(ledger.as_of().sources(), "source", "sha256") == [("f.csv", sha256(FEBRUARY).hexdigest())]


def test_a_name_that_two_files_had_is_not_guessed(ledger, write):
    for contents in (JANUARY, FEBRUARY):
        ledger.import_file(write(contents, "daily.csv"), keep_source=True)
    with pytest.raises(InvalidInputError, match="any of 2 files"):
        ledger.as_of().source("daily.csv")
    with pytest.raises(NotFoundError, match=r"Did you mean 'daily\.csv'"):
        ledger.as_of().source("dayly.csv")
    with pytest.raises(NotFoundError, match="came from no file"):
        ledger.as_of().source(1)
    with pytest.raises(ConflictError):
        ledger.as_of().source(2, output=write(b"something else"))


def test_the_log_is_filtered_by_id_type_actor_and_time(ledger, record):
    record("X,2024-01,1,", actor="feed", known_at="2024-02-01")
    record("Y,2024-01,1,", actor="feed")
    record("X,2024-01,2,", actor="Operations", correction=True)
    view = ledger.as_of()
    times = view.log().column("recorded_at")

    def seqs(*id, **filters):
        return view.log(*id, **filters).column("seq")

    assert seqs("X") == [2, 4]
    assert (
        seqs(type="prices-corrected") == seqs(type="prices-corrected.v1") == seqs(actor="operations") == [4]
    )
    assert seqs(type=["ledger-created", "prices-published"], last=2) == [2, 3]
    assert seqs("X", actor="feed") == seqs(back_dated=True) == [2]
    assert seqs(since=times[1], until=times[2]) == [2, 3]
    assert seqs(since=times[0].date(), until=times[-1].date()) == [1, 2, 3, 4]
    assert seqs(since=times[-1].date() + timedelta(days=1)) == []
    with pytest.raises(InvalidInputError, match="Did you mean 'prices-corrected'"):
        seqs(type="price-corrected")
    with pytest.raises(NotFoundError, match="Did you mean 'feed'"):
        seqs(actor="fed")


def test_the_log_shows_how_far_each_event_was_back_dated(ledger, record):
    now = datetime.now(UTC)
    record("X,2020-01,1,", known_at=now - timedelta(days=40, hours=1))
    record("X,2020-02,1,", known_at=now - timedelta(hours=3, minutes=5))
    record("X,2020-03,1,")
    log = ledger.as_of().log("X")
    assert log.column("back_dated") == ["40 days", "3 hours", ""]
    assert log.column("back_dated_seconds") == pytest.approx([961 * 3600, 185 * 60, 0], abs=60)
