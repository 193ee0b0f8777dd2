"""The `note` command, which attaches a note or a complaint to an index or a review."""

from typing import Annotated, Literal

from attrs import evolve

from indexledger._commands.declaration import WRITERS, Help, command
from indexledger._commands.indices.index_levels import known_index, variant_named
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.questions import as_known
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import (
    InvalidInputError,
    NotFoundError,
    one_of,
    quoted,
    suggestion,
)
from indexledger.domain.log.entries import storable
from indexledger.domain.publication.judgements import (
    NoteAttached,
)
from indexledger.domain.values.instants import day_of, read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.reviews import reviews

_LONGEST_NOTE = 10_000


@command(
    "note", "note R1 'A fund asks when levels will be restated' --kind complaint", roles=WRITERS, http=True
)
def note(
    self: LedgerState,
    id: Annotated[str, Help("An index or a review.", "ID")],
    text: Annotated[str, Help("What to record.", "TEXT", cli_name="words")],
    *,
    kind: Annotated[Literal["note", "complaint"], Help("What it is.")] = "note",
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Attach a note or a complaint to an index or a review."""
    write = self._session.attributed(Write(actor, reason, dry_run))
    words = storable(text.strip())
    if not 0 < len(words) <= _LONGEST_NOTE:
        raise InvalidInputError(
            f"a note has 1 to {_LONGEST_NOTE:,} characters, and this one has {len(words):,}"
        )
    one_of("--kind", kind, ("note", "complaint"))

    def decide(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        review = None if variant_named(knowledge, id) else reviews(knowledge).get(id.strip().upper())
        if not review and not variant_named(knowledge, id):
            near = suggestion(id, [*index_ids(knowledge), *reviews(knowledge)])
            when = "" if known_at is None else as_known(knowledge)
            raise NotFoundError(f"{quoted(id)} is neither an index nor a review{when}.{near}")
        index = review.index if review else known_index(knowledge, id).index
        note = NoteAttached(knowledge.as_of, index, review.id if review else "", kind, words)
        columns, rows = ("index", "review", "kind", "text"), [(index, note.review, kind, words)]
        for entry, held in prefix.events(NoteAttached, {index}):
            is_same_note = evolve(held, known_at=note.known_at) == note
            is_same_actor = entry.provenance().actor == write.provenance().actor
            is_same_day = day_of(held.known_at, prefix.zone) == day_of(note.known_at, prefix.zone)
            if is_same_note and is_same_actor and (known_at is None or is_same_day):
                return Decision([], columns, rows, [f"already recorded, at seq {entry.seq}"])
        refuse_if_sealed(prefix, note.known_at, "the note")
        return Decision([note], columns, rows)

    return self._session.commit(decide, write)
