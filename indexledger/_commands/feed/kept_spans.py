"""The latest spans that a feed keeps between commits, so that a release need not reread a series' history."""

from collections import defaultdict
from collections.abc import Iterable

from indexledger.projections.series.latest_spans import LatestSpans

# About 50 MB. Past it, those that were longest without a release are dropped.
_MOST_ROWS = 750_000
_ROWS_PER_SET, _ROWS_PER_CODE = 60, 6


class KeptSpans:
    """Sets of latest spans within a bounded memory, each found by the codes whose events change it."""

    def __init__(self) -> None:
        self._codes: dict[LatestSpans, tuple[str, ...]] = {}
        self._by_code = defaultdict[str, list[LatestSpans]](list)
        self._rows = 0

    def __bool__(self) -> bool:
        return bool(self._codes)

    def put(self, latest: LatestSpans, codes: Iterable[str]) -> None:
        """Keep the spans until an event touches one of the codes."""
        self._codes[latest] = tuple(codes)
        self._rows += self._size(latest)
        for code in self._codes[latest]:
            self._by_code[code].append(latest)
        while self._rows > _MOST_ROWS:
            self._drop(next(iter(self._codes)))

    def take(self, ids: Iterable[str]) -> list[LatestSpans]:
        """Remove and return the spans that an event about these ids may change."""
        found = list(
            dict.fromkeys(each for code in self._by_code.keys() & ids for each in self._by_code[code])
        )
        for latest in found:
            self._drop(latest)
        return found

    def _drop(self, latest: LatestSpans) -> None:
        self._rows -= self._size(latest)
        for code in self._codes.pop(latest):
            self._by_code[code].remove(latest)
            if not self._by_code[code]:
                del self._by_code[code]

    def _size(self, latest: LatestSpans) -> int:
        return len(latest.spans) + _ROWS_PER_SET + _ROWS_PER_CODE * len(self._codes[latest])
