"""Signing the log's head, and proving an event or an older checkpoint to someone who has no ledger."""

import json
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Annotated

from indexledger._commands.audit.verify import check_against, check_log, origin_of, refuse_unless_extended
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import AtSeq, OutputFile, SigningKeys
from indexledger._commands.session import Session
from indexledger._commands.state import LedgerState
from indexledger._documents import Document
from indexledger._results import Summary
from indexledger.adapters.evidence import files, notes
from indexledger.adapters.evidence.checkpoints import Checkpoint, Proof, read_checkpoints
from indexledger.adapters.evidence.keys import PublicKey, exposure_notes, private_keys
from indexledger.adapters.paths import File, FilePath, Files
from indexledger.adapters.writers.cells import Cell
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import InvalidInputError, LedgerError, NotFoundError, quoted
from indexledger.domain.log import merkle


@command("checkpoint", "checkpoint --key signing --output checkpoint.txt")
def checkpoint(
    self: LedgerState,
    *,
    key: SigningKeys,
    output: OutputFile = None,
    since: Annotated[Files | None, Help("Sign only if the log extends this checkpoint.", "FILE")] = None,
    at_seq: AtSeq = None,
) -> Document:
    """Verify the log and sign its head. Whoever keeps the checkpoint can later expose a rewrite.

    It is refused unless the log extends any checkpoint that the output file already holds.
    """
    return _sign_head(self._session, key, at_seq, since, output)


def _sign_head(
    session: Session,
    key: Files,
    through: int | None,
    since: Files | None,
    output: FilePath | None,
) -> Document:
    """A log must never sign two heads that contradict each other, so one that it replaces has to hold."""
    keys, earlier = private_keys(key), [*files.each(since)]
    if output is not None:
        files.refuse_overwriting(Path(output), "a checkpoint", _holds_checkpoint)
        earlier += [output] * _holds_checkpoint(Path(output))
    checked, head = check_against(session, through, read_checkpoints(earlier, None))
    note = head.sign(keys)
    if output is not None:
        write_whole(Path(output), note)
    signers = ", ".join(key.public.label for key in keys)
    return Document(
        ("origin", "seq", "root", "signed_by"),
        ((head.origin, head.size, notes.encoded(head.root), signers),),
        seq=head.size,
        notes=(*checked.notes, *exposure_notes(key)),
        data=note,
        name=f"checkpoint-{head.size}.txt",
    )


def make_proof(
    session: Session, of: File, seq: int | None, since: File | None, output: FilePath | None
) -> Document:
    if (seq is None) == (since is None):
        raise InvalidInputError(
            "give either --seq, to prove an event, or --since, to prove an older checkpoint"
        )
    if output is not None:
        files.refuse_overwriting(Path(output), "a proof", lambda path: Proof.starts(files.start_of(path)))
    (new,), older, hashes = read_checkpoints(of, None), read_checkpoints(since, None), list[bytes]()
    if older and older[0].size > new.size:
        raise InvalidInputError(f"{older[0].name} is later than {new.name}. Give them the other way round")
    if seq is not None and not 1 <= seq <= new.size:
        raise NotFoundError(f"{new.name} covers seq 1 to {new.size}, and not {seq}")
    check_log(session, None, hashes.append)
    tree = merkle.MerkleTree(hashes)
    head = Checkpoint(origin_of(session.log.entry(1)), tree.size, tree.root(tree.size))
    refuse_unless_extended("the ledger", head, [*older, new], tree.root)
    if seq is None:
        made = Proof(older[0].size, None, tree.consistency_proof(older[0].size, new.size), new.note)
        kind, name = "consistency", f"consistency-{made.seq}-{new.size}.txt"
    else:
        header = session.log.entry(seq).front_parts()[0]
        made = Proof(seq, header, tree.inclusion_proof(seq - 1, new.size), new.note)
        kind, name = "inclusion", f"event-{seq}.tlog-proof"
    if output is not None:
        write_whole(Path(output), bytes(made))
    row = kind, made.seq, new.size, len(made.hashes)
    return Document(
        ("proof", "seq", "checkpoint_seq", "hashes"), (row,), seq=new.size, data=bytes(made), name=name
    )


def verify_proof(data: bytes, name: str, trusted: Sequence[PublicKey], held: Sequence[Checkpoint]) -> Summary:
    proof = Proof.read(data, name)
    signed = Checkpoint.signed_by(trusted, proof.checkpoint, f"the checkpoint in {name}")
    if proof.header is None:
        row = _consistency(proof, signed, held, name)
    else:
        row = _inclusion(proof, proof.header, signed, name)
    for other in held:
        if other != signed and (proof.header is not None or other.size != proof.seq):
            raise VerificationError(
                f"{name} shows nothing about {other.name}, which it does not start or end at"
            )
    row |= {"origin": signed.origin, "checkpoint_seq": signed.size, "signed_by": ", ".join(signed.signers)}
    return Summary(tuple(row), (tuple(row.values()),), seq=signed.size)


def _inclusion(proof: Proof, header: bytes, signed: Checkpoint, name: str) -> dict[str, Cell]:
    digest = sha256(header).digest()
    if not merkle.is_included(digest, proof.seq - 1, signed.size, proof.hashes, signed.root):
        raise VerificationError(f"{name} does not lead from seq {proof.seq} to its checkpoint", proof.seq)
    try:
        topic = str(json.loads(header)["topic"])
    except (ValueError, TypeError, LookupError, RecursionError):
        raise VerificationError(f"what {name} proves is not an event's header", proof.seq) from None
    return {"result": "included", "seq": proof.seq, "type": topic, "hash": digest.hex()}


def _consistency(proof: Proof, signed: Checkpoint, held: Sequence[Checkpoint], name: str) -> dict[str, Cell]:
    if not (starts := [old for old in held if old.size == proof.seq]):
        raise InvalidInputError(
            f"{name} starts from the checkpoint at seq {proof.seq}. Give it with --checkpoint"
        )
    for old in starts:
        if old.origin != signed.origin:
            raise VerificationError(
                f"{old.name} is of {quoted(old.origin)}, and {name} of {quoted(signed.origin)}"
            )
        if not merkle.is_consistent(old.size, old.root, signed.size, signed.root, proof.hashes):
            raise VerificationError(
                f"{name} does not lead from {old.name} to its checkpoint. The proof was changed, or the log "
                "was "
                f"rewritten or forked by seq {old.size}"
            )
    return {"result": "consistent", "seq": proof.seq}


def _holds_checkpoint(path: Path) -> bool:
    try:
        return files.start_of(path).startswith(b"indexledger/") and bool(read_checkpoints(path, None))
    except LedgerError:
        return False
