"""Checking a proof of inclusion or consistency, which needs no ledger."""

import json
from collections.abc import Sequence
from hashlib import sha256

from indexledger._results import Summary
from indexledger.adapters.evidence.checkpoints import Checkpoint, Proof
from indexledger.adapters.evidence.keys import PublicKey
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.log import merkle


def verify_proof(data: bytes, name: str, trusted: Sequence[PublicKey], held: Sequence[Checkpoint]) -> Summary:
    """Check a proof against the trusted keys and the checkpoints `held`, and return what it shows."""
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
                f"was rewritten or forked by seq {old.size}"
            )
    return {"result": "consistent", "seq": proof.seq}
