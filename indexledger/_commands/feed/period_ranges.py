"""Cuts a log's periods into ranges that can each be read within a bounded memory."""

from collections import Counter
from collections.abc import Iterator

from indexledger.adapters.storage.finder import ANY_PERIOD
from indexledger.domain.log.entries import Entry
from indexledger.domain.values.time_types import PeriodCode


class PeriodRanges:
    """The stored size of some events, by their first and by their last period."""

    def __init__(self) -> None:
        self._starting, self._ending = Counter[PeriodCode](), Counter[PeriodCode]()

    def add(self, entry: Entry) -> None:
        """Count an event of values."""
        if (header := entry.header).period_from is not None and header.period_to is not None:
            self._starting[header.period_from] += entry.size
            self._ending[header.period_to] += entry.size

    def cut(self, least_bytes: int) -> Iterator[tuple[PeriodCode, PeriodCode]]:
        """Yield inclusive ranges that cover every period, cut where few events reach across.

        Without the cuts, each batch of ids would read every day's event.
        """
        first, ended, across = ANY_PERIOD[0], 0, 0
        for period in sorted({*self._starting, *self._ending}):
            ended += self._ending[period]
            across += self._starting[period] - self._ending[period]
            if ended >= least_bytes and across < ended:
                yield first, period
                first, ended = PeriodCode(period + 1), 0
        yield first, PeriodCode(ANY_PERIOD[1] - 1)
