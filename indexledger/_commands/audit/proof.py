"""The `proof` command."""

from typing import Annotated

from indexledger._commands.audit.checkpoint import make_proof
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import OutputFile
from indexledger._commands.state import LedgerState
from indexledger._documents import Document
from indexledger.adapters.paths import File


@command("proof", "proof june.txt --since may.txt --output proof.txt")
def proof(
    self: LedgerState,
    checkpoint: Annotated[File, Help("The checkpoint that it leads to.", "CHECKPOINT")],
    *,
    seq: Annotated[int | None, Help("Prove that it includes this event.", "N")] = None,
    since: Annotated[File | None, Help("Prove that it extends this checkpoint.", "FILE")] = None,
    output: OutputFile = None,
) -> Document:
    """Write a short proof about a checkpoint, which `verify` checks with no ledger."""
    return make_proof(self._session, checkpoint, seq, since, output)
