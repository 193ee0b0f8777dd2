"""The time by which a log's events provably existed, from the time stamps of its checkpoints."""

from collections.abc import Callable, Sequence
from datetime import UTC, timedelta
from pathlib import Path

from attrs import evolve

from indexledger.adapters.evidence import files, time_stamps
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.paths import Files
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import LedgerError, StorageError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.values.instants import moment_of, zone_named

# How far the writer's clock may run ahead of an authority's before it is worth a note.
_CLOCK_TOLERANCE = timedelta(minutes=1)


def stamp_path(checkpoint: Path) -> Path:
    """Return where a checkpoint file's time stamp is kept."""
    return checkpoint.with_name(checkpoint.name + time_stamps.SUFFIX)


def is_stamp_of(path: Path, note: bytes) -> bool:
    """Return whether a file is a time stamp of this checkpoint."""
    try:
        return path.is_file() and time_stamps.is_for(files.read(path, "time stamp")[1], note)
    except LedgerError:
        return False


def keep_time_stamp(url: str, note: bytes, checkpoint: Path) -> str:
    """Get a time stamp for a checkpoint that is already written, keep it, and return a note on that."""
    try:
        write_whole(stamp_path(checkpoint), time_stamps.request(url, note))
    except LedgerError as failure:
        raise StorageError(
            f"the checkpoint was written to {checkpoint}, but it was not time-stamped: {failure}. Run the "
            "command again when the authority is back"
        ) from None
    return f"its time stamp is in {stamp_path(checkpoint)}. Keep the two files together"


def with_time_stamp(checkpoint: Checkpoint) -> Checkpoint:
    """Return a checkpoint with the time stamp that is kept beside its file, if there is one."""
    if checkpoint.path is None or not stamp_path(checkpoint.path).exists():
        return checkpoint
    return evolve(checkpoint, time_stamp=files.read(stamp_path(checkpoint.path), "time stamp")[1])


def proved_times(
    checkpoints: Sequence[Checkpoint], certificate: Files, wanted_seq: int, entry_at: Callable[[int], Entry]
) -> tuple[dict[str, Cell], list[str]]:
    """Check the checkpoints' time stamps, and return a result's columns and notes.

    The columns give the earliest stamp that covers `wanted_seq`, or else the one that covers most.
    """
    trusted, notes, stamps = time_stamps.certificates(certificate), [], []
    for each in map(with_time_stamp, checkpoints):
        if each.time_stamp is None:
            notes.append(f"{each.name} has no time stamp")
            continue
        stamp = time_stamps.check(each.time_stamp, each.note, trusted, f"the time stamp of {each.name}")
        stamps.append((stamp.existed_by.astimezone(UTC), each.size, stamp.authority))
        notes.append(
            f"the events through seq {each.size} existed by {as_text(stamps[-1][0])}, as "
            f"{quoted(stamp.authority)} attests of {each.name}"
        )
        recorded = moment_of(entry_at(each.size).header.recorded_at, zone_named("UTC"))
        if recorded > stamp.existed_by + _CLOCK_TOLERANCE:
            notes.append(
                f"seq {each.size} says that it was recorded at {as_text(recorded)}, which is after that: "
                "the writer's clock was wrong"
            )
    if not stamps:
        raise VerificationError(
            "there is no time stamp to check. Give a --checkpoint that has its FILE.tsr beside it, as "
            "`checkpoint --timestamp URL` writes them"
        )
    covered = min(wanted_seq, max(size for _, size, _ in stamps))
    if covered < wanted_seq:
        notes.append(f"no time stamp covers seq {covered + 1} and later")
    existed_by, size, authority = min(each for each in stamps if each[1] >= covered)
    return {"existed_by": existed_by, "time_stamped_seq": size, "time_stamped_by": authority}, notes
