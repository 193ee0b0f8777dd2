"""Worker processes on this machine.

`multiprocessing` would either fork a process that has threads and open databases, or run the user's script
again in each worker. These start afresh, and end when their pipe closes, so none outlives its caller.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from indexledger.domain.errors import StorageError, quoted

T = TypeVar("T")

MOST_DEATHS = 3
_SERVE = f"from {__name__} import serve; serve()"


class WorkerDiedError(StorageError):
    """The same work ended one process after another."""


class Processes:
    """A pool of `count` worker processes."""

    def __init__(self, count: int) -> None:
        self._workers = [_Worker() for _ in range(count)]
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def map(self, work: Callable[[str], T], names: Sequence[str]) -> Iterator[T]:
        """Yield `work(name)` for each name in order, calculated in the worker processes."""

        def run(name: str) -> T:
            worker = self._idle.get()
            try:
                return worker.run(work, name)
            finally:
                self._idle.put(worker)

        return self._threads.map(run, names)

    def close(self) -> None:
        """Cancel the remaining work, and end every process."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.dismiss()
        self._threads.shutdown()
        for worker in self._workers:
            worker.reap()


class _Worker:
    """One worker, whose process starts when it is first needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._work: object = None
        self._is_dismissed = False

    def run(self, work: Callable[[str], T], name: str) -> T:
        for _ in range(MOST_DEATHS):
            process = self._process = self._process or _start_process()
            if self._is_dismissed:
                break
            assert process.stdin and process.stdout
            try:
                pickle.dump((None if work is self._work else work, name), process.stdin)
                process.stdin.flush()
                self._work = work
                result: T = pickle.load(process.stdout)
                return result
            except (OSError, EOFError, pickle.UnpicklingError):
                self.reap()
        raise WorkerDiedError(
            f"{MOST_DEATHS} worker processes died on {quoted(name)}, perhaps for lack of memory. "
            "Try fewer --jobs"
        )

    def dismiss(self) -> None:
        self._is_dismissed = True
        if process := self._process:
            process.kill()

    def reap(self) -> None:
        process, self._process, self._work = self._process, None, None
        if process:
            with suppress(OSError), process:
                process.kill()
            process.wait()


def _start_process() -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except OSError as error:
        raise StorageError(f"can't start a worker process: {error.strerror}. Try fewer --jobs") from None


def serve() -> None:
    """Run as a worker: answer each pickled request on standard input until the pipe closes."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a library prints must not end up among the answers.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    work: Any = None
    with suppress(EOFError):
        while True:
            other, name = pickle.load(sys.stdin.buffer)
            work = other or work
            pickle.dump(work(name), answers)
            answers.flush()
