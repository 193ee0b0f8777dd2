"""Judgement: what a person decides where the rules don't. Its use case is imported when called."""

from decimal import Decimal
from typing import Literal

from indexledger._results import Receipt
from indexledger._usecases.committing import Session, Write
from indexledger._usecases.questions import PeriodLike, read_period
from indexledger.domain.instants import When
from indexledger.domain.periods import Period
from indexledger.domain.publication.judgements import DISCONTINUE, DISREGARD, OVERRIDE, SUSPEND


class JudgementWrites:
    _session: Session

    def override(
        self,
        id: str,
        *,
        period: PeriodLike,
        value: str | int | float | Decimal,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Make every index use `value` in place of any imported one, until it is lifted."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.judge_input(
            self._session, id, read_period(period), OVERRIDE, str(value), known_at, write
        )

    def disregard(
        self,
        id: str,
        *,
        period: PeriodLike | None = None,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Make every index treat a value as missing, or with no `period` the corporate action `id`."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.judge_input(self._session, id, _period(period), DISREGARD, None, known_at, write)

    def suspend(
        self,
        id: str,
        *,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Stop publishing an index, until that is lifted."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.judge_index(self._session, id, SUSPEND, None, known_at, write)

    def lift(
        self,
        id: str,
        *,
        period: PeriodLike | None = None,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """End an override, a disregard or a suspension."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.lift(self._session, id, _period(period), known_at, write)

    def discontinue(
        self,
        id: str,
        *,
        after: PeriodLike | None = None,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """End an index for good, after that period (default: the last one published)."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.judge_index(self._session, id, DISCONTINUE, _period(after), known_at, write)

    def note(
        self,
        id: str,
        text: str,
        *,
        kind: Literal["note", "complaint"] = "note",
        reason: str | None = None,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Attach a note to an index or a review."""
        from indexledger._usecases.publication import judging

        write = Write(actor, reason, dry_run)
        return judging.attach_note(self._session, id, text, kind, known_at, write)


def _period(given: PeriodLike | None) -> Period | None:
    return None if given is None else read_period(given)
