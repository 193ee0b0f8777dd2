"""The options that a reader is given, and the facts that it returns."""

from collections.abc import Callable, Mapping, Sequence, Set
from datetime import date
from zoneinfo import ZoneInfo

from attrs import field, frozen

from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.log.records import Record
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy")


@frozen
class Options:
    """The user's choices for an import, and what a reader needs to know about the ledger."""

    zone: ZoneInfo
    today: date
    # Given series ids, returns the frequencies at which the ledger already holds each.
    held_frequencies: Callable[[Set[str]], Mapping[str, Set[Frequency]]]
    series: str | None = None
    instrument: str | None = None
    frequency: Frequency | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    # Maps the headings that a layout wants to the file's own.
    map: Mapping[str, str] = field(factory=dict)
    # The currency that a table of exchange rates is quoted against.
    fx_base: str | None = None


@frozen(eq=False)
class Reading:
    """The facts read from one table. A `known_at` that the file doesn't give is `UNDATED`."""

    layout: str
    observations: Observations = field(factory=lambda: Observations.joined([]))
    # Returns the place in the file of a row of `observations`.
    place_of: Callable[[int], str] = str
    records: Sequence[tuple[Record, str]] = ()
    # Which of `series` and `instrument` the reader took from the options.
    options_used: tuple[str, ...] = ()
    # For a vendor's action: its cancellation and the place, if the file says that there was no such action.
    denial_of: Callable[[CorporateAction], tuple[CorporateAction, str] | None] | None = None
