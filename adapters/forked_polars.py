"""Detecting a child of `fork` in which polars would hang, because its threads had started in the parent."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from indexledger.domain.errors import StorageError

_had_threads = _has_lost_threads = False


def is_polars_stuck() -> bool:
    """Return whether polars would hang in this process."""
    return _has_lost_threads


def refuse_if_polars_is_stuck(work: str) -> None:
    """Raise `StorageError` if polars would hang. `work` completes the phrase "can't ..."."""
    if _has_lost_threads:
        raise StorageError(
            f"can't {work} in this process: it was forked from one that had used polars, whose threads are "
            "not inherited. Start it with multiprocessing's spawn or forkserver method"
        )


def _before_fork() -> None:
    global _had_threads
    _had_threads = "polars" in sys.modules
    # Only Linux says whether they have started.
    if _had_threads and sys.platform == "linux":
        with suppress(OSError):
            names = [Path(task, "comm").read_bytes() for task in Path("/proc/self/task").iterdir()]
            _had_threads = any(name.startswith((b"polars-0", b"async-executor")) for name in names)


def _in_child() -> None:
    global _has_lost_threads
    _has_lost_threads = _has_lost_threads or _had_threads


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
