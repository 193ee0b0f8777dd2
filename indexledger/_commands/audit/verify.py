"""Checking every stored byte against the hash chain, and the chain against signed checkpoints."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, cast

from attrs import field, frozen

from indexledger._commands.declaration import command
from indexledger._commands.parameters import AtSeq, Checkpoints, PublicKeys, TsaCertificates
from indexledger._commands.session import Session
from indexledger._commands.state import LedgerState
from indexledger._commands.structured_log import log_event
from indexledger._results import Summary
from indexledger.adapters.evidence.files import as_list
from indexledger.adapters.storage.quick_check import checked_events
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import DamagedLedgerError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.governance.events import LedgerGoverned
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import LedgerCreated
from indexledger.domain.log.merkle import RunningRoot
from indexledger.domain.log.topics import EVENT_TYPES

if TYPE_CHECKING:
    from indexledger.adapters.evidence.checkpoints import Checkpoint

_EVENTS_PER_PROGRESS_REPORT = 64


@frozen
class CheckedLog:
    """The seq and hash that a check of the log reached, and how many commits and bytes it read."""

    seq: int
    hash: str
    commits: int
    bytes: int
    notes: list[str]
    # Of a governed ledger: since when, and under whose key.
    governance: dict[str, Cell] = field(factory=dict)


@command("verify", "verify --checkpoint checkpoint.txt --public-key signing.pub")
def verify(
    self: LedgerState,
    *,
    at_seq: AtSeq = None,
    checkpoint: Checkpoints = None,
    public_key: PublicKeys = None,
    tsa_certificate: TsaCertificates = None,
) -> Summary:
    """Check every stored byte, and that the log extends each signed checkpoint.

    A failure names the first event that was changed. The command line also checks a pack or a proof.
    """
    row: dict[str, Cell] = {}
    if bool(as_list(checkpoint)) != bool(as_list(public_key)):
        raise InvalidInputError(
            "give both --checkpoint and --public-key: a checkpoint counts only under a key that you trust"
        )
    if as_list(tsa_certificate) and not as_list(checkpoint):
        raise InvalidInputError(
            "--tsa-certificate checks the time stamp of a checkpoint, so give --checkpoint"
        )
    if public_key is not None and as_list(public_key):
        from indexledger.adapters.evidence.checkpoints import read_checkpoints
        from indexledger.adapters.evidence.keys import public_keys

        signed = read_checkpoints(checkpoint, public_keys(public_key))
        checked, _ = check_against(self._session, at_seq, signed)
        row = checkpoint_figures(signed)
        if checked.seq > signed[-1].size:
            checked.notes.append(f"no checkpoint covers seq {signed[-1].size + 1} and later")
        if tsa_certificate:
            from indexledger._commands.audit.independent_time import proved_times

            times, notes = proved_times(signed, tsa_certificate, signed[-1].size, self._session.log.entry)
            row |= times
            checked.notes.extend(notes)
    else:
        checked = check_log(self._session, at_seq, None)
    if at_seq is None:
        from indexledger._commands.ledger.read_models import check_read_models

        row = {"read_models": check_read_models(self._session), **row}
    log_event("verified", seq=checked.seq, bytes=checked.bytes)
    row = {
        "result": "intact",
        "seq": checked.seq,
        "hash": checked.hash,
        "commits": checked.commits,
        "bytes": checked.bytes,
        **checked.governance,
        **row,
    }
    return Summary(tuple(row), (tuple(row.values()),), seq=checked.seq, notes=tuple(checked.notes))


def check_log(session: Session, through: int | None, on_hash: Callable[[bytes], None] | None) -> CheckedLog:
    """Check the hash chain up to seq `through`, and pass each event's hash to `on_hash`.

    In a governed ledger it then checks every signature, and the rules.
    It reads the store an event at a time, and never uses what an earlier read left in memory.
    """
    store = session.log.store
    rows, highest = store.row_count()
    if through is not None and not 1 <= through <= highest:
        raise NotFoundError(f"there is no seq {through}: the log runs from 1 to {highest}")
    count = checked_bytes = commits = 0
    topics, head = set(), b""
    for seq, commit_last, topic, digest, size in checked_events(session.log):
        if through is not None and commit_last > through:
            break
        count, head = seq, digest
        checked_bytes += size
        commits += seq == commit_last
        topics.add(topic)
        if on_hash:
            on_hash(digest)
        if seq % _EVENTS_PER_PROGRESS_REPORT == 1:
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
    if LedgerGoverned.topic not in topics:
        if session.log.entry(count).provenance().signature:
            raise VerificationError(
                f"seq {count} is signed, and the event that governed the ledger is missing"
            )
        return CheckedLog(count, head.hex(), commits, checked_bytes, notes)
    from indexledger._commands.governance.verification import GovernedLog

    entries = list(islice(session.log.scan(), count))
    if entries[-1].hash != head.hex():
        raise DamagedLedgerError(count, "it was rewritten while it was being verified")
    governed = GovernedLog(entries)
    governed.check_all(lambda seq: session.progress("Checking signatures", seq, count))
    notes += governed.notes()
    return CheckedLog(count, head.hex(), commits, checked_bytes, notes, governed.figures())


def check_against(
    session: Session, through: int | None, checkpoints: Sequence["Checkpoint"]
) -> tuple[CheckedLog, "Checkpoint"]:
    """Check the log and that it extends each checkpoint. Return the result and the head's checkpoint."""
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
    """Return the name by which checkpoints identify a ledger, from its first event."""
    return f"indexledger/{cast(LedgerCreated, first.event()).ledger_id}"


def refuse_unless_extended(
    what: str, head: "Checkpoint", checkpoints: Sequence["Checkpoint"], root_at: Callable[[int], bytes]
) -> None:
    """Raise `VerificationError` unless the log that ends at `head` extends every checkpoint.

    The checkpoints come smallest first, so each one that matches narrows down where a change must be.
    """
    last_matching = 0
    for checkpoint in checkpoints:
        name, size = checkpoint.name, checkpoint.size
        if checkpoint.origin != head.origin:
            raise VerificationError(
                f"{name} is of {quoted(checkpoint.origin)}, and {what} is {quoted(head.origin)}. It is "
                "another ledger, or was made again from the start"
            )
        if size > head.size:
            raise VerificationError(
                f"{what} ends at seq {head.size}, and {name} was signed at seq {size}. It is an older copy, "
                f"or was rolled back: seq {head.size + 1} is missing",
                head.size + 1,
            )
        if root_at(size) != checkpoint.root:
            is_located = size == last_matching + 1
            if size > last_matching + 1:
                place = f"from seq {last_matching + 1} to {size}"
            else:
                place = f"at seq {size}" if is_located else f"by seq {size}"
            raise VerificationError(
                f"{what} does not extend {name}: it was rewritten or forked {place}",
                size if is_located else None,
            )
        last_matching = size


def checkpoint_figures(checkpoints: Sequence["Checkpoint"]) -> dict[str, Cell]:
    """Return the result's columns that say which checkpoints the log extends, and who signed them."""
    signers = dict.fromkeys(signer for checkpoint in checkpoints for signer in checkpoint.signers)
    sizes = ", ".join(str(checkpoint.size) for checkpoint in checkpoints)
    return {"extends_checkpoints_at": sizes, "signed_by": ", ".join(signers)}
