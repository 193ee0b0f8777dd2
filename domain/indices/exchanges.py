"""Exchanges' trading days, from the optional exchange_calendars package. No other module imports it."""

import re
import warnings
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY, ExchangeCalendarRecorded, weekday_of
from indexledger.domain.values.time_types import Day, Instant

INSTALL_ADVICE = "For an exchange's calendar, run: pip install exchange_calendars"
_MIC = re.compile(r"[A-Z0-9]{4}")
# The package's other names for its calendars are nicknames, unless they start with X or are listed here.
_SHARING_A_CALENDAR = ("ARCX", "BATS", "OOTC")
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


def looks_like_mic(name: str) -> bool:
    """Return whether a name has the form of an ISO 10383 market identifier code."""
    return bool(_MIC.fullmatch(name))


def is_installed() -> bool:
    """Return whether the `calendars` extra is installed."""
    return _library() is not None


def known_mics() -> list[str]:
    """Return the codes of the exchanges whose days the package knows, or none if it is not installed."""
    if not (library := _library()):
        return []
    aliases = [name for name in library.aliases_to_names() if name[0] == "X" or name in _SHARING_A_CALENDAR]
    return sorted(filter(looks_like_mic, (*library.get_calendar_names(include_aliases=False), *aliases)))


def known_span(mic: str) -> tuple[Day, Day]:
    """Return the first and last day that the package knows for an exchange, within 1950 to 2100."""
    library = _library()
    # The bounds belong to the class, and making even a short calendar takes far longer than finding that.
    factories = library.calendar_utils.global_calendar_dispatcher._calendar_factories
    exchange = factories[library.resolve_alias(mic)]
    first, last = exchange.bound_min(), exchange.bound_max()
    return (
        FIRST_DAY if first is None else max(Day(first.toordinal()), FIRST_DAY),
        LAST_DAY if last is None else min(Day(last.toordinal()), LAST_DAY),
    )


def exchange_calendar(mic: str, first: Day, last: Day, known_at: Instant) -> ExchangeCalendarRecorded:
    """Return the event that records an exchange's days from `first` to `last`, which the package knows."""
    library, days = _library(), np.arange(first, last + 1)
    # The package refuses a span with no session in it, as a short extension may be.
    start = max(known_span(mic)[0], Day(first - 366))
    with warnings.catch_warnings(action="ignore"):
        calendar = library.get_calendar(
            mic, start=str(date.fromordinal(start)), end=str(date.fromordinal(last))
        )
    sessions = calendar.sessions.to_numpy().astype("datetime64[D]").astype(np.int64) + _UNIX_EPOCH
    is_open, is_weekday = np.isin(days, sessions), weekday_of(days) < 5
    return ExchangeCalendarRecorded(
        known_at,
        mic,
        tuple(days[is_weekday & ~is_open].tolist()),
        f"exchange_calendars {library.__version__}",
        first,
        last,
        tuple(days[is_open & ~is_weekday].tolist()),
    )


@cache
def _library() -> Any:
    try:
        import exchange_calendars
    except ImportError:
        return None
    return exchange_calendars
