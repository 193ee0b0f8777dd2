"""Where a ledger's log stands."""

from indexledger._results import Summary
from indexledger._usecases.questions import as_of_moment
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.instants import moment_of, shown
from indexledger.projections.knowledge import Knowledge


def head(knowledge: Knowledge) -> Summary:
    prefix = knowledge.prefix
    sealed = prefix.sealed_through
    row: dict[str, Cell] = {
        "seq": prefix.seq,
        "hash": prefix.head.hash,
        "recorded_at": moment_of(prefix.head.header.recorded_at, prefix.zone),
        "sealed_through": None if sealed is None else shown(sealed, prefix.zone),
        "timezone": prefix.zone.key,
        "ledger_id": prefix.creation.ledger_id,
        "format_version": prefix.creation.format_version,
    }
    return Summary(tuple(row), (tuple(row.values()),), seq=prefix.seq, as_of=as_of_moment(knowledge))
