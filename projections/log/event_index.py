"""A log's headers by kind of event, as columns, so that choosing among many takes no loop over them."""

from bisect import bisect_left
from collections.abc import Sequence, Set
from functools import cached_property

import numpy as np

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME

# Fewer entries than this are quicker to go through one by one.
_MANY = 48


class Shelf:
    """Entries in order of seq."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries

    def select(
        self, through: int, ids: Set[str] | None, known_by: int, periods: tuple[int, int] | None
    ) -> list[Entry]:
        """Up to the seq `through`."""
        if len(self._entries) < _MANY:
            return [
                entry
                for entry in self._entries
                if entry.header.known_from <= known_by
                and entry.header.seq <= through
                and (periods is None or entry.header.may_speak_of(periods))
                and (ids is None or entry.touches(ids))
            ]
        count = bisect_left(self._entries, through + 1, key=lambda entry: entry.seq)
        known_from, period_from, period_to, first_alike = self._columns[:, :count]
        is_wanted = known_from <= known_by
        if periods is not None:
            is_wanted &= (period_from <= periods[1]) & (period_to >= periods[0])
        found = np.flatnonzero(is_wanted)
        if ids is not None:
            touches = np.zeros(count, np.bool_)
            touches[first_alike[found]] = True
            lists = np.flatnonzero(touches)
            touches[lists] = [self._entries[at].touches(ids) for at in lists.tolist()]
            found = found[touches[first_alike[found]]]
        return [self._entries[at] for at in found.tolist()]

    @cached_property
    def _columns(self) -> np.ndarray:
        """The last is the position of the first entry with the same ids."""
        firsts: dict[str, int] = {}
        rows = [
            (
                header.known_from,
                0 if header.period_from is None else header.period_from,
                END_OF_TIME if header.period_to is None else header.period_to,
                firsts.setdefault(header.ids_sha256, at),
            )
            for at, header in enumerate(entry.header for entry in self._entries)
        ]
        return np.array(rows, np.int64).T.copy()


class Shelves:
    """Each is filled when it is first asked for."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries
        self._shelves: dict[type[Event], Shelf] = {}

    def of(self, event_type: type[Event]) -> Shelf:
        if event_type not in self._shelves:
            groups = [
                found
                for topic, found in self._by_topic.items()
                if topic in EVENT_TYPES and issubclass(EVENT_TYPES[topic], event_type)
            ]
            entries = [entry for group in groups for entry in group]
            if len(groups) > 1:
                entries.sort(key=lambda entry: entry.header.seq)
            self._shelves[event_type] = Shelf(entries)
        return self._shelves[event_type]

    @cached_property
    def first_unknown(self) -> Entry | None:
        firsts = [found[0] for topic, found in self._by_topic.items() if topic not in EVENT_TYPES]
        return min(firsts, key=lambda entry: entry.seq, default=None)

    @cached_property
    def _by_topic(self) -> dict[str, list[Entry]]:
        groups: dict[str, list[Entry]] = {}
        for entry in self._entries:
            groups.setdefault(entry.header.topic, []).append(entry)
        return groups
