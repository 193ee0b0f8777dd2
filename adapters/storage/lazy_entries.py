"""Entries that the event index describes, and that are read from the store only when they are touched."""

from collections.abc import Callable, Iterator, Sequence
from heapq import merge
from itertools import islice
from operator import attrgetter
from typing import Any, Self, overload

import numpy as np

from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.log import FRONT_BYTES, Log
from indexledger.adapters.storage.read_models.folder import mismatch
from indexledger.adapters.storage.read_models.index_files import LATEST, IndexFiles
from indexledger.adapters.storage.store import Row
from indexledger.domain.log.entries import Entry, Header, Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.projections.log.block_index import NO_PERIOD, BlockIndex, Found
from indexledger.projections.log.cache import BoundedCache
from indexledger.projections.log.selection import IndexedEntries, Selection

_CACHE_BYTES = 16 * 2**20
_BYTES_PER_ENTRY, _BYTES_PER_ID = 2_000, 70
_PAGE = 1_000
_SEQ = attrgetter("seq")
# The fields of a header that follow `seq`, `size` and `list` in a row of the index.
_INDEXED_FIELDS = ["commit_first", "commit_last", "recorded_at", "known_from", "known_to"]


class Fronts:
    """Reads entries from a log by seq, and remembers the latest ones and their lists of ids."""

    def __init__(self, log: Log, files: IndexFiles) -> None:
        self.log, self.files = log, files
        self.after_fork()
        renew_after_fork(self)

    def after_fork(self) -> None:
        self.entries, self.id_lists = BoundedCache(_CACHE_BYTES), BoundedCache(_CACHE_BYTES)

    def entry(self, seq: int) -> StoredEntry:
        """Return an entry that has been checked against its own hash only."""
        return self.entries.get_or_compute(seq, lambda: self.log.entry(seq), _bytes_held)

    def remember(self, entry: StoredEntry) -> None:
        """Keep an entry that was read in another way."""
        self.entries.put(entry.seq, entry, _bytes_held(entry))


class LazyEntries(IndexedEntries):
    """The first `count` entries of a log that an index covers."""

    def __init__(self, fronts: Fronts, index: BlockIndex, count: int) -> None:
        self.fronts, self.index_of_log, self._count = fronts, index, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return self._scan(0, self._count)

    @overload
    def __getitem__(self, at: int) -> Entry: ...

    @overload
    def __getitem__(self, at: slice) -> Sequence[Entry]: ...

    def __getitem__(self, at: int | slice) -> Entry | Sequence[Entry]:
        found = range(self._count)[at]
        if isinstance(found, int):
            return self._in_index(self.fronts.entry(found + 1))
        return tuple(self._scan(found.start, found.stop)) if found.step == 1 else tuple(self)[at]

    def up_to(self, seq: int) -> Self:
        return type(self)(self.fronts, self.index_of_log, seq)

    def select(self, selection: Selection) -> list[Entry]:
        found = self.index_of_log.select(selection, self._count)
        return sorted((entry for each in found for entry in self._entries(each)), key=_SEQ)

    def newest_first(self, selection: Selection) -> Iterator[Entry]:
        def of_topic(topic: str) -> Iterator[Entry]:
            for found in self.index_of_log.select(
                selection._replace(topics={topic}), self._count, backwards=True
            ):
                for row in found.rows[::-1]:
                    yield _LazyEntry(self, found.topic, row.item(), found.lists.digests)

        return merge(
            *map(of_topic, selection.topics & self.index_of_log.blocks.keys()), key=_SEQ, reverse=True
        )

    def id_lists(self, selection: Selection) -> list[Entry]:
        found = self.index_of_log.select_once_per_list(selection, self._count)
        return sorted((entry for each in found for entry in self._entries(each)), key=_SEQ)

    def ids(self, selection: Selection) -> set[str]:
        found = self.index_of_log.select_once_per_list(selection, self._count)
        return set[str]().union(*(each.lists.ids_of(each.rows["list"]) for each in found))

    def first_unknown(self) -> Entry | None:
        blocks = self.index_of_log.blocks
        seq = min((blocks[topic][0].first_seq for topic in blocks.keys() - EVENT_TYPES.keys()), default=0)
        return self[seq - 1] if 0 < seq <= self._count else None

    def hashes(self) -> list[bytes]:
        """Return every entry's hash in order of seq, from the index alone."""
        index, found = self.index_of_log, np.zeros(self._count, "V32")
        for each in index.select(Selection(index.blocks.keys()), self._count):
            found[each.rows["seq"] - 1] = each.rows["hash"]
        hashes: list[bytes] = found.tolist()
        return hashes

    def checked(self, entry: StoredEntry, hash: str | None) -> StoredEntry:
        """Return an entry that was read from the log, unless the index has another hash for it."""
        if entry.hash != hash:
            files = self.fronts.files
            # If the log is what changed, this says where.
            files.rebuilt(self.index_of_log, lambda part: None)
            raise mismatch(files.folder.path / LATEST if files.folder else LATEST)
        return entry

    def _in_index(self, entry: StoredEntry) -> StoredEntry:
        index = self.index_of_log
        is_last = entry.seq == index.count
        return self.checked(entry, index.hash if is_last else index.hash_at(entry.header.topic, entry.seq))

    def _scan(self, start: int, stop: int) -> Iterator[Entry]:
        """Yield the entries after seq `start` up to seq `stop`. The chain ties each one to the last."""
        if start < stop:
            after = self.fronts.entry(start) if start else None
            for entry in islice(self.fronts.log.scan(after, min(stop - start, _PAGE)), stop - start):
                yield self._in_index(entry) if entry.seq == stop else entry
                start = entry.seq
        if start < stop:
            # The log ended early, and this raises the error that says so.
            self.fronts.log.entry(start + 1)

    def _entries(self, found: Found) -> list[Entry]:
        return [_LazyEntry(self, found.topic, row, found.lists.digests) for row in found.rows.tolist()]


class _LazyEntry(Entry):
    __slots__ = ("_entries", "_ids_sha256", "_row", "_topic", "header", "size")

    def __init__(self, entries: LazyEntries, topic: str, row: tuple[Any, ...], lists: list[str]) -> None:
        self._entries, self._topic, self._row = entries, topic, row
        self.size, self._ids_sha256 = row[1], lists[row[2]]

    def __getattr__(self, name: str) -> Any:
        """Make the header and the hash when they are asked for, since most selected entries need neither."""
        if name == "hash":
            return self._row[-1].hex()
        if name != "header":
            raise AttributeError(name)
        entries, (seq, _, _, *numbers, period_from, period_to, digest) = self._entries, self._row
        fields = dict(zip(_INDEXED_FIELDS, numbers, strict=True))
        fields.update(seq=seq, topic=self._topic, ids_sha256=self._ids_sha256)
        fields["period_from"] = None if period_from == NO_PERIOD else period_from
        fields["period_to"] = None if period_to == NO_PERIOD else period_to
        self.header = _LazyHeader(fields, lambda: entries.checked(entries.fronts.entry(seq), digest.hex()))
        return self.header

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Entry) and other.hash == self.hash

    def __hash__(self) -> int:
        return hash(self._row[-1])

    @property
    def seq(self) -> int:
        seq: int = self._row[0]
        return seq

    def ids(self) -> tuple[str, ...]:
        return self._entries.fronts.id_lists.get_or_compute(
            self._ids_sha256, self._stored_ids, lambda ids: _BYTES_PER_ENTRY + _BYTES_PER_ID * len(ids)
        )

    def provenance(self) -> Provenance:
        return self._front().provenance()

    def event(self) -> Event:
        fronts = self._entries.fronts
        if self.size <= FRONT_BYTES or self.seq in fronts.entries:
            return self._front().event()
        # One read gives the front and the payload together.
        state = fronts.log.state(self.seq)
        whole = StoredEntry(Row(self.seq, self._topic, state, len(state)), fronts.log.state)
        return self._entries.checked(whole, self.hash).event()

    def _stored_ids(self) -> tuple[str, ...]:
        front = self._front()
        # The ids are remembered under this digest, so the index must be right about it.
        return self._entries.checked(
            front, front.hash if front.header.ids_sha256 == self._ids_sha256 else None
        ).ids()

    def _front(self) -> StoredEntry:
        return self._entries.checked(self._entries.fronts.entry(self.seq), self.hash)


class _LazyHeader(Header):
    """A header from the index. The digests that the index lacks are read from the log if they are wanted."""

    __slots__ = ("_read",)
    _read: Callable[[], StoredEntry]

    def __init__(self, fields: dict[str, object], read: Callable[[], StoredEntry]) -> None:
        for name, value in (*fields.items(), ("_read", read)):
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in ("previous", "provenance_sha256", "payload_sha256"):
            raise AttributeError(name)
        return getattr(self._read().header, name)


def _bytes_held(entry: StoredEntry) -> int:
    return _BYTES_PER_ENTRY + entry.held_bytes
