"""Publishing levels, reviewing them, and judgement. Their use cases are imported when called."""

from typing import Literal

from indexledger._methods.judgement import JudgementWrites
from indexledger._results import Receipt, Report, Table
from indexledger._usecases.committing import Session, Write
from indexledger._usecases.questions import PeriodLike, Span, read_day
from indexledger.domain.instants import When
from indexledger.projections.knowledge import Knowledge


class PublicationWrites(JudgementWrites):
    _session: Session

    def publish(
        self,
        id: str,
        *,
        through: PeriodLike | None = None,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Record the levels not yet published, of the index and its variants.

        `known_at="period"` publishes each from what was known on its own last day, or else on the first
        later day that gives it a level.
        """
        from indexledger._usecases.publication import publishing, spreading

        return publishing.publish(
            self._session, id, read_day(through), known_at, Write(actor, reason, dry_run), spreading.Spread()
        )

    def publish_all(
        self,
        *,
        through: PeriodLike | None = None,
        jobs: int = 1,
        cluster: str | None = None,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """The day's end, in one commit: every index's due rebalances and new levels, and then a scan.

        The indices are shared among `jobs` processes, or the workers of the Dask scheduler at `cluster`.
        """
        from indexledger._usecases.publication import publishing, spreading

        write, spread = Write(actor, reason, dry_run), spreading.Spread(jobs, cluster)
        return publishing.publish(self._session, None, read_day(through), known_at, write, spread)

    def scan(
        self,
        *,
        jobs: int = 1,
        cluster: str | None = None,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Open a review for each index whose published levels are in error, and apply its policy.

        `jobs` and `cluster` are as for `publish_all`.
        """
        from indexledger._usecases.publication import scanning, spreading

        return scanning.scan(
            self._session, known_at, Write(actor, reason, dry_run), spreading.Spread(jobs, cluster)
        )

    def decide(
        self,
        review: str,
        decision: Literal["restate", "decline"],
        *,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Close an open review. Whoever recorded one of its causes is refused."""
        from indexledger._usecases.publication import deciding

        return deciding.decide_review(
            self._session, review, decision, known_at, Write(actor, reason, dry_run)
        )


class PublicationReads:
    _session: Session
    _knowledge: Knowledge

    def reviews(self, id: str | None = None, *, state: str | None = None) -> Table:
        """Of one index or all. `state="open"` gives those that wait for a decision."""
        from indexledger._usecases.publication import reviewing

        return reviewing.list_reviews(self._knowledge, id, state)

    def review(self, review: str) -> Report:
        """Its levels as published and recalculated, its causes, the affected indices, and the factors."""
        from indexledger._usecases.publication import reviewing

        return reviewing.show_review(self._knowledge, review)

    def notice(
        self, review: str, *, format: Literal["text", "html"] = "text", expected: PeriodLike | None = None
    ) -> str:
        """For the index's users. `expected` is the day by which an open review would be republished."""
        from indexledger._usecases.publication import notices

        return notices.notice(self._knowledge, review, format, read_day(expected))

    def report(self, *, start: PeriodLike | None = None, end: PeriodLike | None = None) -> Report:
        """For oversight: the errors, restatements, judgements and methodology changes of those days."""
        from indexledger._usecases.publication import oversight

        span = Span.of(None, start, end, None)
        return oversight.oversight_report(self._knowledge, span.start, span.end)

    def judgements(self, id: str | None = None) -> Table:
        """Overrides beside the imported values, and suspensions and notes."""
        from indexledger._usecases.publication import judging

        return judging.list_judgements(self._knowledge, id)

    def reproduce(self, id: str | None = None, *, jobs: int = 1, cluster: str | None = None) -> Table:
        """Recalculate each published level from the log as it stood. A difference raises `ConflictError`.

        `jobs` and `cluster` are as for `Ledger.publish_all`.
        """
        from indexledger._usecases.publication import reproducing, spreading

        return reproducing.reproduce(self._session, self._knowledge, id, spreading.Spread(jobs, cluster))
