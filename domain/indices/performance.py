"""The figures of a fact sheet, from an index's levels."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from math import sqrt

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day

_MONTHS = {
    "1 month": 1,
    "3 months": 3,
    "6 months": 6,
    "1 year": 12,
    "3 years": 36,
    "5 years": 60,
    "10 years": 120,
}
_DAYS_A_YEAR = 365.25
_WHOLE = "since the first level"


@frozen(eq=False)
class LevelHistory:
    """Levels in order, each with its period as written and that period's last day."""

    periods: list[str]
    days: Ints
    levels: Floats
    periods_a_year: int
    # Whether the last level closes its month, so that spans run from one month's end to another's.
    ends_a_month: bool

    def day_before(self, months: int) -> Day:
        """Return the day that is some months before the last level."""
        last = date.fromordinal(int(self.days[-1]))
        year, month = divmod(last.year * 12 + last.month - 1 - months, 12)
        if year < date.min.year:
            return Day(0)
        length = monthrange(year, month + 1)[1]
        return Day(date(year, month + 1, length if self.ends_a_month else min(last.day, length)).toordinal())

    def returns(self) -> Section:
        """Return the table of returns over each usual span that the history covers."""
        rows: list[tuple[Figure, ...]] = []
        for span, first, years in self._spans():
            growth = self._growth(first, -1)
            yearly = growth ** (1 / years) if years >= 1 and growth >= 0 else np.nan
            rows.append(
                (span, self.periods[first], self.periods[-1], _percent(growth - 1), _percent(yearly - 1))
            )
        return Section("Returns", ("span", "from", "to", "return_percent", "annualised_percent"), rows)

    def calendar_years(self) -> Section:
        """Return the table of each year's return, from the last level of the year before."""
        years = np.array([date.fromordinal(day).year for day in self.days.tolist()])
        ends = np.flatnonzero(np.append(np.diff(years), 1)).tolist()
        is_complete = self.ends_a_month and date.fromordinal(int(self.days[-1])).month == 12
        rows: list[tuple[Figure, ...]] = []
        for first, last in zip([0, *ends], ends, strict=False):
            is_whole = years[first] == years[last] - 1 and (last < ends[-1] or is_complete)
            if first < last:
                change = _percent(self._growth(first, last) - 1)
                periods = self.periods[first], self.periods[last]
                rows.append((int(years[last]), *periods, change, "" if is_whole else "part of the year"))
        return Section("Calendar years", ("year", "from", "to", "return_percent", "mark"), rows)

    def risk(self) -> Section:
        """Return the table of volatility and deepest drawdown, over spans of a year or more and the whole."""
        rows: list[tuple[Figure, ...]] = []
        for span, first, years in self._spans():
            if (years >= 1 or span == _WHOLE) and (levels := self.levels[first:])[:-1].min() > 0:
                changes = levels[1:] / levels[:-1] - 1
                deviation = changes.std(ddof=1) if len(changes) > 1 else np.nan
                rows.append((span, _percent(deviation * sqrt(self.periods_a_year)), *self._drawdown(first)))
        columns = ("span", "volatility_percent", "drawdown_percent", "peak", "trough", "recovered")
        note = f"volatility is the standard deviation of returns, times the root of {self.periods_a_year}"
        return Section("Risk", columns, rows, [note])

    def _spans(self) -> Iterator[tuple[str, int, float]]:
        """Yield each span's name, the position of the level that it starts from, and its length in years."""
        new_year = date.fromordinal(int(self.days[-1])).replace(month=1, day=1).toordinal()
        starts = [
            (span, self.day_before(months), months / 12)
            for span, months in _MONTHS.items()
            if months * self.periods_a_year >= 12
        ]
        starts.insert(sum(years < 1 for *_, years in starts), ("year to date", Day(new_year - 1), 0))
        for span, day, years in starts:
            if (first := int(np.searchsorted(self.days, day, side="right")) - 1) >= 0:
                yield span, first, years
        if len(self.days) > 1:
            yield _WHOLE, 0, int(self.days[-1] - self.days[0]) / _DAYS_A_YEAR

    def _growth(self, first: int, last: int) -> float:
        return float(self.levels[last] / self.levels[first]) if self.levels[first] > 0 else np.nan

    def _drawdown(self, first: int) -> tuple[Figure, ...]:
        levels, periods = self.levels[first:], self.periods[first:]
        highs = np.maximum.accumulate(levels)
        trough = int(np.argmin(levels / highs))
        if levels[trough] == highs[trough]:
            return 0.0, None, None, None
        peak = int(np.flatnonzero(levels[:trough] == highs[trough])[-1])
        back = trough + np.flatnonzero(levels[trough:] >= highs[trough])
        depth = _percent(levels[trough] / highs[trough] - 1)
        return depth, periods[peak], periods[trough], periods[back[0]] if len(back) else None


def one_way_turnover(before: Floats, after: Floats) -> float | None:
    """Return the share of an index that is bought at a rebalance, given each member's value on both sides."""
    if not (before.sum() and after.sum()):
        return None
    return float(np.abs(after / after.sum() - before / before.sum()).sum() / 2)


def _percent(change: float) -> float:
    return round(float(change) * 100, 4)
