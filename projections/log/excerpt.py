"""A log of which only some entries are at hand, as in a short evidence pack."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self, overload

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.projections.log.selection import IndexedEntries, Selection


class Excerpt(IndexedEntries):
    """A log of `count` entries. Selecting and iterating give only those that are `held`, by seq.

    Asking for any other by its position calls `missing` with its seq. With `earlier`, that first part of
    the log can be selected from too, and `held` must follow it.
    """

    def __init__(
        self,
        held: Mapping[int, Entry],
        count: int,
        missing: Callable[[int], Entry],
        earlier: IndexedEntries | None = None,
        wrap: Callable[[Entry], Entry] = lambda entry: entry,
    ) -> None:
        self._held, self._count, self._missing, self._wrap, self._earlier = (
            held,
            count,
            missing,
            wrap,
            earlier,
        )
        self._by_topic: dict[str, list[Entry]] = {}
        for seq in sorted(held):
            if seq <= count:
                self._by_topic.setdefault(held[seq].header.topic, []).append(held[seq])

    @cached_property
    def unbroken_from(self) -> int:
        """The first seq from which every entry is held."""
        return next(seq for seq in range(self._count, -1, -1) if seq not in self._held) + 1

    def wrapped(self, wrap: Callable[[Entry], Entry]) -> Self:
        """Return the same excerpt, with each entry handed out through `wrap`."""
        return type(self)(self._held, self._count, self._missing, self._earlier, wrap)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return (self._wrap(self._held[seq]) for seq in sorted(self._held) if seq <= self._count)

    @overload
    def __getitem__(self, at: int) -> Entry: ...

    @overload
    def __getitem__(self, at: slice) -> Sequence[Entry]: ...

    def __getitem__(self, at: int | slice) -> Entry | Sequence[Entry]:
        found = range(1, self._count + 1)[at]
        if isinstance(found, int):
            return self._wrap(self._held.get(found) or self._missing(found))
        return [self[seq - 1] for seq in found]

    def up_to(self, seq: int) -> Self:
        earlier = self._earlier.up_to(seq) if self._earlier and seq < len(self._earlier) else self._earlier
        return type(self)(self._held, seq, self._missing, earlier, self._wrap)

    def select(self, selection: Selection) -> list[Entry]:
        earlier = self._earlier.select(selection) if self._earlier else []
        return [*map(self._wrap, [*earlier, *self._selected(selection)])]

    def newest_first(self, selection: Selection) -> Iterator[Entry]:
        yield from map(self._wrap, reversed(self._selected(selection)))
        if self._earlier:
            yield from map(self._wrap, self._earlier.newest_first(selection))

    def id_lists(self, selection: Selection) -> list[Entry]:
        earlier = self._earlier.id_lists(selection) if self._earlier else []
        lists = {entry.header.ids_sha256: entry for entry in [*earlier, *self._selected(selection)]}
        return [*map(self._wrap, lists.values())]

    def ids(self, selection: Selection) -> set[str]:
        return {name for entry in self.id_lists(selection) for name in entry.ids()}

    def first_unknown(self) -> Entry | None:
        unknown = (self._by_topic[topic][0] for topic in self._by_topic.keys() - EVENT_TYPES.keys())
        earlier = self._earlier.first_unknown() if self._earlier else None
        return earlier or min(unknown, key=lambda entry: entry.seq, default=None)

    def _selected(self, selection: Selection) -> list[Entry]:
        topics, ids, known_by, periods, known_since, first_seq, voided = selection
        found = [
            entry
            for topic in topics
            for entry in self._by_topic.get(topic, ())
            if entry.seq >= first_seq
            and entry.seq not in voided
            and entry.header.known_from <= known_by
            and (known_since is None or entry.header.known_to >= known_since)
            and (periods is None or entry.header.may_cover(periods))
            and (ids is None or entry.touches(ids))
        ]
        return sorted(found, key=lambda entry: entry.seq)
