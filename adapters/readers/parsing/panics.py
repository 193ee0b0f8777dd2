"""Hides the backtrace that a Rust library prints when a damaged file makes it panic."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STANDARD_ERROR = 2
_redirecting = threading.Lock()


def is_panic(error: BaseException) -> bool:
    """Return whether the error is a Rust panic. Each library has its own class, and none is an Exception."""
    return "Panic" in type(error).__name__


@contextmanager
def hide_panic_output() -> Iterator[None]:
    """Hold back standard error during the block, then print only what came before any panic."""
    with _redirecting, ExitStack() as stack:
        with suppress(OSError):
            original = stack.enter_context(os.fdopen(os.dup(_STANDARD_ERROR), "wb", buffering=0))
            held = stack.enter_context(tempfile.TemporaryFile(buffering=0))

            @stack.callback
            def restore() -> None:
                os.dup2(original.fileno(), _STANDARD_ERROR)
                held.seek(0)
                with suppress(OSError):
                    original.write(held.read().partition(b"\nthread '")[0])

            os.dup2(held.fileno(), _STANDARD_ERROR)
        yield
