"""Decides which calendars a `define` or an `import` records, and which it extends."""

from collections.abc import Iterable, Iterator, Sequence, Set

from indexledger.domain.errors import quoted, suggestion
from indexledger.domain.indices import exchanges
from indexledger.domain.indices.calendars import (
    LAST_DAY,
    WEEKDAYS,
    CalendarOverridden,
    CalendarRecorded,
    ExchangeCalendarRecorded,
    iso,
)
from indexledger.domain.indices.conventions import CALENDARS, holidays
from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.log.records import Record
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.definitions import read_index
from indexledger.projections.log.prefix import Prefix


def missing_calendars(names: Set[str], prefix: Prefix, known_at: Instant) -> list[CalendarRecorded]:
    """Return an event for each of these calendars that is built in or an exchange's, and is not recorded."""
    missing = sorted(name for name in names if not prefix.select(CalendarRecorded, {name}))
    events = [CalendarRecorded(known_at, name, *holidays(name)) for name in CALENDARS if name in missing]
    for name in missing:
        is_exchange = name not in CALENDARS and exchanges.looks_like_mic(name)
        if is_exchange and not _is_the_users_own(name, prefix) and name in exchanges.known_mics():
            events.append(exchanges.exchange_calendar(name, *exchanges.known_span(name), known_at))
    return events


def extended_calendars(prefix: Prefix, known_at: Instant) -> Iterator[ExchangeCalendarRecorded]:
    """Yield the further days of each recorded calendar that the installed package knows for longer."""
    ends = {event.name: event.last_day for _, event in prefix.events(ExchangeCalendarRecorded)}
    for name, end in sorted(ends.items()):
        if (
            end < LAST_DAY
            and name in exchanges.known_mics()
            and (last := exchanges.known_span(name)[1]) > end
        ):
            yield exchanges.exchange_calendar(name, Day(end + 1), last, known_at)


def calendar_notes(events: Iterable[object]) -> list[str]:
    """Return a note for each newly recorded calendar that ends before the others do."""
    return [
        f"the calendar {event.name} is recorded through {iso(event.last_day)}. After an upgrade of "
        "exchange_calendars, `define` extends it"
        for event in events
        if isinstance(event, ExchangeCalendarRecorded) and event.last_day < LAST_DAY
    ]


def why_unknown(name: str, prefix: Prefix) -> str | None:
    """Return why the ledger has no calendar of this name, or None if it has one."""
    if name == WEEKDAYS or any(
        prefix.select(kind, {name}) for kind in (CalendarRecorded, CalendarOverridden)
    ):
        return None
    built_in = (WEEKDAYS, *CALENDARS)
    near = suggestion(name, built_in) or suggestion(name.upper(), exchanges.known_mics())
    install = "" if exchanges.is_installed() else f" {exchanges.INSTALL_ADVICE}."
    return (
        f"{quoted(name)} is not one of {', '.join(built_in)}, or the MIC of a known exchange.{near}{install} "
        "For a calendar of your own, first import its closed days in the calendar layout"
    )


def calendars_of_instruments(records: Sequence[Record]) -> set[str]:
    """Return the calendars that these records give to instruments."""
    return {each.text for each in records if isinstance(each, Attribute) and each.name == "calendar"}


def _is_the_users_own(name: str, prefix: Prefix) -> bool:
    """Whether an index already runs on imported days under this name, which the exchange's would change."""
    return bool(prefix.select(CalendarOverridden, {name})) and any(
        read_index(definition).calendar == name
        for _, event in prefix.events(IndexDefined)
        for definition in event.records
    )
