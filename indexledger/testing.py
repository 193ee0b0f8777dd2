"""For the tests of your own consumers."""

import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from indexledger._commands.feed.commits import Commit
from indexledger._commands.feed.consumer import Consumer
from indexledger._ledger import Ledger
from indexledger.adapters.storage.consumer_database import POSITIONS, Transaction, quoted_name
from indexledger.adapters.storage.locations import Location, open_database
from indexledger.domain.values.instants import When

__all__ = ["ConsumerTester"]

T = TypeVar("T")


class _Crash(BaseException):
    """No handler's `except Exception` catches it."""


class ConsumerTester:
    """A scratch ledger and database around one consumer. Use it as a context manager.

    `make` is the consumer's class, or any function of a ledger and a database that gives one. `database` may
    be an empty PostgreSQL schema, to test there; what is written to it is left.
    """

    def __init__(
        self, make: Callable[[Ledger, Location], Consumer], database: Location | None = None
    ) -> None:
        self._make = make
        self._folder = tempfile.TemporaryDirectory()
        self.ledger = Ledger.create(Path(self._folder.name, "ledger.db"))
        self.database: Location = database or Path(self._folder.name, "consumer.db")

    def record(self, *rows: str, known_at: When | None = None, **options: Any) -> int:
        """Import rows such as "CPI,2024-01,103.4" or "CPI,2024-01,,withdrawn". Gives the commit's seq."""
        path = Path(self._folder.name, "release.csv")
        path.write_text("\n".join(["series,period,value,status", *rows, ""]), "utf-8")
        return self.ledger.import_file(path, known_at=known_at, **options).seq

    def record_hard_cases(self, id: str = "SAMPLE") -> None:
        """Made-up releases that catch out a simple consumer: a revision, a back-fill, a withdrawal, a
        replacement and a void. In the end 2024-01 stands at 100.7, and 2024-02 has no value.
        """
        self.record(f"{id},2024-01,100.5", f"{id},2024-02,101.0", known_at="2024-03-15")
        self.record(f"{id},2024-01,100.6", known_at="2024-04-15")
        self.record(f"{id},2024-01,100.1", f"{id},2024-02,101.0", known_at="2024-03-01")
        self.record(f"{id},2024-02,,withdrawn", known_at="2024-05-15")
        self.record(f"{id},2024-01,100.7", known_at="2024-04-15", replace=True, reason="mistyped")
        mistake = self.record(f"{id},2024-01,1007", f"{id},2024-03,1020", known_at="2024-06-15")
        self.ledger.void(mistake, reason="wrong file")

    def query(self, statement: str, *parameters: object) -> list[tuple[Any, ...]]:
        """Let the consumer catch up, and read its tables."""
        self._make(self.ledger, self.database).run()
        return self._read(lambda db: db.execute(statement, parameters))

    def check(self) -> None:
        """Assert that its tables are the same after a rebuild, and after a crash in every commit.

        That fails if `reset` leaves something behind, or a handler keeps state in memory or reads a clock.
        """
        self._make(self.ledger, self.database).run()
        expected = self._read(_contents)
        self._make(self.ledger, self.database).run(rebuild=True)
        self._compare(expected, "after a rebuild")
        crashed: set[int] = set()
        is_done = self._run_crashing(crashed, rebuild=True)
        while not is_done:
            is_done = self._run_crashing(crashed, rebuild=False)
        self._compare(expected, "after a crash and a restart in every commit")

    def close(self) -> None:
        self.ledger.close()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run_crashing(self, crashed: set[int], *, rebuild: bool) -> bool:
        consumer = self._make(self.ledger, self.database)
        handle = consumer._handle

        def handle_then_crash(db: Transaction, commit: Commit) -> None:
            handle(db, commit)
            if commit.seq not in crashed:
                crashed.add(commit.seq)
                raise _Crash

        consumer._handle = handle_then_crash  # type: ignore[method-assign]
        with suppress(_Crash):
            consumer.run(rebuild=rebuild)
            return True
        return False

    def _read(self, read: Callable[[Transaction], T]) -> T:
        with closing(open_database(self.database)) as database, database.reading() as db:
            assert db
            return read(db)

    def _compare(self, expected: dict[str, Counter[str]], when: str) -> None:
        found = self._read(_contents)
        for table in sorted(expected.keys() | found.keys()):
            before, after = expected.get(table, Counter()), found.get(table, Counter())
            if before != after:
                lost, gained = (sorted(rows.elements())[:5] for rows in (before - after, after - before))
                raise AssertionError(
                    f"the table {table} differs {when}. It lost [{', '.join(lost)}] and gained "
                    f"[{', '.join(gained)}]"
                )


def _contents(db: Transaction) -> dict[str, Counter[str]]:
    tables = [name for name in db._tables() if name != POSITIONS and not name.startswith("sqlite_")]
    return {name: Counter(map(repr, db.execute(f"SELECT * FROM {quoted_name(name)}"))) for name in tables}
