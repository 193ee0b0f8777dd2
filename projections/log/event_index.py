"""The index that locates events by topic, ids, period and time of knowledge, without reading payloads."""

from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence, Set

import numpy as np

from indexledger.domain.log.entries import Header
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant, PeriodCode

_SEARCHES_BEFORE_MAPPING = 16
_MOST_IDS_MAPPED = 100


class _TopicColumns:
    """The integer columns of one topic, with a row for each event in order of seq."""

    def __init__(self) -> None:
        self.position = array("q")
        self.known_from, self.known_to = array("q"), array("q")
        self.period_from, self.period_to = array("q"), array("q")
        # Running maxima, so that a query about recent events can skip the old ones by bisection.
        self.max_known_to, self.max_period_to = array("q"), array("q")
        # The first row that has the same list of ids. A daily feed names the same ids day after day.
        self.same_ids_as = array("q")
        self.row_of_ids_digest: dict[str, int] = {}


class EventIndex:
    """Events' headers as columns. It holds no entries, and names each event by its position, from 0.

    Threads may select at the same time, but not while one of them adds.
    """

    def __init__(self, headers: Iterable[Header] = ()) -> None:
        self.count = 0
        # The position of the first event whose topic this release doesn't know.
        self.first_unknown: int | None = None
        self._topics = defaultdict[str, _TopicColumns](_TopicColumns)
        for header in headers:
            self.add(header)

    def add(self, header: Header) -> bool:
        """Index the next event, and return whether it is the first of its topic with its list of ids."""
        position, self.count = self.count, self.count + 1
        if header.topic not in EVENT_TYPES:
            if self.first_unknown is None:
                self.first_unknown = position
            return False
        columns = self._topics[header.topic]
        row = len(columns.position)
        period_to = END_OF_TIME if header.period_to is None else header.period_to
        columns.position.append(position)
        columns.known_from.append(header.known_from)
        columns.known_to.append(header.known_to)
        columns.period_from.append(header.period_from or 0)
        columns.period_to.append(period_to)
        columns.max_known_to.append(
            max(header.known_to, columns.max_known_to[-1]) if row else header.known_to
        )
        columns.max_period_to.append(max(period_to, columns.max_period_to[-1]) if row else period_to)
        columns.same_ids_as.append(columns.row_of_ids_digest.setdefault(header.ids_sha256, row))
        return columns.same_ids_as[row] == row

    def id_lists(self, topic: str) -> list[tuple[int, int]]:
        """Return the row and the position of a topic's first event with each list of ids."""
        columns = self._topics[topic]
        return [(row, columns.position[row]) for row in columns.row_of_ids_digest.values()]

    def select(
        self,
        topics: Iterable[str],
        count: int,
        has_ids: Callable[[int], bool] | None = None,
        *,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
        known_by: Instant | None = None,
        known_since: Instant | None = None,
        among: Callable[[str], Sequence[int] | None] | None = None,
    ) -> list[int]:
        """Return the sorted positions of the events, among the first `count`, that may hold such facts.

        `has_ids` is asked once for each list of ids, with the position of the topic's first event that has
        the list. `periods` is a first and a last period. Every bound is inclusive.

        `among` may narrow a topic to some of its `id_lists`, given by row.
        """
        positions: list[int] = []
        for topic in topics:
            if not (columns := self._topics.get(topic)):
                continue
            if (candidates := among(topic) if among else None) is not None and not candidates:
                continue
            start = bisect_left(columns.max_period_to, periods[0]) if periods else 0
            if known_since is not None:
                start = max(start, bisect_left(columns.max_known_to, known_since))
            end = bisect_left(columns.position, count)
            if start >= end:
                continue
            is_wanted = np.ones(end - start, np.bool_)
            if periods:
                is_wanted &= np.asarray(columns.period_from[start:end]) <= periods[1]
                is_wanted &= np.asarray(columns.period_to[start:end]) >= periods[0]
            if known_by is not None:
                is_wanted &= np.asarray(columns.known_from[start:end]) <= known_by
            if known_since is not None:
                is_wanted &= np.asarray(columns.known_to[start:end]) >= known_since
            if has_ids:
                same_ids_as = np.asarray(columns.same_ids_as[start:end])
                matches = np.zeros(end, np.bool_)
                matches[same_ids_as[is_wanted]] = True
                if candidates is not None:
                    is_candidate = np.zeros(len(columns.position), np.bool_)
                    is_candidate[list(candidates)] = True
                    matches &= is_candidate[:end]
                rows = matches.nonzero()[0]
                matches[rows] = [has_ids(columns.position[row]) for row in rows.tolist()]
                is_wanted &= matches[same_ids_as]
            positions += np.asarray(columns.position[start:end])[is_wanted].tolist()
        return sorted(positions)


class ListsById:
    """Which lists of ids name an id, so that work on each of many indices doesn't look through every other's.

    A topic is mapped only once it has been searched often, since that reads all its lists.
    The index must not grow afterwards.
    """

    def __init__(self, index: EventIndex, ids_at: Callable[[int], Sequence[str]]) -> None:
        self._index, self._ids_at = index, ids_at
        self._searches = Counter[str]()
        # By topic, the rows that name each id. The rows of long lists are under None.
        self._rows: dict[str, dict[str | None, list[int]]] = {}

    def rows_naming(self, ids: Set[str], topic: str) -> list[int] | None:
        """Return at least the rows of the lists that name any of these ids, or None for all rows."""
        self._searches[topic] += 1
        if len(ids) > _MOST_IDS_MAPPED or self._searches[topic] < _SEARCHES_BEFORE_MAPPING:
            return None
        if (rows := self._rows.get(topic)) is None:
            rows = {}
            for row, position in self._index.id_lists(topic):
                named = self._ids_at(position)
                for name in named if len(named) <= _MOST_IDS_MAPPED else (None,):
                    rows.setdefault(name, []).append(row)
            self._rows[topic] = rows
        return [row for name in (None, *ids) for row in rows.get(name, ())]
