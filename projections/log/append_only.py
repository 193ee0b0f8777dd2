"""A long sequence that is added to without being copied, so that a commit costs the same on any log."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TypeVar, overload

T = TypeVar("T")

_LONGEST_TAIL = 512


def appended(items: Sequence[T], more: Sequence[T]) -> Sequence[T]:
    """Return `items` followed by `more`, sharing a long `items` instead of copying it."""
    body, tail = (items.body, (*items.tail, *more)) if isinstance(items, _Appended) else (items, tuple(more))
    return _Appended(body, tail) if len(tail) <= _LONGEST_TAIL < len(body) else (*body, *tail)


def concatenated(body: Sequence[T], tail: Sequence[T]) -> Sequence[T]:
    """Return `body` followed by `tail`, without reading either."""
    return _Appended(body, tail)


class _Appended(Sequence[T]):
    def __init__(self, body: Sequence[T], tail: Sequence[T]) -> None:
        self.body, self.tail = body, tail

    def __len__(self) -> int:
        return len(self.body) + len(self.tail)

    def __iter__(self) -> Iterator[T]:
        return chain(self.body, self.tail)

    @overload
    def __getitem__(self, at: int) -> T: ...

    @overload
    def __getitem__(self, at: slice) -> Sequence[T]: ...

    def __getitem__(self, at: int | slice) -> T | Sequence[T]:
        found, size = range(len(self))[at], len(self.body)
        if isinstance(found, int):
            return self.body[found] if found < size else self.tail[found - size]
        if found.step != 1:
            return tuple(self)[at]
        in_tail = self.tail[max(found.start - size, 0) : max(found.stop - size, 0)]
        return (*self.body[found.start : found.stop], *in_tail)
