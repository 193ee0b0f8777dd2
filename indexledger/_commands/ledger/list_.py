"""The `list` command, which shows what a ledger holds."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.contracts.terms import ContractTerms
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, one_of, quoted
from indexledger.domain.log.definitions import Definition
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.methods.cpi.quote_ids import QUOTES, aggregate_of
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.series.policy import Policy
from indexledger.domain.values.arrays import run_ends, run_starts
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.periods import Frequency, Period, frequencies_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions, read_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import descriptions, histories, ids_starting, series_ids
from indexledger.projections.series.history import History

_COLUMNS = ("id", "kind", "frequency", "first_period", "last_period", "last_change", "unit", "title")
_KINDS = ("index", "contract", "series", "quotes")


@command("list", "list 'consumer prices'", http=True)
def list_(
    self: ViewState,
    search: Annotated[str | None, Help("Only ids and titles that hold this text.", "[TEXT]")] = None,
    *,
    kind: Annotated[Literal["index", "contract", "series", "quotes"] | None, Help("Only this kind.")] = None,
    limit: Annotated[int | None, Help("Only the first N.", "N", reach="cli")] = None,
    after: Annotated[str | None, Help("Start after this id, as for a next page.", "ID")] = None,
    market_data: Annotated[bool, Help("Whether to list fields such as A:close.", reach="python")] = True,
) -> Table:
    """List the series, indices and contracts that the ledger holds."""
    # Rows are in order of kind and id. An index shows its published periods, so that nothing is calculated.
    knowledge = self._knowledge
    if limit is not None and limit < 1:
        raise InvalidInputError("--limit must be 1 or more")
    kinds = _KINDS if kind is None else (one_of("--kind", kind, _KINDS),)
    described, held = descriptions(knowledge), series_ids(knowledge.prefix)
    defined = {name: versions[-1] for name, versions in definitions(knowledge).items()}
    variants = tuple(f"{name}/" for name, definition in defined.items() if definition.kind == "index")
    shows_quotes = (search or "").startswith(QUOTES)
    found = {name: (definition.kind, _title(definition)) for name, definition in defined.items()}
    if "quotes" in kinds and not shows_quotes:
        found |= _aggregates(knowledge)
    stated = ids_starting(knowledge.prefix.select(ValuesStated), "")
    ordered, wanted = sorted([*stated, *found.keys() - held]), (search or "").casefold()

    def matches() -> Iterator[tuple[str, str, str | None]]:
        """Yield the matching ids lazily, since there may be millions."""
        for sought in kinds:
            for name in ordered:
                own, title = found.get(name) or ("index" if name.startswith(variants) else "series", None)
                if own == sought and (name in found or shows_quotes or aggregate_of(name) is None):
                    title = title or described.get((name, "title"))
                    aliases = defined[name].aliases if name in defined else ()
                    if wanted in " ".join([name, title or "", *aliases]).casefold():
                        yield name, own, title

    rows: list[tuple[Cell, ...]] = []
    remaining = (
        each for each in matches() if market_data or not is_market_data(each[0]) or each[1] != "series"
    )
    if after is not None and not any(name == after for name, _, _ in remaining):
        raise NotFoundError(f"{quoted(after)} is not among the ids listed, so no page comes after it")
    while (limit is None or len(rows) < limit) and (batch := list(islice(remaining, limit))):
        extents: dict[str, tuple[Cell, ...]] = {}
        for history in histories(knowledge, held.intersection(name for name, _, _ in batch)):
            self._session.progress("Reading", len(extents), len(batch))
            extents |= _extents(history.changes(), knowledge)
        for name, own, title in batch:
            if extent := extents.get(name) or _unstated(knowledge, defined.get(name), own):
                rows.append((name, own, *extent, described.get((name, "unit")), title))
    is_cut = limit is not None and (len(rows) > limit or next(remaining, None) is not None)
    notes = (f"there may be more than these {limit:,}",) if is_cut else ()
    return Table(
        _COLUMNS, tuple(rows[:limit]), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=notes
    )


def _title(definition: Definition) -> str | None:
    if definition.kind == "index":
        return read_index(definition).title
    if definition.kind == "contract":
        return ContractTerms.read(definition).description
    return Policy.read(definition.keys()).title


def _unstated(knowledge: Knowledge, definition: Definition | None, kind: str) -> tuple[Cell, ...] | None:
    """Return the cells for an id with no values of its own, or None for a series not yet known."""
    if definition is None:
        return (None,) * 4 if kind == "quotes" else None
    frequency = str(read_index(definition).base_period.frequency) if kind == "index" else None
    return frequency, None, None, day_of(definition.known_at, knowledge.zone)


def _aggregates(knowledge: Knowledge) -> dict[str, tuple[str, str | None]]:
    """Return one kind and title for each aggregate's quotes, which may be millions of series."""
    series = defaultdict[str, int](int)
    for name in ids_starting(knowledge.prefix.select(ValuesStated, None, knowledge.as_of), QUOTES):
        if (aggregate := aggregate_of(name)) is not None:
            series[aggregate] += 1
    return {
        QUOTES + name: ("quotes", f"{counted(count, 'series', 'series')}, which `list {QUOTES}` shows")
        for name, count in series.items()
    }


def _extents(changes: History, knowledge: Knowledge) -> dict[str, tuple[Cell, ...]]:
    """Return each series' finest frequency, its first and last period there, and the day it last changed."""
    facts, standing = changes.facts, changes.standing().facts
    starts = np.flatnonzero(run_starts(facts.series))
    latest = np.maximum.reduceat(facts.known_at, starts) if len(starts) else starts
    groups = standing.series, frequencies_of(standing.period)
    firsts, lasts = run_starts(*groups), run_ends(*groups)
    spans: dict[int, tuple[Cell, ...]] = {}
    columns = groups[0][firsts], groups[1][firsts], standing.period[firsts], standing.period[lasts]
    for series, frequency, first, last in zip(*(column.tolist() for column in columns), strict=True):
        spans.setdefault(series, (str(Frequency(frequency)), str(Period(first)), str(Period(last))))
    return {
        facts.ids[series]: (*spans.get(series, (None, None, None)), day_of(Instant(instant), knowledge.zone))
        for series, instant in zip(facts.series[starts].tolist(), latest.tolist(), strict=True)
    }
