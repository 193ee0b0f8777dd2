import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from indexledger import ConflictError, Ledger
from tests.helpers import levels


def test_racing_writers_each_land_once_and_a_contradiction_loses(both_stores, location, ledger, write):
    files = [write(f"series,period,value\nX,{2000 + n // 2},{n}\n") for n in range(12)]

    def record(path):
        with Ledger.open(location) as own:
            try:
                return own.import_file(path, known_at="2024-01-01").recorded
            except ConflictError:
                return False

    with ThreadPoolExecutor(6) as pool:
        won = [n for n, recorded in enumerate(pool.map(record, files)) if recorded]
    assert len(won) == 6
    assert levels(ledger.as_of(), "X") == {str(2000 + n // 2): str(n) for n in won}
    assert ledger.verify()["seq"] == 7


def test_a_slow_writer_is_not_starved_by_a_quick_one(both_stores, location, ledger, write):
    """Each of the slow writer's attempts lasts until the quick one commits, or has clearly stopped."""
    stop, committed, attempts = threading.Event(), threading.Event(), []

    def write_quickly():
        for year in itertools.takewhile(lambda _: not stop.is_set(), range(1100, 2000)):
            ledger.seal(f"{year}-01-01")
            committed.set()

    def dawdle(stage, done, total):
        if stage == "Hashing":
            committed.clear()
            attempts.append(committed.wait(0.3 if attempts else 30))

    with ThreadPoolExecutor(1) as pool, Ledger.open(location, progress=dawdle) as slow:
        quick = pool.submit(write_quickly)
        try:
            assert slow.import_file(write("series,period,value\nX,2024,1\n")).recorded
        finally:
            stop.set()
        quick.result()
    # The quick writer may have had one commit under way when the slow one took its turn.
    assert attempts[0]
    assert len(attempts) <= 3
