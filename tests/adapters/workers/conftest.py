import json
import os
import subprocess
import sys
import time

import pytest

from tests.commands.publication.conftest import desk  # noqa: F401
from tests.helpers import ROOT

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(is_so, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := is_so()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Dask:
    """A scheduler and its workers as processes, which all log to one file."""

    def __init__(self, folder):
        self.folder, self.log, self.processes = folder, folder / "log", []
        about = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", about)
        wait_until(lambda: about.exists() and about.read_text().endswith("}"))
        self.address = json.loads(about.read_text())["address"]

    @property
    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def staff(self, count):
        options = "--nthreads", "2", "--no-nanny", "--preload", ROOT / "tests/adapters/workers/stalling.py"
        while len(self.workers) < count:
            self._start("worker", self.address, *options)
        return self.workers

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, program, *arguments):
        with self.log.open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *_LOOPBACK],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                env=os.environ | {"STALLING": str(self.folder)},
            )
        self.processes.append(process)
        return process


@pytest.fixture(scope="module")
def clusters():
    started = []
    yield started
    for cluster in started:
        cluster.stop()


@pytest.fixture
def dask(clusters, tmp_path_factory):
    """Tests share one, until one of them kills its scheduler."""
    if not clusters or clusters[-1].scheduler.poll() is not None:
        clusters.append(Dask(tmp_path_factory.mktemp("dask")))
    return clusters[-1]
