"""Large columns side by side: numpy, zstandard and SHA-256 all let go of the interpreter."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_THREADS = 4


def mapped(work: Callable[[T], R], items: Iterable[T], *, is_heavy: bool) -> Iterator[R]:
    """In order, and only a few ahead of the caller, so that memory stays bounded."""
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
def beside(work: Callable[[], R], *, is_heavy: bool) -> Iterator[Callable[[], R]]:
    """Gives a function that waits for the result."""
    if not is_heavy:
        yield work
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work).result
