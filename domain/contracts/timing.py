"""Checks whether an adjustment's date leaves time for its index to be published."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Self

from attrs import frozen

from indexledger.domain.contracts.terms import months_after
from indexledger.domain.values.periods import Frequency, Period

_FEWEST_RELEASES = 3


@frozen(order=True)
class Delay:
    """The time from the end of a period to its release.

    Publishers keep to a day of the month, so `days` is that day. For a daily series it is a count of days.
    """

    months: int
    days: int

    @classmethod
    def between(cls, period: Period, released: date) -> Self:
        end = period.last_day
        if period.frequency is Frequency.DAILY:
            return cls(0, (released - end).days)
        return cls((released.year - end.year) * 12 + released.month - end.month, released.day)

    @classmethod
    def usual(cls, releases: Sequence[tuple[Period, date]]) -> Self | None:
        """Return the median delay, or None if there are too few releases.

        A value that is dated within its own period is ignored, since that says nothing of its release.
        """
        delays = sorted(cls.between(period, day) for period, day in releases if day > period.last_day)
        return delays[len(delays) // 2] if len(delays) >= _FEWEST_RELEASES else None

    def after(self, period: Period) -> date:
        """Return the day on which a period is expected to be released."""
        if period.frequency is Frequency.DAILY:
            return period.last_day + timedelta(days=self.days)
        january = date(period.last_day.year, 1, self.days)
        return months_after(january, period.last_day.month - 1 + self.months)


def too_early(day: date, period: Period, delay: Delay | None) -> str | None:
    """Return why a period's index may not be published by a day, or None if it should be.

    With no releases to go by, an index is taken to come out in the month after its period.
    """
    is_daily = period.frequency is Frequency.DAILY
    if day < period.last_day or (day == period.last_day and not is_daily):
        return "that period has not ended by then"
    if delay:
        expected = delay.after(period)
        return f"going by recent releases, it comes out about {expected}" if day < expected else None
    if not is_daily and day < Delay(1, 31).after(period):
        return "it may not be out until later in that month"
    return None
