"""A vendor's download of one instrument's prices, and the actions that it states."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from typing import Self

from attrs import field, frozen

from indexledger.domain.indices.actions import SPLIT_ADJUSTED, CorporateAction
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.records import Description
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.time_types import Day, Instant

YAHOO = "Yahoo share prices"
QUANDL = "Quandl WIKI"
ALPHA_VANTAGE = "Alpha Vantage"
OTHER_VENDOR = "share prices"
VENDOR_LAYOUTS = frozenset({YAHOO, QUANDL, ALPHA_VANTAGE, OTHER_VENDOR})

_SPAN = f"{SPLIT_ADJUSTED} "
_NO_SPLITS = "none"


def vendor_action_id(instrument: str, day: Day, action: str) -> str:
    """Return the id for a dividend or split that a vendor's file states."""
    return clean_id(f"{instrument}-{iso(day)}-{action}")


def vendor_kind(action: CorporateAction) -> str | None:
    """Return `dividend` or `split` if the action has a vendor's id, and otherwise None."""
    name, _, kind = action.action_id.rpartition("-")
    is_named = kind in ("dividend", "split") and action.ex_date > 0
    return kind if is_named and name == f"{action.instrument}-{iso(action.ex_date)}" else None


@frozen
class AdjustedDownload:
    """A download whose closes and dividends are adjusted for the splits up to `last_day`."""

    first_day: Day
    last_day: Day
    # The ratios that the download itself lists, by ex-date.
    splits: Mapping[Day, Fraction] = field(factory=dict)

    def described(self, series: str, known_at: Instant) -> Description:
        """Return the record that stores this download as an attribute of its series of closes."""
        listed = ", ".join(f"{iso(day)} {ratio}" for day, ratio in sorted(self.splits.items()))
        span = f"{_SPAN}{iso(self.first_day)}/{iso(self.last_day)}"
        return Description(known_at, series, span, listed or _NO_SPLITS)

    @classmethod
    def of(cls, record: Description) -> Self | None:
        """Return the download that a record stores, or None if the record is about something else."""
        if not record.attribute.startswith(_SPAN):
            return None
        first, last = map(_day, record.attribute.removeprefix(_SPAN).split("/"))
        listed = [] if record.text == _NO_SPLITS else [each.split() for each in record.text.split(", ")]
        return cls(first, last, {_day(day): Fraction(ratio) for day, ratio in listed})

    def adjustments(self, announced: Mapping[Day, float]) -> dict[Day, float]:
        """Return the split ratios that the download's figures are adjusted for, by ex-date.

        The splits that it lists itself always count, even if they are amended or cancelled later.
        """
        earlier = {day: ratio for day, ratio in announced.items() if day <= self.last_day}
        return earlier | {day: float(ratio) for day, ratio in self.splits.items()}


def _day(text: str) -> Day:
    return Day(date.fromisoformat(text).toordinal())
