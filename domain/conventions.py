"""Market conventions, from QuantLib. No other module imports it, and none uses its evaluation date."""

from datetime import date

from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY

CALENDARS = ("XNYS", "US-BOND", "UK")
# QuantLib counts days as spreadsheets do.
_SERIAL_ZERO = date(1899, 12, 30).toordinal()


def holidays(calendar: str) -> tuple[tuple[int, ...], str]:
    """The closed weekdays of one of `CALENDARS`, and where they came from."""
    import QuantLib as ql

    market = {
        "XNYS": ql.UnitedStates(ql.UnitedStates.NYSE),
        "US-BOND": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
        "UK": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
    }[calendar]
    closed = market.holidayList(ql.Date(FIRST_DAY - _SERIAL_ZERO), ql.Date(LAST_DAY - _SERIAL_ZERO), False)
    return tuple(day.serialNumber() + _SERIAL_ZERO for day in closed), f"QuantLib {ql.__version__}"
