"""What the rest of a pack's log says of its level: restatements, and inputs that were back-dated."""

from collections.abc import Iterator, Sequence
from typing import cast
from zoneinfo import ZoneInfo

from attrs import evolve

from indexledger._commands.audit.evidence_answers import ClaimedFigure
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.writers.cells import as_text
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.publication.levels import LevelsRestated
from indexledger.domain.values.instants import shown
from indexledger.projections.publication.changes import first_few

_MOST_NAMED = 3


def with_restatements(found: ClaimedFigure, entries: Sequence[Entry], zone: ZoneInfo) -> ClaimedFigure:
    """Add each restatement of the level among the entries, whatever the date and seq of the claim.

    A pack of the first release lacks the later ones, so those are named from their headers.
    """
    code, figures, notes = found.period.code, dict(found.figures), list(found.notes)
    for entry in entries:
        header = entry.header
        if header.topic != LevelsRestated.topic or not header.may_cover((code, code)):
            continue
        if not entry.touches({found.id}):
            continue
        when = f"on {shown(header.known_to, zone)}, at seq {entry.seq}"
        try:
            event = cast(LevelsRestated, entry.event())
        except VerificationError:
            notes.append(
                f"this level may have been restated {when}. The pack holds only that event's header, so ask "
                "for a new pack"
            )
            continue
        rows = event.observations
        for level in rows[(rows.series == rows.ids.index(found.id)) & (rows.period == code)].decimals():
            outcome = "withdrawn" if level is None else f"restated to {as_text(level)}"
            notes.append(f"this level was {outcome} by review {event.review} {when}")
            figures |= {"restated_level": level, "restated_by": event.review, "restated_at_seq": entry.seq}
    return evolve(found, figures=figures, notes=notes)


def back_dated_inputs(
    inputs: Sequence[Entry], held: Sequence[tuple[Checkpoint, Entry]], zone: ZoneInfo
) -> Iterator[str]:
    """Yield a note for each input that claims to be older than a checkpoint that does not cover it.

    `held` has each checkpoint with its last event, smallest first.
    """
    for entry in inputs:
        for checkpoint, last in [pair for pair in held if pair[0].size < entry.seq][-1:]:
            if entry.header.known_from < last.header.recorded_at:
                origin, ids = entry.provenance(), first_few([*map(quoted, entry.ids())], _MOST_NAMED)
                sources = first_few([quoted(source.name) for source in origin.sources], _MOST_NAMED)
                yield (
                    f"seq {entry.seq} is back-dated: it claims to have been known from "
                    f"{shown(entry.header.known_from, zone)}, and is not in {checkpoint.name}, which runs to "
                    f"{shown(last.header.recorded_at, zone)}. It is {entry.header.topic}"
                    f"{f' of {ids}' if ids else ''}, by {quoted(origin.actor)}"
                    f"{f', from {sources}' if sources else ''}"
                )
