"""The options that a reader is given, and the facts that it returns."""

from collections.abc import Callable, Mapping, Sequence, Set
from datetime import date
from zoneinfo import ZoneInfo

from attrs import evolve, field, frozen

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.log.records import Description, Record
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy")


class UnnamedError(InvalidInputError):
    """A table doesn't say what its figures are of. `option` is the one that would say it."""

    def __init__(self, message: str, option: str = "series") -> None:
        super().__init__(message)
        self.option = option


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
    # The index whose members a fund's holdings are.
    index: str | None = None
    sheet: str | None = None


@frozen(eq=False)
class Reading:
    """The facts read from one table. A `known_at` that the file doesn't give is `UNDATED`."""

    layout: str
    observations: Observations = field(factory=lambda: Observations.joined([]))
    # Returns the place in the file of a row of `observations`.
    place_of: Callable[[int], str] = str
    records: Sequence[tuple[Record, str]] = ()
    # Which of `series`, `instrument` and `index` the reader took from the options.
    options_used: tuple[str, ...] = ()
    # For a vendor's action: its cancellation and the place, if the file says that there was no such action.
    denial_of: Callable[[CorporateAction], tuple[CorporateAction, str] | None] | None = None
    # The header's place and cells, to show in a dry run.
    header: str = ""
    is_by_shape: bool = False


def renamed(reading: Reading, ids: Mapping[str, str]) -> Reading:
    """Return the reading with new ids for some of its series."""
    if not ids:
        return reading
    rows = reading.observations
    rows = evolve(rows, ids=tuple(ids.get(name, name) for name in rows.ids))
    records = [
        (
            evolve(each, series=ids.get(each.series, each.series)) if isinstance(each, Description) else each,
            place,
        )
        for each, place in reading.records
    ]
    return evolve(
        reading, observations=rows.relabelled(tuple(sorted({*rows.ids})), rows.flags), records=records
    )
