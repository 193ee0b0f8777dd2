"""The figure that a pack is about. Making a pack and verifying it run these same functions."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from decimal import Decimal
from typing import Any

from attrs import evolve, frozen

from indexledger._commands.contracts.escalate import adjustment_for
from indexledger._commands.indices.explain import explanation_of
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.questions import PeriodRange, as_known
from indexledger._commands.series.level_choice import LevelChoice
from indexledger._commands.series.levels import level_table
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.domain.errors import ConflictError, NotFoundError
from indexledger.domain.log.definitions import ContractDefined, Definition
from indexledger.domain.log.entries import Entry, Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.publication.levels import LevelsCalculated
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.log.excerpt import Excerpt
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import Origin, are_current, origin_of
from indexledger.projections.publication.resumption import from_the_base
from indexledger.projections.publication.timeline import knowledge_as_read

# The figure that only a short pack has: the seq of the state that its level goes on from.
STATE_SEQ = "state_seq"


@frozen
class ClaimedFigure:
    """A level or contract price that a pack claims, with what it was calculated from."""

    id: str
    period: Period
    level: Decimal
    status: str
    # Further figures for the summary, such as when it was published.
    figures: Mapping[str, Cell]
    # What it was worked out from: for a published level, what was known when it was published.
    worked_from: Knowledge
    notes: Sequence[str] = ()
    # False for an official level that the log states, and that no calculation of this release gives.
    is_recalculated: bool = True


class _WatchedEntry(Entry):
    """An entry that adds its seq to `opened` when its payload or provenance is read."""

    def __init__(self, entry: Entry, opened: set[int]) -> None:
        self._entry, self._opened = entry, opened
        self.header, self.hash, self.size = entry.header, entry.hash, entry.size

    def ids(self) -> tuple[str, ...]:
        return self._entry.ids()

    def provenance(self) -> Provenance:
        self._opened.add(self.seq)
        return self._entry.provenance()

    def event(self) -> Event:
        self._opened.add(self.seq)
        return self._entry.event()


def watched(entries: Sequence[Entry], opened: set[int]) -> Sequence[Entry]:
    """Return the entries, each of which adds its seq to `opened` when it is opened."""
    if isinstance(entries, Excerpt):
        return entries.wrapped(lambda entry: _WatchedEntry(entry, opened))
    return [_WatchedEntry(entry, opened) for entry in entries]


def watched_knowledge(entries: Sequence[Entry], seq: int, as_of: Instant) -> tuple[Knowledge, set[int]]:
    """Return knowledge of the entries, and a set that collects the seq of each event that it opens.

    Events are selected by their headers and ids, so one that is never opened can't affect the answer.
    """
    opened: set[int] = set()
    log = watched(entries, opened)
    prefix = (Prefix((), log) if isinstance(log, Excerpt) else Prefix(log)).at_seq(seq)
    return Knowledge(prefix.with_event_cache(), as_of), opened


# A pack proves a level from the base, and takes no recorded state on trust.
@from_the_base()
def claimed_figure(knowledge: Knowledge, given: str, period: Period) -> ClaimedFigure:
    """Return the level of a series or index, or the price of a contract, for one period."""
    if knowledge.prefix.select(ContractDefined, {clean_id(given)}):
        return _adjustment(knowledge, clean_id(given), period)
    name, row = _level_row(knowledge, given, period, None)
    is_index = variant_named(knowledge, name) is not None
    figures = {
        "kind": "index" if is_index else "series",
        "base": row.get("base"),
        "known_on": row["known_on"],
    }
    found = ClaimedFigure(name, period, row["level"], row["status"], figures, knowledge)
    origin = origin_of(knowledge, name, period.code) if is_index else None
    return found if origin is None else _official(found, origin)


def _level_row(
    knowledge: Knowledge, given: str, period: Period, view: str | None
) -> tuple[str, dict[str, Any]]:
    found = level_table(
        knowledge, given, PeriodRange(period, period, period, period.frequency), LevelChoice(view=view), None
    )
    (row,) = found
    return found.id, row


def _calculated_level(knowledge: Knowledge, found: ClaimedFigure) -> Decimal | None:
    try:
        return Decimal(_level_row(knowledge, found.id, found.period, "calculated")[1]["level"])
    except NotFoundError:
        return None


def _official(found: ClaimedFigure, origin: Origin) -> ClaimedFigure:
    """Check that a published level follows from what was known then, and add what later inputs give."""
    knowledge, notes = found.worked_from, []
    figures = {**found.figures, "stated_at_seq": origin.seq}
    event = knowledge.prefix.entry(origin.seq).event()
    versions = event.calculation_versions if isinstance(event, LevelsCalculated) else None
    recalculated = None
    if origin.read_seq is None:
        then = knowledge
        how = "was imported" if versions is None else "was scaled from its published figure by a rebasing"
        notes.append(f"this official level {how}, so the ledger holds no calculation that gives it")
    else:
        then = knowledge_as_read(knowledge.prefix, min(origin.read_seq, origin.seq - 1), origin.known_at)
        if (recalculated := _calculated_level(then, found)) != found.level:
            outcome = f"what was known then gives {as_text(recalculated) or 'no level'}"
            if not versions or are_current(versions):
                raise ConflictError(
                    f"seq {origin.seq} states {as_text(found.level)}, and {outcome}. `reproduce` on the "
                    "ledger says why"
                )
            figures["recalculated_level"] = recalculated
            notes.append(
                f"this level was published with an older calculation version ({', '.join(versions)}). "
                f"With today's, {outcome}"
            )
        figures |= {
            "calculated_at_seq": then.prefix.seq,
            "calculated_as_of": moment_of(then.as_of, then.zone),
        }
    if (latest := _calculated_level(knowledge, found)) not in (None, found.level):
        figures["from_later_inputs"] = latest
        notes.append(f"the inputs known{as_known(knowledge) or ' now'} give {as_text(latest)} instead")
    return evolve(
        found, figures=figures, worked_from=then, notes=notes, is_recalculated=recalculated == found.level
    )


def _adjustment(knowledge: Knowledge, name: str, period: Period) -> ClaimedFigure:
    """Return a contract's adjusted price.

    It is claimed by its date, since a later adjustment may come to use the same period.
    """
    adjustment = adjustment_for(knowledge, name, period)
    due, priced = adjustment.due, adjustment.priced
    assert priced is not None
    figures: dict[str, Cell] = {
        "kind": "contract price",
        "period": str(due.period),
        "date": due.date,
        "change_percent": priced.change_percent,
    }
    status = " ".join(["calculated", *adjustment.marks])
    return ClaimedFigure(name, Period.parse(str(due.date)), priced.price, status, figures, knowledge)


def definitions_behind(found: ClaimedFigure) -> Sequence[Definition]:
    """Return each version of the definition that the figure was calculated under."""
    variant = variant_named(found.worked_from, found.id)
    owner = variant.index if variant else clean_id(found.id)
    return definitions(found.worked_from, {owner}).get(owner, [])


def working_behind(found: ClaimedFigure) -> Mapping[str, Table]:
    """Return the tables that explain the figure, by title."""
    try:
        with nullcontext() if STATE_SEQ in found.figures else from_the_base():
            return explanation_of(found.worked_from, found.id, found.period, None, None).sections
    except NotFoundError:
        # An official level that was imported may have no inputs here.
        return {}
