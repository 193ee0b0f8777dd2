"""What all vendors' price files have in common: bars that may not be days, and columns of payments."""

import numpy as np

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints, distinct
from indexledger.domain.values.periods import Frequency, Period, as_dates, written

AS_TRADED_NOTE = "its closes are taken as traded prices. If they are adjusted, record no splits or dividends"
ADJUSTED_NOTE = (
    "its closes are adjusted for dividends, so they are recorded as adjusted_close, which no index reads. "
    "If they are as traded, say so with --map close=HEADING"
)
_PAYMENT = (
    r"(.* )?(capital gains?|dividends?|divamt|distributions?|coupon paid|return of capital|splits?)( .*)?"
)
_MOST_DAYS_NAMED = 10


def check_dates(periods: Ints, grid: Grid, options: Options) -> None:
    """Refuse bars of a month or a week. Each is dated at its start, but has the close at its end."""
    days = distinct(periods[periods <= Frequency.DAILY.codes[1]])
    if options.frequency is not None or len(days) < 2:
        return
    # Vendors add a last bar for the day of the download.
    whole = days[:-1] if len(days) > 3 else days
    dates = as_dates(whole)
    if (dates == dates.astype("datetime64[M]")).all():
        raise InvalidInputError(
            f"{grid.name}: its dates, such as {Period(int(days[0]))}, are firsts of months, so a close may "
            "be a month's last. Give --frequency monthly or quarterly, or daily if it is that day's"
        )
    gaps = np.diff(whole)
    if len(days) > 3 and (gaps >= 4).all() and (gaps == 7).mean() > 0.7:
        raise InvalidInputError(
            f"{grid.name}: these are weekly bars, whose closes may be later than their dates, and a ledger "
            "has no weeks. Download daily prices, or give --frequency daily if each is its own day's close"
        )


def is_payment(title: str) -> bool:
    """Return whether a heading is that of payments to holders, or of splits."""
    return words.means(_PAYMENT, title)


def note_payments(grid: Grid, title: str, column: Column, periods: Ints) -> None:
    """Name a column of payments that is left out, with the dates on which it has any."""
    is_paid = column.cells.str.contains("[1-9]").fill_null(False)
    if "split" in title.lower():
        is_paid &= ~column.cells.str.contains(r"^1(\.0*)?$").fill_null(False)
    if len(days := distinct(periods[is_paid.to_numpy()])):
        more = f" and {len(days) - _MOST_DAYS_NAMED:,} more" if len(days) > _MOST_DAYS_NAMED else ""
        grid.note(
            f"left out the column {quoted(title)}, which has figures on "
            f"{', '.join(written(days[:_MOST_DAYS_NAMED]))}{more}. Import them as corporate actions"
        )
