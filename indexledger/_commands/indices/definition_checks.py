"""What `define` checks of an index, and the calendar that it records with it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from indexledger._commands.indices.recorded_calendars import (
    extended_calendars,
    missing_calendars,
    why_unknown,
)
from indexledger._commands.indices.redone_rebalances import redo_command
from indexledger.domain.errors import ConflictError, InvalidInputError, counted
from indexledger.domain.indices.calendars import CalendarRecorded, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.log.definitions import Definition
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions, index_versions, read_index, resolve_index
from indexledger.projections.indices.inputs import DEEPEST_DEPENDENCY, Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.methods import method_named

# What a rebalance may depend on. A new title or restatement policy changes none.
_DECIDING_KEYS = ("method", "base_period", "calendar", "effective", "rules")


def aliases(definition: Definition) -> Iterable[str]:
    """Return the tickers that an index's definition gives it."""
    index = read_index(definition)
    return method_named(index.method).tickers(index)


def calendar_events(new: Sequence[Definition], prefix: Prefix, known_at: Instant) -> list[CalendarRecorded]:
    """Return the events that record the calendars which these definitions need, and that extend others."""
    if prefix.sealed_through is not None and known_at <= prefix.sealed_through:
        return []
    named = {read_index(definition).calendar for definition in new if definition.kind == "index"}
    return [*missing_calendars(named, prefix, known_at), *extended_calendars(prefix, known_at)]


def check_index(definition: Definition, knowledge: Knowledge) -> Iterable[str]:
    """Raise an error if an index's definition can't be recorded, and otherwise return warnings."""
    index, keys, prefix = read_index(definition), definition.keys(), knowledge.prefix
    if cause := why_unknown(index.calendar, prefix):
        raise keys.refusal("calendar", cause)
    if method_named(index.method).is_daily:
        calendar, start = Inputs(knowledge).calendar(index.calendar), index.effective or index.base_period
        if start.code > calendar.last_day:
            raise keys.refusal("calendar", f"{start} is too late: {calendar.why_it_ends}")
        if start.code < calendar.first_day:
            raise keys.refusal(
                "calendar", f"{start} is before its first known day, {iso(calendar.first_day)}"
            )
    if index.effective and index.correction:
        raise keys.refusal("correction", "a version either takes over at `effective` or corrects all history")
    if index.effective and index.effective < index.base_period and index.version > 1:
        raise keys.refusal("effective", f"{index.effective} is before the base period, {index.base_period}")
    if index.version > 1:
        earlier = read_index(definitions(knowledge, {index.id})[index.id][-2])
        if index.effective and earlier.base_period.frequency is not index.base_period.frequency:
            raise keys.refusal("base_period", f"the version before is {earlier.base_period.frequency}")
        published = prefix.select(ValuesStated, {index.id})
        if published and not (index.effective or index.correction):
            raise ConflictError(
                "it has published levels. Give `effective`, to chain from the level of that period, "
                "or `correction = true`, to recalculate its history"
            )
    _refuse_cycle(knowledge, (index.id,), set())
    method = method_named(index.method)
    return [
        *method.cautions(index),
        *method.data_cautions(index, Inputs(knowledge)),
        *_standing_rebalances(index, knowledge),
    ]


def _standing_rebalances(index: Index[Any], knowledge: Knowledge) -> Iterator[str]:
    """Yield a warning that rebalances recorded under the earlier rules stand until they are redone."""
    if index.version == 1:
        return
    earlier = read_index(definitions(knowledge, {index.id})[index.id][-2])
    since = index.effective.code if index.effective else 0
    days = [each.effective for each, _ in Inputs(knowledge).rebalances(index.id) if each.effective >= since]
    if days and any(getattr(index, key) != getattr(earlier, key) for key in _DECIDING_KEYS):
        yield (
            f"its {counted(len(days), 'recorded rebalance')} from {iso(days[0])} on will stand, so a changed "
            f"rule of selection moves no level until you run {redo_command(index.id, days)}"
        )


def _refuse_cycle(knowledge: Knowledge, path: tuple[str, ...], cleared: set[str]) -> None:
    if len(path) > DEEPEST_DEPENDENCY:
        raise InvalidInputError(f"it is built on indices more than {DEEPEST_DEPENDENCY} deep")
    for index in index_versions(knowledge, path[-1]):
        for name in method_named(index.method).built_on(index):
            if (found := resolve_index(knowledge, name)) and found[0] not in cleared:
                if found[0] in path:
                    raise InvalidInputError(
                        f"an index can't be built on itself: {' uses '.join((*path, name))}"
                    )
                _refuse_cycle(knowledge, (*path, found[0]), cleared)
    cleared.add(path[-1])
