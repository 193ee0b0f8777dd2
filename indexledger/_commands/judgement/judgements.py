"""The `judgements` command, which lists the judgements and notes on inputs and indices."""

from collections.abc import Iterator
from typing import Annotated

from indexledger._commands.audit.log import ids_under
from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.judgement.input_judgements import imported_statement
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.publication.judgements import (
    IndexJudged,
    InputJudged,
    NoteAttached,
)
from indexledger.domain.values.instants import moment_of
from indexledger.projections.indices.judged_knowledge import judgements_in_force
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import halt_of

JUDGEMENT_COLUMNS = (
    "id", "period", "judgement", "imported", "in_force", "known_on", "actor", "reason",
    "known_at", "recorded_at", "seq",
)  # fmt: skip


@command("judgements", "judgements AAPL:close", http=True)
def judgements(
    self: ViewState, id: Annotated[str | None, Help("Only this input or index.", "[ID]")] = None
) -> Table:
    """List overrides beside the imported values, and suspensions and notes."""
    knowledge = self._knowledge
    variant = variant_named(knowledge, id) if id else None
    ids = None if id is None else ids_under(knowledge.prefix, variant.index if variant else id)
    rows = tuple(judgement_rows(knowledge, ids))
    return Table(
        JUDGEMENT_COLUMNS,
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        _glance=JUDGEMENT_COLUMNS[:-3],
    )


def judgement_rows(knowledge: Knowledge, ids: set[str] | None) -> Iterator[tuple[Cell, ...]]:
    """Yield a row of `JUDGEMENT_COLUMNS` for each judgement and note on these ids, in order of seq."""
    prefix, zone = knowledge.prefix, knowledge.zone
    in_force = {seq for _, seq in judgements_in_force(knowledge)}
    found: dict[int, tuple[Cell, ...]] = {}
    for entry, judged in prefix.events(InputJudged, ids, knowledge.as_of):
        (each,) = judged.records
        imported = imported_statement(knowledge, each)[0]
        found[entry.seq] = (*each.key, each.statement, imported, _yes(entry.seq in in_force))
    for entry, act in prefix.events(IndexJudged, ids, knowledge.as_of):
        found[entry.seq] = (act.index, "", act.summary, "", _yes(halt_of(knowledge, act.index) == act))
    for entry, note in prefix.events(NoteAttached, ids, knowledge.as_of):
        found[entry.seq] = (note.index, "", note.summary, "", "")
    for seq, cells in sorted(found.items()):
        header, origin = prefix.entry(seq).header, prefix.entry(seq).provenance()
        clocks = moment_of(header.known_to, zone), moment_of(header.recorded_at, zone)
        yield (*cells, clocks[0].date(), origin.actor, origin.reason, *clocks, seq)


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"
