"""The doubts that every index of traded instruments shares: missing prices, and a day's file sent again."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.indices.calendars import CalendarOverridden, CalendarRecorded, iso
from indexledger.domain.indices.checks import BASIS_POINTS, LevelDoubt
from indexledger.domain.indices.remedies import CORRECT_FILE
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs

# So many prices that moved each in its own way don't all stand still the next day by chance.
_FEWEST_REPEATED = 10
_MOST_MEMBERS = 0.8
_LONGEST_GAP_DAYS = 14


def with_open_market(inputs: Inputs, names: Sequence[str], day: Day) -> list[bool]:
    """Return whether each instrument's own market was open. Without a known `calendar`, it was."""
    instruments = inputs.instruments(set(names))
    calendars = [instruments.on(name, "calendar", day) for name in names]
    select = inputs.knowledge.prefix.select
    closed = {
        name
        for name in set(calendars)
        if name
        and (select(CalendarRecorded, {name}) or select(CalendarOverridden, {name}))
        and not inputs.calendar(name).is_open(np.array([day]))[0]
    }
    return [name not in closed for name in calendars]


def looks_repeated(unchanged: int, priced: int) -> bool:
    """Return whether enough of a day's prices are unchanged for `repeated_prices` to be worth asking."""
    return unchanged >= max(_FEWEST_REPEATED, _MOST_MEMBERS * priced)


def repeated_prices(
    inputs: Inputs, index: str, series: Sequence[str], weights: Floats, previous: Day
) -> Iterator[LevelDoubt]:
    """Doubt a day on which these series kept their prices of `previous`, if they all moved on that day.

    The true prices are unknown, so the effect is the size of the members' moves on that day.
    """
    matrix = inputs.matrix(series, (Day(previous - _LONGEST_GAP_DAYS), previous))
    if len(matrix.periods) < 2:
        return
    with np.errstate(all="ignore"):
        moves = np.nan_to_num(matrix.values[-1] / matrix.values[-2] - 1, posinf=0, neginf=0)
    if len(np.unique(moves[moves != 0])) * 2 > len(series):
        detail = f"{len(series):,} members have exactly their prices of {iso(previous)}"
        effect = float((weights * np.abs(moves)).sum()) * BASIS_POINTS
        yield LevelDoubt(index, "repeated prices", detail, effect, CORRECT_FILE)
