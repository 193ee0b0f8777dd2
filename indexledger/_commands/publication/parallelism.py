"""Does the same work on many indices: in this process, in other processes, or on a cluster.

Workers read the ledger for themselves, up to the caller's seq, and never write to it.
"""

import pickle
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import zstandard
from attrs import frozen

from indexledger._commands.ledger.creation import open_log
from indexledger._commands.session import Session
from indexledger._version import VERSION
from indexledger.adapters.passwords import without_passwords
from indexledger.domain.errors import (
    ConflictError,
    InvalidInputError,
    LedgerError,
    NotFoundError,
    StorageError,
    quoted,
)
from indexledger.projections.log.knowledge import Knowledge

T = TypeVar("T")
# The work on one index. It must depend on its arguments alone, and be picklable.
Work: TypeAlias = Callable[[Knowledge, str], T]

MOST_JOBS = 256


class _Pool(Protocol):
    def map(self, work: Callable[[str], T], names: Sequence[str]) -> Iterator[T]:
        """Yield the result for each name, in order."""

    def close(self) -> None: ...


@frozen
class Workers:
    """Runs work on indices in a pool, or in this process if there is none, and reports progress."""

    _session: Session
    _pool: _Pool | None = None

    def each(self, stage: str, work: Work[T], knowledge: Knowledge, indices: Sequence[str]) -> list[T]:
        """Return the result for each index in order, or raise the first error in that order."""
        outcomes: Iterator[T | LedgerError]
        if self._pool is None or not indices:
            outcomes = (work(knowledge, index) for index in indices)
        else:
            outcomes = self._pool.map(_Assignment.of(self._session, work, knowledge), indices)
        results: list[T] = []
        for done in range(len(indices)):
            self._session.progress(stage, done, len(indices))
            if isinstance(outcome := next(outcomes), LedgerError):
                raise outcome
            results.append(outcome)
        return results


@frozen
class Parallelism:
    """Where the user wants the work done."""

    jobs: int = 1
    cluster: str | None = None

    @contextmanager
    def workers(self, session: Session) -> Iterator[Workers]:
        """Check the options, start the workers, and stop them afterwards."""
        if not isinstance(self.jobs, int) or not 1 <= self.jobs <= MOST_JOBS:
            raise InvalidInputError(f"--jobs is a whole number from 1 to {MOST_JOBS}")
        if self.jobs > 1 and self.cluster is not None:
            raise InvalidInputError("give either --jobs or --cluster")
        if self.jobs == 1 and self.cluster is None:
            yield Workers(session)
            return
        from indexledger.adapters.workers.cluster import Cluster
        from indexledger.adapters.workers.processes import Processes

        pool: _Pool = Processes(self.jobs) if self.cluster is None else Cluster(self.cluster)
        with closing(pool):
            yield Workers(session, pool)


class _Assignment(Generic[T]):
    """The work as it is sent to a worker, which keeps the ledger open for as long as it holds this.

    The location may hold a password, so it has no `repr` of its contents, and returns its failures:
    Dask logs the arguments and the traceback of a task that raises.
    """

    def __init__(self, software: str, packed: bytes) -> None:
        self._software, self._packed = software, packed
        self._opening = threading.Lock()
        self._opened: tuple[Work[T], Knowledge] | None = None

    @classmethod
    def of(cls, session: Session, work: Work[T], knowledge: Knowledge) -> "_Assignment[T]":
        entries = knowledge.prefix.entries
        # Entries with no hash are not yet committed, so they travel with the work.
        head = next(entry for entry in reversed(entries) if entry.hash)
        parts = work, session.log.store.location, head.seq, head.hash, entries[head.seq :], knowledge.as_of
        return cls(_software(), zstandard.compress(pickle.dumps(parts)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._software, self._packed)

    def __call__(self, index: str) -> T | LedgerError:
        try:
            with self._opening:
                work, knowledge = self._opened = self._opened or self._open()
            return work(knowledge, index)
        except LedgerError as refusal:
            return type(refusal)(*refusal.args)
        except Exception as error:
            return StorageError(f"a worker failed on {quoted(index)}: {without_passwords(repr(error))}")

    def _open(self) -> tuple[Work[T], Knowledge]:
        if self._software != _software():
            raise ConflictError(
                f"a worker has {_software()}, and the caller {self._software}. Install the same on both, "
                "since their levels could differ"
            )
        work, location, seq, hash, pending, as_of = pickle.loads(zstandard.decompress(self._packed))
        try:
            log = open_log(location)
        except (NotFoundError, StorageError) as cause:
            raise StorageError(
                f"a worker can't read the ledger, which other machines can do only in PostgreSQL: {cause}"
            ) from None
        weakref.finalize(self, log.store.close)
        prefix = Session(log, None).prefix_from_log()
        if prefix.seq < seq or prefix.entry(seq).hash != hash:
            raise ConflictError(
                f"the ledger that a worker finds at {log.store.name} does not have the caller's seq {seq}. "
                "It is another ledger, or a copy that is behind"
            )
        return work, Knowledge(prefix.cut_at(seq).followed_by(pending).with_event_cache(), as_of)


@cache
def _software() -> str:
    from importlib.metadata import version

    return f"indexledger {VERSION} with numpy {version('numpy')} and QuantLib {version('QuantLib')}"
