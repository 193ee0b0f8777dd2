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

YAHOO, QUANDL, ALPHA_VANTAGE, OTHER_VENDOR = (
    "Yahoo share prices",
    "Quandl WIKI",
    "Alpha Vantage",
    "share prices",
)
VENDOR_LAYOUTS = frozenset({YAHOO, QUANDL, ALPHA_VANTAGE, OTHER_VENDOR})

_SPAN = f"{SPLIT_ADJUSTED} "
_NO_SPLITS = "none"


def vendor_action_id(instrument: str, day: int, action: str) -> str:
    return clean_id(f"{instrument}-{iso(day)}-{action}")


def vendor_kind(action: CorporateAction) -> str | None:
    """`dividend` or `split`, if it has the id that a vendor's file would give one."""
    name, _, kind = action.action_id.rpartition("-")
    is_named = kind in ("dividend", "split") and action.ex_date > 0
    return kind if is_named and name == f"{action.instrument}-{iso(action.ex_date)}" else None


@frozen
class AdjustedDownload:
    """Its closes and dividends are adjusted for the splits up to `last_day`."""

    first_day: int
    last_day: int
    # The ratios that the download itself lists, by ex-date.
    splits: Mapping[int, Fraction] = field(factory=dict)

    def described(self, series: str, known_at: int) -> Description:
        listed = ", ".join(f"{iso(day)} {ratio}" for day, ratio in sorted(self.splits.items()))
        span = f"{_SPAN}{iso(self.first_day)}/{iso(self.last_day)}"
        return Description(known_at, series, span, listed or _NO_SPLITS)

    @classmethod
    def of(cls, record: Description) -> Self | None:
        if not record.attribute.startswith(_SPAN):
            return None
        first, last = map(_day, record.attribute.removeprefix(_SPAN).split("/"))
        listed = [] if record.text == _NO_SPLITS else [each.split() for each in record.text.split(", ")]
        return cls(first, last, {_day(day): Fraction(ratio) for day, ratio in listed})

    def adjustments(self, announced: Mapping[int, float]) -> dict[int, float]:
        """The ratios in its figures. Its own stay there, even if they are amended or cancelled later."""
        earlier = {day: ratio for day, ratio in announced.items() if day <= self.last_day}
        return earlier | {day: float(ratio) for day, ratio in self.splits.items()}


def _day(text: str) -> int:
    return date.fromisoformat(text).toordinal()
