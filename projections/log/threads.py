"""Threads for work on large columns, which pay because numpy, zstandard and SHA-256 release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_THREADS = 4


def map_in_threads(work: Callable[[T], R], items: Iterable[T], *, is_heavy: bool) -> Iterator[R]:
    """Yield `work(item)` for each item in order, using threads if the work is heavy.

    The threads stay only a few items ahead of the caller, so that memory stays bounded.
    """
    if not is_heavy:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(_THREADS) as pool:
        ahead: deque[Future[R]] = deque()
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > _THREADS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


@contextmanager
def in_background(work: Callable[[], R], *, is_heavy: bool) -> Iterator[Callable[[], R]]:
    """Start the work in a thread if it is heavy, and yield a function that returns its result."""
    if not is_heavy:
        yield work
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work).result
