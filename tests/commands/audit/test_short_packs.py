"""A short pack proves one level from the recorded state before it, in a ledger that grows night by night."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from indexledger import InvalidInputError, Ledger, VerificationError, keygen, verify_evidence
from indexledger._commands.audit import verify_evidence as verifying_packs
from indexledger.adapters.evidence import packs, short_packs
from indexledger.adapters.storage import indexed_log
from indexledger.projections.methods import method_named
from scripts.benchmarks.nightly_ledger import NightlyLedger
from tests.commands.audit.packs import disclosed, signed_again, unzipped, without

NIGHTS, INDEX = 48, "IX000"
LAST = NightlyLedger.day(NIGHTS - 1)


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    nightly, key, public = (
        NightlyLedger(folder, 12, 1, 6, quarter=10),
        folder / "key",
        keygen(folder / "key").encode(),
    )
    with pytest.MonkeyPatch.context() as patch, Ledger.create(folder / "ledger.db") as ledger:
        patch.setattr(indexed_log, "FEWEST_INDEXED", 16)
        patch.setattr(indexed_log, "FEWEST_ATTESTED", 16)
        checkpoints = []
        for nights in (5, NIGHTS - 2, NIGHTS):
            nightly.grow(ledger, nights)
            checkpoints.append(ledger.checkpoint(key=key).data)
        pack = ledger.as_of().evidence(INDEX, period=LAST, key=key, short=True).data
        yield SimpleNamespace(ledger=ledger, key=key, public=public, checkpoints=checkpoints, pack=pack)


def with_claim(grown, **changes):
    files = unzipped(grown.pack)
    claim = json.dumps(json.loads(files["claim.json"]) | changes).encode()
    return signed_again(files | {"claim.json": claim}, grown.key)


def test_it_proves_the_level_that_a_full_pack_does_and_says_what_it_trusts(grown):
    full = grown.ledger.as_of().evidence(INDEX, period=LAST, key=grown.key).data
    short, whole = (verify_evidence(pack, public_key=grown.public) for pack in (grown.pack, full))
    assert (short["level"], short["status"]) == (whole["level"], whole["status"])
    assert "from a recorded state" in short["proved"]
    (note,) = short.notes
    assert "on trust" in note
    assert unzipped(grown.pack)["checkpoint.txt"] == grown.checkpoints[-1]


def test_it_holds_no_price_from_before_its_state(grown):
    result, files = verify_evidence(grown.pack, public_key=grown.public), unzipped(grown.pack)
    headers = [json.loads(line) for line in files["headers.jsonl"].splitlines()]
    earlier = [header for header in headers if header["seq"] < result["complete_from_seq"]]
    assert len(earlier) < 12 and not any(header["topic"].startswith("prices") for header in earlier)
    assert result["complete_from_seq"] > result["checkpoint_seq"] / 2


def test_a_variant_and_a_level_that_was_restated_have_short_packs_too(grown):
    view = grown.ledger.as_of()
    restated = [row for row in view.levels(f"{INDEX}/total") if row["status"].startswith("restated")][-1]
    pack = view.evidence(f"{INDEX}/total", period=restated["period"], key=grown.key, short=True)
    result = verify_evidence(pack.data, public_key=grown.public)
    assert (result["level"], result["restated_level"]) == (restated["level"], restated["level"])
    then = grown.ledger.as_of(restated["period"])
    pack = then.evidence(f"{INDEX}/total", period=restated["period"], key=grown.key, short=True)
    result = verify_evidence(pack.data, public_key=grown.public)
    assert result["state_seq"] and result["level"] != result["restated_level"] == restated["level"]


def test_a_level_that_is_not_yet_published_has_one(grown):
    view = grown.ledger.as_of(
        at_seq=verify_evidence(grown.pack, public_key=grown.public)["calculated_at_seq"]
    )
    result = verify_evidence(
        view.evidence(INDEX, period=LAST, key=grown.key, short=True).data, public_key=grown.public
    )
    assert (result["level"], result["status"]) == (view.levels(INDEX)[LAST], "calculated") and result[
        "state_seq"
    ]


def test_with_no_state_before_it_the_pack_is_a_full_one_and_says_so(grown):
    for name, why in ((INDEX, "no recorded state"), ("S00000:close", "only an index")):
        pack = grown.ledger.as_of().evidence(name, period=NightlyLedger.day(3), key=grown.key, short=True)
        assert f"this is a full pack, since {why}" in pack.notes[0]
        assert "follows from the log" in verify_evidence(pack.data, public_key=grown.public)["proved"]


def test_it_is_compared_with_a_checkpoint_that_falls_after_its_state(grown):
    early, *recent = grown.checkpoints
    assert verify_evidence(grown.pack, public_key=grown.public, checkpoint=recent)["back_dated_inputs"] >= 2
    with pytest.raises(InvalidInputError, match="can be compared only with checkpoints from seq"):
        verify_evidence(grown.pack, public_key=grown.public, checkpoint=early)


def test_the_signer_can_leave_out_no_event_and_claim_no_other_level(grown):
    files = unzipped(grown.pack)
    topics = {entry.seq: entry.header.topic for entry in grown.ledger._session.log.entries()}
    last_of_each_topic = {topics[seq]: seq for seq in disclosed(files)}
    for seq in last_of_each_topic.values():
        with pytest.raises(VerificationError):
            verify_evidence(
                signed_again(without(files, f"events/{seq}."), grown.key), public_key=grown.public
            )
    with pytest.raises(VerificationError, match=r"it claims '1\.0000'"):
        verify_evidence(with_claim(grown, level="1.0000"), public_key=grown.public)


def test_a_gap_after_the_state_fails_even_with_every_proof_put_right(grown):
    files, entries = unzipped(grown.pack), grown.ledger._session.log.entries()
    seqs = {json.loads(line)["seq"] for line in files["headers.jsonl"].splitlines()}
    seqs.remove(max(entry.seq for entry in entries if entry.header.topic == "prices-corrected.v1"))
    tree = packs.tree_of(entries)
    proofs = {seq: [node.hex() for node in tree.inclusion_proof(seq - 1, tree.size)] for seq in seqs}
    forged = without(files, "events/") | {"proofs.json": json.dumps(proofs).encode()}
    forged |= short_packs.event_files([entries[seq - 1] for seq in sorted(seqs)], set(disclosed(files)))
    with pytest.raises(VerificationError, match="after its state, are not all there"):
        verify_evidence(signed_again(forged, grown.key), public_key=grown.public)


def test_a_later_release_that_cannot_use_the_state_still_verifies_it(grown, monkeypatch):
    monkeypatch.setattr(verifying_packs, "SOFTWARE", "indexledger 99")
    assert "from a recorded state" in verify_evidence(grown.pack, public_key=grown.public)["proved"]
    monkeypatch.setattr(type(method_named("equity")), "calculation_version", 99)
    assert (
        "states this as the official level" in verify_evidence(grown.pack, public_key=grown.public)["proved"]
    )
    with pytest.raises(VerificationError, match=r"it claims '1\.0000'"):
        verify_evidence(with_claim(grown, level="1.0000"), public_key=grown.public)


def test_the_stand_alone_checker_accepts_it_and_refuses_a_changed_header(grown, tmp_path):
    def check(data):
        (tmp_path / "pack.zip").write_bytes(data)
        command = [
            sys.executable,
            "-I",
            tmp_path / "check.py",
            tmp_path / "pack.zip",
            "--public-key",
            f"{grown.key}.pub",
        ]
        return subprocess.run(command, capture_output=True, text=True)

    files = unzipped(grown.pack)
    (tmp_path / "check.py").write_bytes(files["verify_pack.py"])
    assert "short pack" in check(grown.pack).stdout
    lines = files["headers.jsonl"].splitlines(keepends=True)
    lines[-5] = lines[-5].replace(b'"recorded_at":1', b'"recorded_at":2')
    forged = signed_again(files | {"headers.jsonl": b"".join(lines)}, grown.key)
    assert "does not lead to the checkpoint" in check(forged).stderr
    with pytest.raises(VerificationError):
        verify_evidence(forged, public_key=grown.public)
