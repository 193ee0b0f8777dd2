"""A damaged file can make a reader's Rust code panic, which prints a backtrace before it raises."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STANDARD_ERROR = 2
_redirecting = threading.Lock()


def is_panic(error: BaseException) -> bool:
    """It is no Exception, and each library has a class of its own for it."""
    return "Panic" in type(error).__name__


@contextmanager
def unprinted_panics() -> Iterator[None]:
    """Holds back standard error, and passes on whatever came before a panic."""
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
