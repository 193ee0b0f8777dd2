"""An open ledger that children inherit through `fork`, as under multiprocessing or a preloading server."""

import multiprocessing
import threading

import pytest

from indexledger import InvalidInputError, StorageError
from tests.helpers import levels

pytestmark = pytest.mark.usefixtures("both_stores")


def periods_in_feed(ledger):
    return {row["period"] for row in ledger.events().table(changes=True)}


def start(work):
    child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    child.start()
    return child


def succeeded(child):
    child.join(90)
    child.kill()
    return child.exitcode == 0


def test_a_parent_and_its_children_read_and_write_at_once_and_close_apart(ledger, record, write):
    record("X,2000,2000")
    assert periods_in_feed(ledger) == {"2000"}

    def work(year):
        path = write(f"series,period,value\nX,{year},{year}\n", f"{year}.csv")

        def import_and_read():
            assert ledger.import_file(path).recorded
            for _ in range(30):
                assert levels(ledger.as_of(), "X")[str(year)] == str(year)
            assert str(year) in periods_in_feed(ledger)

        return import_and_read

    children = [start(lambda each=each: (each(), ledger.close())) for each in (work(2001), work(2002))]
    work(2003)()
    assert all([succeeded(child) for child in children])  # noqa: C419 (every child is waited for)
    assert levels(ledger.as_of(), "X") == {str(year): str(year) for year in range(2000, 2004)}
    assert ledger.verify()["seq"] == 5


def test_a_child_goes_on_after_its_parent_closes_the_ledger(ledger, record, cli):
    record("X,2000,1")
    is_closed = multiprocessing.get_context("fork").Event()
    child = start(lambda: (is_closed.wait(), ledger.seal("2024-01-02")))
    ledger.close()
    cli("seal", "2024-01-01")
    is_closed.set()
    assert succeeded(child)
    assert "at seq 4" in cli("verify").stderr


def test_a_child_works_although_another_thread_was_reading_at_the_fork(ledger, record):
    record("X,2000,1")
    stop = threading.Event()

    def read():
        while not stop.is_set():
            ledger.as_of()

    reader = threading.Thread(target=read)
    reader.start()
    try:
        for day in range(1, 9):
            assert succeeded(start(lambda day=day: ledger.seal(f"2024-01-0{day}")))
    finally:
        stop.set()
        reader.join()
    assert ledger.verify()["seq"] == 10


def test_a_child_gets_refusals_and_never_waits_for_its_parents_polars(ledger, record, tmp_path):
    record("X,2000,1")

    def work():
        with pytest.raises(InvalidInputError, match="line 2"):
            record("X,2001,one")
        with pytest.raises(StorageError, match="spawn"):
            ledger.export(tmp_path / "values.parquet")
        with pytest.raises(StorageError, match="spawn"):
            ledger.as_of().levels("X").write(tmp_path / "levels.parquet")

    assert succeeded(start(work))
