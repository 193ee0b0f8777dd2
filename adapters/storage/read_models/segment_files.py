"""A segment as a file: the exact values that a range of events stated, arranged by series.

Series are stored in groups of a few thousand rows, each compressed and checksummed alone. Reading one series
reads the file's heading and one group.
"""

import json
import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence, Set
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zstandard

from indexledger.adapters.storage.read_models.folder import BrokenModelError
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import COLUMN_TYPES, Observations
from indexledger.projections.log.stated_rows import StatedRows, seqs_of

_MAGIC = b"ilsegmt1"
# The magic, then the length and CRC-32 of the heading that follows.
_FRONT = struct.Struct("<8sII")
# A group's number of series and of rows.
_GROUP_FRONT = struct.Struct("<II")
_ROWS_PER_GROUP = 4_096
_COLUMNS = {"seq": np.dtype("<i4")} | {
    name: np.dtype(kind).newbyteorder("<") for name, kind in COLUMN_TYPES.items() if name != "series"
}
_UNREADABLE = OSError, struct.error, zstandard.ZstdError, ValueError, LookupError, TypeError


class Heading(NamedTuple):
    """What a segment holds: the values stated after seq `after`, through the event with this seq and hash."""

    after: int
    through: int
    hash: str
    # Whether it is as large as a segment gets, and so is never merged with another.
    is_full: bool
    periods: Sequence[int]
    flags: Sequence[str]
    first_ids: Sequence[str]


class Contents(NamedTuple):
    """A segment's heading, and its groups before compression."""

    heading: Heading
    groups: list[bytes]

    @classmethod
    def of(cls, after: int, hash: str, statements: Sequence[StatedRows], *, is_full: bool) -> "Contents":
        """Arrange some events' rows, given in order of seq. `hash` is that of the last event."""
        rows, seqs = Observations.joined([rows for _, rows in statements]), seqs_of(statements)
        order = np.argsort(rows.series, kind="stable")
        starts = np.searchsorted(rows.series[order], np.arange(len(rows.ids) + 1))
        firsts = np.unique(starts[:-1] // _ROWS_PER_GROUP, return_index=True)[1].tolist()
        groups = []
        for first, end in pairwise([*firsts, len(rows.ids)]):
            own = order[starts[first] : starts[end]]
            columns = ((seqs if name == "seq" else getattr(rows, name))[own] for name in _COLUMNS)
            parts = [
                _GROUP_FRONT.pack(end - first, len(own)),
                (starts[first : end + 1] - starts[first]).astype("<i4").tobytes(),
                *(each.astype(kind).tobytes() for each, kind in zip(columns, _COLUMNS.values(), strict=True)),
                "\n".join(rows.ids[first:end]).encode(),
            ]
            groups.append(b"".join(parts))
        periods, first_ids = [*rows.period_range()], [rows.ids[at] for at in firsts]
        return cls(Heading(after, int(seqs[-1]), hash, is_full, periods, [*rows.flags], first_ids), groups)

    def stored(self) -> list[bytes]:
        """Return the file's bytes, in pieces."""
        groups = [*map(zstandard.ZstdCompressor(1).compress, self.groups)]
        ends, checksums = [0, *accumulate(map(len, groups))], [*map(zlib.crc32, groups)]
        text = json.dumps([self.heading, ends, checksums], separators=(",", ":")).encode()
        return [_FRONT.pack(_MAGIC, len(text), zlib.crc32(text)), text, *groups]


class Segment:
    """A segment's file. Whatever is wrong with it, at any time, is a `BrokenModelError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            magic, length, checksum = _FRONT.unpack(self._read(0, _FRONT.size))
            if magic != _MAGIC or length > path.stat().st_size:
                raise BrokenModelError
            heading, self._ends, self._checksums = json.loads(self._read(_FRONT.size, length, checksum))
            self.heading, self._start = Heading(*heading), _FRONT.size + length
        except _UNREADABLE:
            raise BrokenModelError from None

    def rows_of(self, ids: Set[str]) -> Iterator[tuple[Ints, Observations]]:
        """Yield the rows of these series with their seqs, a group at a time."""
        for at in sorted({bisect_right(self.heading.first_ids, name) - 1 for name in ids} - {-1}):
            try:
                yield from _rows_in(self._group(at), ids, tuple(self.heading.flags))
            except _UNREADABLE:
                raise BrokenModelError from None

    def contents(self) -> Contents:
        """Return everything in the file."""
        return Contents(self.heading, [*map(self._group, range(len(self.heading.first_ids)))])

    def _group(self, at: int) -> bytes:
        try:
            start, end = self._ends[at : at + 2]
            return zstandard.decompress(self._read(self._start + start, end - start, self._checksums[at]))
        except _UNREADABLE:
            raise BrokenModelError from None

    def _read(self, start: int, length: int, checksum: int | None = None) -> bytes:
        with self.path.open("rb", buffering=0) as file:
            file.seek(start, os.SEEK_SET)
            data = file.read(length)
        if checksum is not None and zlib.crc32(data) != checksum:
            raise BrokenModelError
        return data


def _rows_in(group: bytes, ids: Set[str], flags: tuple[str, ...]) -> Iterator[tuple[Ints, Observations]]:
    series_count, row_count = _GROUP_FRONT.unpack_from(group)
    starts = np.frombuffer(group, "<i4", series_count + 1, _GROUP_FRONT.size)
    at, columns = _GROUP_FRONT.size + starts.nbytes, {}
    for name, kind in _COLUMNS.items():
        columns[name] = np.frombuffer(group, kind, row_count, at)
        at += columns[name].nbytes
    names = group[at:].decode().split("\n")
    if wanted := [position for position, name in enumerate(names) if name in ids]:
        own = np.concatenate([np.arange(starts[each], starts[each + 1]) for each in wanted])
        series = np.repeat(np.arange(len(wanted), dtype=np.int32), np.diff(starts)[wanted])
        taken = {name: column[own] for name, column in columns.items()}
        yield taken.pop("seq"), Observations(tuple(names[each] for each in wanted), flags, series, **taken)
