"""Market prices that are dated after they could have been known, which is nearly always a mistyped date."""

from collections.abc import Iterable, Iterator
from zoneinfo import ZoneInfo

import numpy as np

from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.methods.cpi.quote_ids import QUOTES
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Instant

# Other fields, such as a number of shares, may be announced ahead.
_PRICE_FIELDS = (":close", ":clean", ":price")


def refuse_future_prices(reading: Reading, zone: ZoneInfo, now: Instant) -> None:
    """Refuse a market price that is dated after today."""
    rows, today = reading.observations, day_of(now, zone)
    for row in _prices_after(rows, today.toordinal())[:1].tolist():
        raise InvalidInputError(
            f"{reading.place_of(row)}: {rows.key_text(row)} is a price in the future: today is {today} in "
            f"{zone.key}. Correct its date"
        )


def early_price_notes(events: Iterable[ValuesStated], zone: ZoneInfo) -> Iterator[str]:
    """Yield a warning if any market price is dated after its own `known_at`."""
    for event in events:
        rows = event.observations
        at = _prices_after(rows, day_of(event.known_range[0], zone).toordinal())
        if not len(at):
            continue
        periods, first = rows.period[at], int(rows.period[at].min())
        eves = [end_of_day(Period(day - 1).last_day, zone) for day in range(first, int(periods.max()) + 1)]
        if len(early := at[rows.known_at[at] <= np.array(eves)[periods - first]]):
            row, more = int(early[0]), f", and so are {len(early) - 1:,} more" if len(early) > 1 else ""
            known_on = day_of(Instant(int(rows.known_at[row])), zone)
            yield (
                f"warning: {rows.key_text(row)} is dated after it was known, on {known_on}{more}. "
                "If the date is wrong, `void` this import"
            )
            return


def _prices_after(rows: Observations, day: int) -> Ints:
    """Return the positions of the market prices that are dated after a day."""
    if rows.period.max(initial=0) <= day:
        return np.zeros(0, np.int64)
    is_price = np.array([name.endswith(_PRICE_FIELDS) and not name.startswith(QUOTES) for name in rows.ids])
    is_later = (rows.period > day) & (rows.period <= Frequency.DAILY.codes[1])
    return np.flatnonzero(is_later & is_price[rows.series] & rows.has_value())
