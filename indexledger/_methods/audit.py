"""The log, its sources, and proof that it is whole. Signing and packs are imported only when called."""

from collections.abc import Sequence
from pathlib import Path

from indexledger._documents import Document
from indexledger._results import Summary, Table
from indexledger._usecases.audit import event_log, verifying
from indexledger._usecases.committing import Session
from indexledger._usecases.questions import PeriodLike, read_period
from indexledger.adapters.evidence.files import File, FilePath, Files
from indexledger.domain.instants import When
from indexledger.projections.knowledge import Knowledge


def keygen(path: FilePath, *, name: str = "indexledger") -> str:
    """Write an Ed25519 key to `path`, for its owner alone. Return its public key, also in `path.pub`."""
    from indexledger.adapters.evidence import keys

    return keys.generate(Path(path), name)


def verify_evidence(file: File, *, public_key: Files, checkpoint: Files | None = None) -> Summary:
    """Check an evidence pack, and recalculate its level; or check a proof. Neither needs a ledger.

    Each file is a path or its bytes. `VerificationError` says what does not hold.
    """
    from indexledger._usecases.audit import verifying_packs

    return verifying_packs.verify_evidence(file, public_key, checkpoint)


class Auditing:
    _session: Session

    def verify(
        self, *, at_seq: int | None = None, checkpoint: Files | None = None, public_key: Files | None = None
    ) -> Summary:
        """Check the log, or its commits up to `at_seq`, and that it extends each signed `checkpoint`.

        `DamagedLedgerError` names the first changed event. `VerificationError` is about a checkpoint.
        """
        return verifying.verify(self._session, at_seq, checkpoint, public_key)

    def checkpoint(
        self,
        *,
        key: Files,
        output: FilePath | None = None,
        since: Files | None = None,
        at_seq: int | None = None,
    ) -> Document:
        """Verify the log, and sign its head with each `key`.

        It is refused unless the log extends the checkpoints in `since`, and any that `output` holds.
        """
        from indexledger._usecases.audit import checkpointing

        return checkpointing.checkpoint(self._session, key, at_seq, since, output)

    def proof(
        self,
        checkpoint: File,
        *,
        seq: int | None = None,
        since: File | None = None,
        output: FilePath | None = None,
    ) -> Document:
        """A short proof that a checkpoint includes the event at `seq`, or extends the checkpoint `since`."""
        from indexledger._usecases.audit import checkpointing

        return checkpointing.proof(self._session, checkpoint, seq, since, output)


class AuditReads:
    _session: Session
    _knowledge: Knowledge

    def log(
        self,
        id: str | None = None,
        *,
        type: str | Sequence[str] | None = None,
        actor: str | Sequence[str] | None = None,
        since: When | None = None,
        until: When | None = None,
        back_dated: bool = False,
        last: int | None = None,
    ) -> Table:
        """The events that pass every filter given. `since` and `until` bound when they were recorded."""
        wanted = event_log.Filter(id, type, actor, since, until, back_dated, last)
        return event_log.event_log(self._knowledge, wanted, self._session.progress)

    def sources(self, *paths: FilePath) -> Table:
        """The files that were recorded from; or for each of `paths`, whether and when those bytes were."""
        from indexledger._usecases.audit import sources

        return sources.list_sources(self._knowledge, paths)

    def source(self, which: str | int, *, output: FilePath | None = None) -> Document:
        """The exact bytes of a file imported with `keep_source`, by its seq, its name or its SHA-256."""
        from indexledger._usecases.audit import sources

        return sources.kept_source(self._knowledge.prefix, which, output)

    def evidence(
        self, id: str, *, period: PeriodLike, key: Files, output: FilePath | None = None
    ) -> Document:
        """A signed zip that proves one level, or a contract's adjustment, to someone with the public key."""
        from indexledger._usecases.audit import evidence

        return evidence.evidence(self._session, self._knowledge, id, read_period(period), key, output)
