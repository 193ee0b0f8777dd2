"""What a ledger holds, and where its log stands."""

import numpy as np

from indexledger._results import Summary, Table
from indexledger._usecases.committing import Progress
from indexledger._usecases.questions import as_of_moment
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.arrays import run_ends, run_starts
from indexledger.domain.instants import day_of, moment_of, shown
from indexledger.domain.periods import Frequency, Period, frequencies_of
from indexledger.projections.catalogue import descriptions, histories, series_ids
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge

_COLUMNS = ("id", "kind", "frequency", "first_period", "last_period", "last_change", "unit", "title")


def list_ids(knowledge: Knowledge, search: str | None, progress: Progress) -> Table:
    described, ids = descriptions(knowledge), series_ids(knowledge.prefix)
    if search:
        ids = {n for n in ids if search.casefold() in f"{n} {described.get((n, 'title'), '')}".casefold()}
    rows: list[tuple[Cell, ...]] = []
    for history in histories(knowledge, ids):
        progress("Reading", len(rows), len(ids))
        for name, extent in _extents(history.changes(), knowledge).items():
            rows.append(
                (name, "series", *extent, described.get((name, "unit")), described.get((name, "title")))
            )
    return Table(_COLUMNS, tuple(rows), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge))


def _extents(changes: History, knowledge: Knowledge) -> dict[str, tuple[Cell, ...]]:
    """Each series' finest frequency, the periods it has there, and the day it last changed."""
    facts, standing = changes.facts, changes.standing().facts
    starts = np.flatnonzero(run_starts(facts.series))
    latest = np.maximum.reduceat(facts.known_at, starts) if len(starts) else starts
    groups = standing.series, frequencies_of(standing.period)
    firsts, lasts = run_starts(*groups), run_ends(*groups)
    spans: dict[int, tuple[Cell, ...]] = {}
    for series, frequency, first, last in zip(
        *(
            column.tolist()
            for column in (
                groups[0][firsts],
                groups[1][firsts],
                standing.period[firsts],
                standing.period[lasts],
            )
        ),
        strict=True,
    ):
        spans.setdefault(series, (str(Frequency(frequency)), str(Period(first)), str(Period(last))))
    return {
        facts.ids[series]: (*spans.get(series, (None, None, None)), day_of(instant, knowledge.zone))
        for series, instant in zip(facts.series[starts].tolist(), latest.tolist(), strict=True)
    }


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
