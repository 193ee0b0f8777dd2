import json
import random
import subprocess
import sys
import zipfile
from decimal import Decimal

import pytest
import zstandard
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from indexledger import (
    InvalidInputError,
    Ledger,
    LedgerError,
    NewerFormatError,
    NotFoundError,
    VerificationError,
    verify_evidence,
)
from indexledger.adapters.evidence import packed_events, packs, verify_pack
from indexledger.adapters.storage.codec import payload
from tests.commands.audit.packs import disclosed, signed_again, unzipped, without, zipped
from tests.helpers import ROOT


@pytest.fixture
def revised(ledger, record):
    """Seq 2 and 4 speak of X, and 3 only of another series."""
    record("X,2024-01,100.4,", known_at="2024-02-15", actor="feed")
    record("PRIVATE,2024-01,77.7,", known_at="2024-02-20", actor="other-desk", reason="a confidential deal")
    record("X,2024-01,100.5,", known_at="2024-03-15", actor="operations", reason="<script>late</script>\x1b")
    return ledger


@pytest.fixture
def files(revised, key):
    return unzipped(revised.as_of().evidence("X", period="2024-01", key=key).data)


def refusal(data, public):
    with pytest.raises(VerificationError) as refused:
        verify_evidence(data, public_key=public)
    return refused.value


def test_a_pack_proves_the_level_as_of_its_date_and_seq(both_stores, revised, key, public):
    for view, level in [
        (revised.as_of(), "100.5"),
        (revised.as_of("2024-03-01"), "100.4"),
        (revised.as_of(at_seq=3), "100.4"),
    ]:
        result = verify_evidence(view.evidence("X", period="2024-01", key=key).data, public_key=public)
        assert (result["result"], result["level"], result["seq"]) == ("verified", Decimal(level), view.seq)
        assert (result["as_of"], result["checkpoint_seq"]) == (view.as_of, 4)
        assert result.notes == ("this is the answer at seq 3. The log went on to seq 4",) * (view.seq == 3)


def test_the_same_question_gives_the_same_bytes(revised, key, tmp_path):
    made = revised.as_of().evidence("X", period="2024-01", key=key, output=tmp_path / "pack.zip")
    assert (tmp_path / "pack.zip").read_bytes() == revised.as_of().evidence(
        "X", period="2024-01", key=key
    ).data
    assert made.name == "X-2024-01.zip"


def test_there_is_no_pack_for_a_level_that_was_not_known(revised, key, tmp_path):
    with pytest.raises(NotFoundError, match="first became known on 2024-02-15"):
        revised.as_of("2024-02-01").evidence("X", period="2024-01", key=key, output=tmp_path / "pack.zip")
    assert not (tmp_path / "pack.zip").exists()


def test_an_unrelated_event_shows_its_header_and_ids_alone(files):
    assert disclosed(files) == [1, 2, 4]
    assert files["headers.jsonl"].count(b"\n") == 4
    assert not any(b"confidential" in data or b"other-desk" in data for data in files.values())


def test_the_summary_shows_the_level_and_keeps_users_text_as_text(files):
    page = files["summary.html"].decode()
    assert "100.5 <small>published</small>" in page
    assert "&lt;script&gt;late&lt;/script&gt;\\x1b" in page and "<script" not in page


def test_a_pack_counts_only_under_a_key_that_signed_it(revised, key, public, other_key):
    other, view = other_key.with_name("other.pub"), revised.as_of()
    assert "has no signature by" in str(refusal(view.evidence("X", period="2024-01", key=key).data, other))
    both = view.evidence("X", period="2024-01", key=[key, other_key]).data
    assert (
        verify_evidence(both, public_key=other)["level"] == verify_evidence(both, public_key=public)["level"]
    )


def test_every_file_changed_or_removed_is_detected_by_both_verifiers(files, public, tmp_path):
    seeded, path = random.Random(1), tmp_path / "changed.zip"
    for name, data in files.items():
        seq = packed_events.seq_named_by(name)
        attempts = [without(files, name), files | {name: data + b" "}]
        for at in seeded.sample(range(len(data)), 5):
            attempts.append(
                files | {name: data[:at] + bytes([data[at] ^ seeded.randrange(1, 256)]) + data[at + 1 :]}
            )
        for attempt in attempts:
            assert refusal(zipped(attempt), public).seq == seq or seq is None
        for attempt in attempts[:3:2]:
            path.write_bytes(zipped(attempt))
            with pytest.raises((ValueError, KeyError)):
                verify_pack.check(path, [public.read_text().strip()])


def test_a_changed_byte_of_the_zip_is_refused_or_changes_nothing(files, public):
    seeded, data, refused = random.Random(2), zipped(files), 0
    truth = verify_evidence(data, public_key=public)
    for at in [
        *seeded.sample(range(len(data)), 50),
        *seeded.sample(range(len(data) - 1200, len(data)), 70),
    ]:
        try:
            result = verify_evidence(data[:at] + bytes([data[at] ^ 255]) + data[at + 1 :], public_key=public)
            assert (result.rows, result.notes) == (truth.rows, truth.notes)
        except LedgerError:
            refused += 1
    assert refused > 50


def test_the_signer_cannot_leave_out_a_revision(files, key, public):
    claim = files["claim.json"].replace(b"100.5", b"100.4")
    failure = refusal(signed_again(without(files, "events/4.") | {"claim.json": claim}, key), public)
    assert failure.seq == 4 and "seq 4 was left out" in str(failure)


@pytest.mark.parametrize(("line", "seq"), [(2, 3), (3, 4)])
def test_the_signer_cannot_leave_out_a_header(files, key, public, line, seq):
    headers = files["headers.jsonl"].splitlines(keepends=True)
    del headers[line]
    assert refusal(signed_again(files | {"headers.jsonl": b"".join(headers)}, key), public).seq == seq


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": "100.6"}, "its events give 100.5"),
        ({"status": "restated"}, "its events give 100.5, published"),
        ({"seq": 3}, "its events give 100.4"),
        ({"seq": 9}, "does not cover"),
        ({"id": "PRIVATE"}, "seq 3 was left out"),
        ({"id": "NOTHING"}, "can't be recalculated"),
        ({"period": "soon"}, "can't be recalculated"),
        ({"as_of": 10**30}, "can't be recalculated"),
        ({"level": 100.5}, "can't be read"),
    ],
)
def test_the_signer_cannot_claim_what_the_events_do_not_give(files, key, public, change, message):
    claim = json.dumps(json.loads(files["claim.json"]) | change).encode()
    assert message in str(refusal(signed_again(files | {"claim.json": claim}, key), public))


def test_the_signer_cannot_put_a_wrong_proof_in(files, key, public):
    proofs = json.dumps(json.loads(files["proofs.json"]) | {"2": []}).encode()
    assert refusal(signed_again(files | {"proofs.json": proofs}, key), public).seq == 2


def test_a_signed_page_or_script_that_is_not_ours_is_pointed_out_and_never_run(files, key, public, tmp_path):
    script = f"open({str(tmp_path / 'ran')!r}, 'w')".encode()
    page = files["summary.html"].replace(b"100.5", b"200.5")
    result = verify_evidence(
        signed_again(files | {"summary.html": page, "verify_pack.py": script}, key), public_key=public
    )
    assert [note.split()[0] for note in result.notes] == ["summary.html", "verify_pack.py"]
    assert result["level"] == Decimal("100.5") and not (tmp_path / "ran").exists()


def test_a_pack_from_a_rewritten_ledger_fails_against_an_earlier_checkpoint(
    ledger, record, write, key, public, tmp_path
):
    ledger.backup(tmp_path / "fork.db")
    record("X,2024-01,100.4,")
    held = ledger.checkpoint(key=key).data
    record("X,2024-02,101,")
    honest = ledger.as_of().evidence("X", period="2024-01", key=key).data
    assert verify_evidence(honest, public_key=public, checkpoint=held)["extends_checkpoints_at"] == "2"
    with Ledger.open(tmp_path / "fork.db") as fork:
        fork.import_file(write("series,period,value\nX,2024-01,100.3\n"))
        forked = fork.as_of().evidence("X", period="2024-01", key=key).data
    with pytest.raises(VerificationError, match="rewritten or forked"):
        verify_evidence(forked, public_key=public, checkpoint=held)


def test_a_zip_that_is_no_pack_is_refused(files, public):
    assert "added after" in str(refusal(zipped(files | {"../../outside": b"x"}), public))
    assert "compressed as no pack" in str(refusal(zipped(files, zipfile.ZIP_BZIP2), public))
    assert "'manifest.txt' is missing" in str(refusal(zipped({"a.csv": b"1"}), public))
    assert "cut short" in str(refusal(zipped(files)[:-100], public))
    twice = zipped(files | {"claim.jsoN": b"{}"}).replace(b"claim.jsoN", b"claim.json")
    assert "twice" in str(refusal(twice, public))
    with pytest.raises(InvalidInputError, match="not an evidence pack or a proof"):
        verify_evidence(b"series,period,value\n", public_key=public)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (packs, "LARGEST_PACK", 15_000),
        (packs, "MOST_FILES", 10),
        (packed_events, "MOST_EVENTS", 3),
        (packed_events, "MOST_ID_BYTES", 12),
        (packed_events, "MOST_UNPACKED", 100),
        (packed_events, "MOST_ROWS", 1),
    ],
)
def test_a_pack_past_a_limit_is_refused(files, public, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InvalidInputError, match="past the limit"):
        verify_evidence(zipped(files), public_key=public)


def test_rows_that_take_no_bytes_still_count_towards_the_limit():
    text = json.dumps({"observations": {"rows": 10**12}}).encode()
    assert payload.stated_rows(zstandard.compress(len(text).to_bytes(4) + text)) == 10**12


def test_a_pack_from_a_later_release_asks_for_an_upgrade(files, key, public, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(packs, "PACK_VERSION", 99)
        data = signed_again(files, key)
    with pytest.raises(NewerFormatError, match="Upgrade"):
        verify_evidence(data, public_key=public)


def test_the_script_in_the_pack_runs_on_python_alone(files, public, other_key, tmp_path):
    assert files["verify_pack.py"] == (ROOT / "scripts/verify_pack.py").read_bytes()
    (tmp_path / "verify_pack.py").write_bytes(files["verify_pack.py"])
    (tmp_path / "pack.zip").write_bytes(zipped(files))

    def run(key):
        command = [sys.executable, "-I", "-S", "verify_pack.py", "pack.zip", "--public-key", key]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run(public).stdout.startswith("intact: 4 headers and 3 whole events")
    wrong = run("other.pub")
    assert (wrong.returncode, wrong.stderr) == (
        1,
        "error: the pack does not hold: manifest.txt is not signed by that key\n",
    )


def test_the_scripts_ed25519_agrees_with_openssl():
    seeded = random.Random(3)
    for _ in range(4):
        private, text = Ed25519PrivateKey.from_private_bytes(seeded.randbytes(32)), seeded.randbytes(50)
        raw, signature = private.public_key().public_bytes_raw(), private.sign(text)
        assert verify_pack.is_signed(raw, text, signature)
        assert not verify_pack.is_signed(raw, text + b".", signature)
        # The same signature with the group's order added, which RFC 8032 forbids.
        larger = int.from_bytes(signature[32:], "little") + verify_pack.ORDER
        assert not verify_pack.is_signed(raw, text, signature[:32] + larger.to_bytes(32, "little"))
