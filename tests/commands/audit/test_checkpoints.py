import base64
import os
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from indexledger import (
    ConflictError,
    InvalidInputError,
    Ledger,
    LedgerError,
    NotFoundError,
    VerificationError,
    keygen,
    verify_evidence,
)
from indexledger.adapters.evidence import keys, notes


@pytest.fixture
def months(record):
    def record_months(*numbers, value="100"):
        for month in numbers:
            record(f"X,2024-{month:02},{value},", known_at=f"2024-{month + 1:02}-15")

    return record_months


def test_a_private_key_is_for_its_owner_alone_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        public = keygen(tmp_path / "key", name="example.com/cpi")
    finally:
        os.umask(before)
    assert (tmp_path / "key").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "key.pub").read_text() == public + "\n"
    assert public.startswith("example.com/cpi+")


@pytest.mark.parametrize("taken", ["key", "key.pub"])
def test_keygen_overwrites_neither_file_and_leaves_no_half_of_a_pair(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(ConflictError, match="never overwritten"):
        keygen(tmp_path / "key")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "mine"}


@pytest.mark.parametrize("name", ["", "two words", "a+b", "bell\a", "x" * 201])
def test_a_name_that_a_signed_note_cannot_carry_is_refused(tmp_path, name):
    with pytest.raises(InvalidInputError, match="can't name a key"):
        keygen(tmp_path / "key", name=name)


def test_the_published_example_of_a_signed_note_verifies():
    trusted = keys.public_keys(b"example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k")
    signature = "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM="
    note = f"This is an example message.\n\n\u2014 example.com/foo {signature}\n".encode()
    assert notes.verify(note, trusted, "it") == (
        "This is an example message.\n",
        ["example.com/foo+530d903a"],
    )


def test_a_checkpoint_reads_as_the_specification_says(ledger, months, key, public):
    months(1, 2)
    origin, size, root, blank, signed, end = ledger.checkpoint(key=key).data.decode().split("\n")
    a, b, c = (
        sha256(b"\0" + bytes.fromhex(digest)).digest() for digest in ledger.as_of().log().column("hash")
    )
    assert base64.b64decode(root) == sha256(b"\1" + sha256(b"\1" + a + b).digest() + c).digest()
    assert (origin[:12], size, blank, end) == ("indexledger/", "3", "", "")
    name, _, typed = public.read_text().split("+", 2)
    dash, signer, signature = signed.split(" ")
    typed, signature = base64.b64decode(typed), base64.b64decode(signature)
    assert (dash, signer, typed[:1]) == ("\u2014", name, b"\1")
    assert signature[:4] == sha256(name.encode() + b"\n" + typed).digest()[:4]
    Ed25519PublicKey.from_public_bytes(typed[1:]).verify(
        signature[4:], f"{origin}\n{size}\n{root}\n".encode()
    )


def test_a_checkpoint_holds_as_the_ledger_grows(both_stores, ledger, months, key, public):
    months(1)
    signed = ledger.checkpoint(key=key).data
    months(2, 3)
    result = ledger.verify(checkpoint=signed, public_key=public)
    assert (result["seq"], result["extends_checkpoints_at"]) == (4, "2")
    assert result.notes == ("no checkpoint covers seq 3 and later",)
    assert ledger.checkpoint(key=key, at_seq=2).data == signed


def test_checkpoints_expose_a_rollback_and_narrow_down_a_fork(ledger, months, write, key, public, tmp_path):
    months(1)
    ledger.backup(tmp_path / "fork.db")
    signed = []
    for month in (2, 3):
        signed.append(ledger.checkpoint(key=key).data)
        months(month)
    with Ledger.open(tmp_path / "fork.db") as fork:
        with pytest.raises(VerificationError, match="rolled back: seq 3 is missing"):
            fork.verify(checkpoint=signed[1], public_key=public)
        fork.import_file(write("series,period,value\nX,2024-02,99\n"))
        assert fork.verify()["result"] == "intact"
        with pytest.raises(VerificationError, match="rewritten or forked from seq 1 to 3"):
            fork.verify(checkpoint=signed[1], public_key=public)
        with pytest.raises(VerificationError, match="forked at seq 3") as refusal:
            fork.verify(checkpoint=signed[::-1], public_key=public)
        assert refusal.value.seq == 3


def test_a_checkpoint_of_another_ledger_is_named_as_that(ledger, key, public, tmp_path):
    with (
        Ledger.create(tmp_path / "other.db") as other,
        pytest.raises(VerificationError, match="another ledger"),
    ):
        ledger.verify(checkpoint=other.checkpoint(key=key).data, public_key=public)


def test_no_changed_byte_of_a_checkpoint_passes(ledger, key, public):
    signed = ledger.checkpoint(key=key).data
    for at in range(len(signed)):
        with pytest.raises(VerificationError):
            ledger.verify(
                checkpoint=signed[:at] + bytes([signed[at] ^ 2]) + signed[at + 1 :], public_key=public
            )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keys_and_checkpoints_survive_mail_and_windows(ledger, key, public, encoding):
    def saved(data):
        return data.decode().replace("\n", "\r\n").rstrip().encode(encoding)

    signed = ledger.checkpoint(key=saved(key.read_bytes())).data
    assert ledger.verify(checkpoint=saved(signed), public_key=saved(public.read_bytes()))["seq"] == 1


def test_keys_are_changed_by_signing_with_both_for_a_while(ledger, months, key, public, other_key):
    new_public = other_key.with_name("other.pub")
    old = ledger.checkpoint(key=key).data
    months(1)
    both = ledger.checkpoint(key=[key, other_key]).data
    months(2)
    new = ledger.checkpoint(key=other_key).data
    for trusted in (public, new_public):
        assert trusted.read_text().startswith(ledger.verify(checkpoint=both, public_key=trusted)["signed_by"])
    ring = b"# old, then new\n" + public.read_bytes() + new_public.read_bytes()
    assert ledger.verify(checkpoint=[old, both, new], public_key=ring)["extends_checkpoints_at"] == "1, 2, 3"
    with pytest.raises(VerificationError, match="has no signature by"):
        ledger.verify(checkpoint=new, public_key=public)


def test_a_fork_is_never_signed_over_the_checkpoint_that_it_contradicts(ledger, months, key, tmp_path):
    ledger.backup(tmp_path / "old.db")
    output = tmp_path / "checkpoint.txt"
    for month in (1, 2):
        months(month)
        signed = ledger.checkpoint(key=key, output=output).data
    with Ledger.open(tmp_path / "old.db") as old:
        for options in ({"output": output}, {"since": output}):
            with pytest.raises(VerificationError, match="rolled back"):
                old.checkpoint(key=key, **options)
    assert output.read_bytes() == signed


def test_no_document_is_written_over_a_key_or_a_ledger(ledger, location, months, key):
    months(1)
    signed, before = ledger.checkpoint(key=key).data, key.read_bytes()
    for output in (key, location):
        with pytest.raises(ConflictError):
            ledger.checkpoint(key=key, output=output)
        with pytest.raises(ConflictError):
            ledger.proof(signed, seq=1, output=output)
        with pytest.raises(ConflictError):
            ledger.as_of().evidence("X", period="2024-01", key=key, output=output)
    assert (key.read_bytes(), ledger.verify()["seq"]) == (before, 2)


def test_the_wrong_half_of_a_pair_is_refused_and_the_secret_never_quoted(ledger, key, public):
    secret, signed = key.read_text().strip(), ledger.checkpoint(key=key).data
    for attempt, message in [
        (lambda: ledger.checkpoint(key=public), "not a private key"),
        (lambda: ledger.checkpoint(key=secret), "never a private key's own text"),
        (lambda: ledger.checkpoint(key=secret[:-1].encode()), "not an Ed25519 private key"),
        (lambda: ledger.checkpoint(key=secret.replace("indexledger", "x").encode()), "damaged key"),
        (lambda: ledger.checkpoint(key=b""), "no private key"),
        (lambda: ledger.verify(checkpoint=signed, public_key=key), "is a private key"),
        (lambda: ledger.verify(checkpoint=key, public_key=public), "not a signed note"),
        (lambda: ledger.verify(checkpoint=b"", public_key=public), "not a signed note"),
        (lambda: ledger.verify(checkpoint=bytes(2**20 + 1), public_key=public), "past the limit"),
        (lambda: ledger.verify(checkpoint=signed), "give both"),
        (lambda: ledger.verify(public_key=public), "give both"),
    ]:
        with pytest.raises(LedgerError, match=message) as refusal:
            attempt()
        assert secret[-30:-5] not in str(refusal.value)


def test_a_private_key_that_others_can_read_draws_a_note(ledger, key):
    key.chmod(0o644)
    assert "chmod 600" in ledger.checkpoint(key=key).notes[0]


def test_an_event_is_proved_to_someone_with_no_ledger(ledger, months, key, public):
    months(1, 2, 3, 4)
    signed = ledger.checkpoint(key=key).data
    for seq, digest in enumerate(ledger.as_of().log().column("hash"), 1):
        proof = ledger.proof(signed, seq=seq).data
        assert proof.startswith(b"c2sp.org/tlog-proof@v1\nextra ") and proof.endswith(b"\n\n" + signed)
        assert verify_evidence(proof, public_key=public)["hash"] == digest
    with pytest.raises(VerificationError, match="does not lead from seq 4"):
        verify_evidence(proof.replace(b"index 4", b"index 3"), public_key=public)
    with pytest.raises(NotFoundError, match="covers seq 1 to 5"):
        ledger.proof(signed, seq=6)


def test_a_later_checkpoint_is_proved_to_extend_an_earlier_one(ledger, months, write, key, public, tmp_path):
    months(1)
    ledger.backup(tmp_path / "fork.db")
    months(2)
    old = ledger.checkpoint(key=key).data
    months(3, 4, 5)
    proof = ledger.proof(ledger.checkpoint(key=key).data, since=old).data
    result = verify_evidence(proof, public_key=public, checkpoint=old)
    assert (result["result"], result["seq"], result["checkpoint_seq"]) == ("consistent", 3, 6)
    with pytest.raises(InvalidInputError, match="Give it with --checkpoint"):
        verify_evidence(proof, public_key=public)
    with Ledger.open(tmp_path / "fork.db") as fork:
        fork.import_file(write("series,period,value\nX,2024-02,99\n"))
        with pytest.raises(VerificationError, match="rewritten or forked"):
            verify_evidence(proof, public_key=public, checkpoint=fork.checkpoint(key=key).data)
