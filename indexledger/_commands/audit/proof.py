"""The `proof` command, which proves an event or an older checkpoint to someone who has no ledger."""

from pathlib import Path
from typing import Annotated

from indexledger._commands.audit.verify import check_log, origin_of, refuse_unless_extended
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import OutputFile
from indexledger._commands.state import LedgerState
from indexledger._documents import Document
from indexledger.adapters.evidence import files
from indexledger.adapters.evidence.checkpoints import Checkpoint, Proof, read_checkpoints
from indexledger.adapters.paths import File
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.log import merkle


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
    if (seq is None) == (since is None):
        raise InvalidInputError(
            "give either --seq, to prove an event, or --since, to prove an older checkpoint"
        )
    if output is not None:
        files.refuse_overwriting(Path(output), "a proof", lambda path: Proof.starts(files.start_of(path)))
    (new,), older, hashes = read_checkpoints(checkpoint, None), read_checkpoints(since, None), list[bytes]()
    if older and older[0].size > new.size:
        raise InvalidInputError(f"{older[0].name} is later than {new.name}. Give them the other way round")
    if seq is not None and not 1 <= seq <= new.size:
        raise NotFoundError(f"{new.name} covers seq 1 to {new.size}, and not {seq}")
    check_log(self._session, None, hashes.append)
    tree = merkle.MerkleTree(hashes)
    head = Checkpoint(origin_of(self._session.log.entry(1)), tree.size, tree.root(tree.size))
    refuse_unless_extended("the ledger", head, [*older, new], tree.root)
    if seq is None:
        made = Proof(older[0].size, None, tree.consistency_proof(older[0].size, new.size), new.note)
        kind, name = "consistency", f"consistency-{made.seq}-{new.size}.txt"
    else:
        header = self._session.log.entry(seq).front_parts()[0]
        made = Proof(seq, header, tree.inclusion_proof(seq - 1, new.size), new.note)
        kind, name = "inclusion", f"event-{seq}.tlog-proof"
    if output is not None:
        write_whole(Path(output), bytes(made))
    row = kind, made.seq, new.size, len(made.hashes)
    return Document(
        ("proof", "seq", "checkpoint_seq", "hashes"), (row,), seq=new.size, data=bytes(made), name=name
    )
