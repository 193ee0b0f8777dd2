"""Checking every stored byte against the hash chain, and the chain against signed checkpoints."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, cast

from attrs import frozen

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import AtSeq
from indexledger._commands.session import Session
from indexledger._commands.state import LedgerState
from indexledger._commands.structured_log import log_event
from indexledger._results import Summary
from indexledger.adapters.evidence.files import each
from indexledger.adapters.paths import Files
from indexledger.adapters.storage.quick_check import sound_events
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import DamagedLedgerError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import LedgerCreated
from indexledger.domain.log.merkle import RunningRoot
from indexledger.domain.log.topics import EVENT_TYPES

if TYPE_CHECKING:
    from indexledger.adapters.evidence.checkpoints import Checkpoint

_EVENTS_A_REPORT = 64


@frozen
class CheckedLog:
    seq: int
    hash: str
    commits: int
    bytes: int
    notes: list[str]


@command("verify", "verify --checkpoint checkpoint.txt --public-key signing.pub")
def verify(
    self: LedgerState,
    *,
    at_seq: AtSeq = None,
    checkpoint: Annotated[Files | None, Help("A checkpoint that it must extend. Repeatable.", "FILE")] = None,
    public_key: Annotated[Files | None, Help("A key that you trust. Repeatable.", "KEY.pub")] = None,
) -> Summary:
    """Check every stored byte, and that the log extends each signed checkpoint.

    A failure names the first event that was changed. The command line also checks a pack or a proof.
    """
    return _verify_ledger(self._session, at_seq, checkpoint, public_key)


def _verify_ledger(
    session: Session, through: int | None, checkpoint: Files | None, public_key: Files | None
) -> Summary:
    row: dict[str, Cell] = {}
    if bool(each(checkpoint)) != bool(each(public_key)):
        raise InvalidInputError(
            "give both --checkpoint and --public-key: a checkpoint counts only under a key that you trust"
        )
    if public_key is not None and each(public_key):
        from indexledger.adapters.evidence.checkpoints import read_checkpoints
        from indexledger.adapters.evidence.keys import public_keys

        signed = read_checkpoints(checkpoint, public_keys(public_key))
        checked, _ = check_against(session, through, signed)
        row = extended(signed)
        if checked.seq > signed[-1].size:
            checked.notes.append(f"no checkpoint covers seq {signed[-1].size + 1} and later")
    else:
        checked = check_log(session, through, None)
    if through is None:
        from indexledger._commands.ledger.read_models import check_read_models

        row = {"read_models": check_read_models(session), **row}
    log_event("verified", seq=checked.seq, bytes=checked.bytes)
    row = {
        "result": "intact",
        "seq": checked.seq,
        "hash": checked.hash,
        "commits": checked.commits,
        "bytes": checked.bytes,
        **row,
    }
    return Summary(tuple(row), (tuple(row.values()),), seq=checked.seq, notes=tuple(checked.notes))


def check_log(session: Session, through: int | None, on_hash: Callable[[bytes], None] | None) -> CheckedLog:
    """From the store itself, an event at a time, never from what an earlier read left in memory."""
    store = session.log.store
    rows, highest = store.row_count()
    if through is not None and not 1 <= through <= highest:
        raise NotFoundError(f"there is no seq {through}: the log runs from 1 to {highest}")
    count = checked_bytes = commits = 0
    topics, head = set(), b""
    for seq, commit_last, topic, digest, size in sound_events(session.log):
        if through is not None and commit_last > through:
            break
        count, head = seq, digest
        checked_bytes += size
        commits += seq == commit_last
        topics.add(topic)
        if on_hash:
            on_hash(digest)
        if seq % _EVENTS_A_REPORT == 1:
            session.progress("Verifying", seq, through or highest)
        if seq == through:
            break
    if not commits:
        raise DamagedLedgerError(1, "the event is missing")
    if through is None and (rows != highest or count < highest):
        raise DamagedLedgerError(count + 1, "the table has rows that are not in the chain")
    notes = [f"the trigger {name}, which refuses changes, is missing" for name in store.missing_guards()]
    notes += [
        f"{topic!r} events are intact, but only a later release can read them"
        for topic in sorted(topics - EVENT_TYPES.keys())
    ]
    return CheckedLog(count, head.hex(), commits, checked_bytes, notes)


def check_against(
    session: Session, through: int | None, checkpoints: Sequence["Checkpoint"]
) -> tuple[CheckedLog, "Checkpoint"]:
    """Check the log, and that it extends each checkpoint. It gives the checkpoint of what was checked."""
    from indexledger.adapters.evidence.checkpoints import Checkpoint

    running, sizes, roots = RunningRoot(), {checkpoint.size for checkpoint in checkpoints}, {}

    def add(digest: bytes) -> None:
        running.add(digest)
        if running.size in sizes:
            roots[running.size] = running.root()

    if through is not None and checkpoints and checkpoints[-1].size > through:
        raise InvalidInputError(
            f"{checkpoints[-1].name} is of seq {checkpoints[-1].size}, after seq {through}"
        )
    checked = check_log(session, through, add)
    head = Checkpoint(origin_of(session.log.entry(1)), running.size, running.root())
    refuse_unless_extended("the ledger", head, checkpoints, roots.__getitem__)
    return checked, head


def origin_of(first: Entry) -> str:
    return f"indexledger/{cast(LedgerCreated, first.event()).ledger_id}"


def refuse_unless_extended(
    what: str, head: "Checkpoint", checkpoints: Sequence["Checkpoint"], root_at: Callable[[int], bytes]
) -> None:
    """The checkpoints come smallest first, so each that holds narrows down where a change must be."""
    sound = 0
    for checkpoint in checkpoints:
        name, size = checkpoint.name, checkpoint.size
        if checkpoint.origin != head.origin:
            raise VerificationError(
                f"{name} is of {quoted(checkpoint.origin)}, and {what} is {quoted(head.origin)}. It is "
                "another "
                "ledger, or was made again from the start"
            )
        if size > head.size:
            raise VerificationError(
                f"{what} ends at seq {head.size}, and {name} was signed at seq {size}. It is an older copy, "
                "or "
                f"was rolled back: seq {head.size + 1} is missing",
                head.size + 1,
            )
        if root_at(size) != checkpoint.root:
            is_located = size == sound + 1
            place = (
                f"from seq {sound + 1} to {size}"
                if size > sound + 1
                else f"at seq {size}"
                if is_located
                else f"by seq {size}"
            )
            raise VerificationError(
                f"{what} does not extend {name}: it was rewritten or forked {place}",
                size if is_located else None,
            )
        sound = size


def extended(checkpoints: Sequence["Checkpoint"]) -> dict[str, Cell]:
    signers = dict.fromkeys(signer for checkpoint in checkpoints for signer in checkpoint.signers)
    sizes = ", ".join(str(checkpoint.size) for checkpoint in checkpoints)
    return {"extends_checkpoints_at": sizes, "signed_by": ", ".join(signers)}
