"""Pausing the cycle collector, which walks the heap as records pile up, though they hold no cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the cycle collector for the length of the block.

    Only the caller that found it running starts it again, so blocks may nest or overlap between threads.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
