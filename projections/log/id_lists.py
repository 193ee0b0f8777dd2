"""The distinct lists of ids in a block of events, stored so that a query need not read them one by one."""

import struct
from collections.abc import Sequence, Set
from functools import cached_property
from typing import Self

import numpy as np

from indexledger.domain.values.arrays import Ints, Mask, run_starts, spans

# The number of lists, and the number of runs.
_FRONT = struct.Struct("<II")
_DIGEST_LENGTH = 64


class IdLists:
    """Lists of ids, each known by its digest and by its position.

    Every id is numbered once, and a list is kept as runs of consecutive numbers. A daily feed whose
    instruments change a little each day therefore takes a few runs a day.
    """

    def __init__(self, data: bytes) -> None:
        count, runs = _FRONT.unpack_from(data)
        # For each run: its list, its first number, and the number after its last.
        self.runs = np.frombuffer(data, "<i4", 3 * runs, _FRONT.size).reshape(-1, 3)
        text, end = data[_FRONT.size + self.runs.nbytes :].decode(), count * _DIGEST_LENGTH
        self.digests = [text[at : at + _DIGEST_LENGTH] for at in range(0, end, _DIGEST_LENGTH)]
        self.names = text[end:].split("\n")[:-1]

    def touching(self, ids: Set[str]) -> Mask:
        """Return whether each list has any of these ids."""
        numbers = np.array(sorted(map(self._number_of.__getitem__, self._number_of.keys() & ids)), np.int32)
        is_touched = np.zeros(len(self.digests), np.bool_)
        if len(numbers):
            before = np.searchsorted(numbers, self.runs[:, 1:])
            is_touched[self.runs[before[:, 0] < before[:, 1], 0]] = True
        return is_touched

    def ids_of(self, lists: Ints) -> list[str]:
        """Return the ids that are in any of these lists."""
        runs = self.runs[np.isin(self.runs[:, 0], lists)]
        numbers = np.unique(spans(runs[:, 1], runs[:, 2] - runs[:, 1]))
        return [self.names[number] for number in numbers.tolist()]

    @cached_property
    def _number_of(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))


class IdListsBuilder:
    """Collects lists of ids, and gives the bytes that `IdLists` reads."""

    def __init__(self) -> None:
        self.position_of: dict[str, int] = {}
        self._number_of: dict[str, int] = {}
        self._runs = bytearray()

    @classmethod
    def continuing(cls, lists: IdLists) -> Self:
        """Return a builder that starts with these lists."""
        builder = cls()
        builder.position_of = {digest: at for at, digest in enumerate(lists.digests)}
        builder._number_of = {name: number for number, name in enumerate(lists.names)}
        builder._runs = bytearray(lists.runs.tobytes())
        return builder

    @property
    def size(self) -> int:
        """The number of ids and runs."""
        return len(self._number_of) + self._run_count

    def add(self, digest: str, ids: Sequence[str]) -> int:
        """Add a list that is not here yet, and return its position."""
        position = self.position_of[digest] = len(self.position_of)
        number_of = self._number_of
        numbers = np.sort(np.array([number_of.setdefault(name, len(number_of)) for name in ids], np.int32))
        if len(numbers):
            starts = np.flatnonzero(run_starts(numbers - np.arange(len(numbers))))
            ends = np.append(starts[1:], len(numbers)) - 1
            runs = np.column_stack([np.full(len(starts), position), numbers[starts], numbers[ends] + 1])
            self._runs += runs.astype("<i4").tobytes()
        return position

    def to_bytes(self) -> bytes:
        text = "".join([*self.position_of, *(name + "\n" for name in self._number_of)])
        return _FRONT.pack(len(self.position_of), self._run_count) + self._runs + text.encode()

    def in_order_of_digest(self) -> "IdListsBuilder":
        """Return the same lists in an order that does not depend on which event came first."""
        lists, ordered = IdLists(self.to_bytes()), IdListsBuilder()
        for digest, position in sorted(self.position_of.items()):
            ordered.add(digest, sorted(lists.ids_of(np.array([position]))))
        return ordered

    @property
    def _run_count(self) -> int:
        return len(self._runs) // 12
