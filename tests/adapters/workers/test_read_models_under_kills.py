"""Two processes keep one read model up with a growing log, and are killed as they write it."""

import signal
import subprocess
import sys
from datetime import date, timedelta

from indexledger._commands.ledger import read_models

# Day N has the closes N and 100 N, so each answer can be checked from its own length.
_READER = """
import itertools, os, pathlib, signal, sys
from indexledger import Ledger
from indexledger._commands.ledger import read_models

read_models.WORTH_A_MODEL, replace, saves = 0, pathlib.Path.replace, itertools.count(1)

def dying(draft, path):
    if next(saves) < 8:
        return replace(draft, path)
    if sys.argv[2] == "halfway":
        os.truncate(draft, draft.stat().st_size // 2)
    elif sys.argv[2] == "after":
        replace(draft, path)
    os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.replace = dying
with Ledger.open(sys.argv[1]) as ledger:
    while True:
        view = ledger.as_of()
        assert view.panel(field="close").values.tolist() == [[n, 100 * n] for n in range(1, view.seq)]
"""


def test_no_answer_is_wrong_and_what_is_left_verifies(ledger, location, write, monkeypatch):
    monkeypatch.setattr(read_models, "WORTH_A_MODEL", 0)

    def add_a_day():
        number = ledger.as_of().seq
        day = date(2000, 1, 1) + timedelta(number)
        ledger.import_file(write(f"instrument,date,close\nA,{day},{number}\nB,{day},{100 * number}\n"))

    add_a_day()
    for moments in (("halfway", "after"), ("before", "halfway")):
        readers = [subprocess.Popen([sys.executable, "-c", _READER, location, at]) for at in moments]
        try:
            while any(reader.poll() is None for reader in readers):
                add_a_day()
                assert ledger.as_of().seq < 5_000
        finally:
            ends = [reader.poll() for reader in readers]
            for reader in readers:
                reader.kill()
                reader.wait()
        assert ends == [-signal.SIGKILL] * 2
        assert ledger.verify()["read_models"] == 1
        view = ledger.as_of()
        assert view.panel(field="close").values.tolist() == [[n, 100 * n] for n in range(1, view.seq)]
