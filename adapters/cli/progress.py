"""A progress bar on standard error, for work that turns out to be long."""

import signal
import sys
import threading
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_SECONDS = 0.7


class ProgressBar:
    """Shows the stage of long work on a terminal, after a short delay."""

    def __init__(self) -> None:
        self._state = ("Working", 0, 1)
        self._display: Progress | None = None
        self._timer = threading.Timer(_DELAY_SECONDS, self._start)
        self._timer.daemon = True
        self._on_interrupt = signal.getsignal(signal.SIGINT)

    def update(self, stage: str, done: int, total: int) -> None:
        """Note how far a stage has come. Ctrl-C is ignored once a commit has begun."""
        if threading.current_thread() is threading.main_thread():
            if stage == "Committing":
                # Past this point Ctrl-C could not promise that nothing was recorded, so the write finishes.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
            elif stage == "Waiting for other writers":
                signal.signal(signal.SIGINT, self._on_interrupt)
        if self._state[0] == "Working" and sys.stderr.isatty():
            self._timer.start()
        self._state = stage, done, total
        self._draw()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._timer.cancel()
        if self._timer.is_alive():
            self._timer.join()
        if self._display:
            self._display.stop()

    def _start(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

        columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        display.add_task(self._state[0], total=None)
        self._display = display
        self._draw()
        display.start()

    def _draw(self) -> None:
        if self._display:
            stage, done, total = self._state
            task = self._display.tasks[0]
            # A stage of one step has no fraction to show, so its bar pulses.
            task.description, task.completed, task.total = stage, done, total if total > 1 else None
