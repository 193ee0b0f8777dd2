"""Levels, their vintages and bases, and contracts."""

from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from attrs import evolve

from indexledger._results import Levels, Receipt, Table
from indexledger._usecases.committing import Session, Write
from indexledger._usecases.indices.index_levels import under_review
from indexledger._usecases.questions import PeriodLike, Span, read_period
from indexledger._usecases.series import levels, vintages
from indexledger._usecases.series.choosing_levels import Choice
from indexledger.domain.instants import When
from indexledger.projections.knowledge import Knowledge

if TYPE_CHECKING:
    from indexledger._view import View


class SeriesWrites:
    _session: Session

    def rebase(
        self,
        id: str,
        *,
        to: PeriodLike,
        level: Decimal | float | str = 100,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """From `known_at` on, scale a series or index so that the period `to`, or its average, is `level`."""
        from indexledger._usecases.series import rebasing

        period = read_period(to.removesuffix("=100") if isinstance(to, str) else to)
        write = Write(actor, reason, dry_run)
        return rebasing.rebase(self._session, id, period, rebasing.read_level(level), known_at, write)


class SeriesReads:
    _session: Session
    _knowledge: Knowledge
    _other: Callable[["When | View"], Knowledge]

    def levels(
        self,
        id: str,
        *,
        period: PeriodLike | None = None,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        frequency: str | None = None,
        version: Literal["latest", "first", "final"] = "latest",
        view: Literal["published", "calculated"] | None = None,
        change: Literal["period", "year"] | None = None,
        base: str | None = None,
        link_period: PeriodLike | None = None,
        link_series: str | None = None,
    ) -> Levels:
        """One series' levels. With `period`, raises `NotFoundError` if there is none, saying why.

        `base` picks one of its bases. `link_period` extends that from another base, or from `link_series`.
        """
        link = None if link_period is None else read_period(link_period)
        choice = Choice(version, view, base, link, link_series)
        found = levels.levels(self._knowledge, id, Span.of(period, start, end, frequency), choice, change)
        if view == "calculated":
            return found
        return evolve(found, notes=(*found.notes, *under_review(self._knowledge, id)))

    def vintages(
        self,
        id: str,
        *,
        period: PeriodLike | None = None,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        frequency: str | None = None,
        triangle: bool = False,
    ) -> Table:
        """Each change to one period; without `period`, the releases; with `triangle`, periods x releases."""
        return vintages.vintages(
            self._knowledge, id, Span.of(period, start, end, frequency), triangle=triangle
        )

    def diff(
        self,
        id: str,
        *,
        against: "When | View",
        period: PeriodLike | None = None,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        frequency: str | None = None,
    ) -> Table:
        """The periods that differ from another date or view (old) to this one (new)."""
        return vintages.diff(
            self._knowledge, self._other(against), id, Span.of(period, start, end, frequency)
        )

    def revisions(
        self,
        id: str,
        *,
        period: PeriodLike | None = None,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        frequency: str | None = None,
        summary: bool = False,
    ) -> Table:
        """Each revision, judged by the series' policy. With `summary`, their mean and largest sizes."""
        from indexledger._usecases.series import revisions

        return revisions.revisions(
            self._knowledge, id, Span.of(period, start, end, frequency), summary=summary
        )

    def rebasings(self, id: str) -> Table:
        """Each change of base, with the factor that takes a level from the old base to the new."""
        from indexledger._usecases.series import rebasing

        return rebasing.rebasings(self._knowledge, id)

    def escalate(self, id: str) -> Table:
        """A contract's adjustments so far, each from what was known on its own date."""
        from indexledger._usecases.series import escalating

        return escalating.escalate(self._knowledge, id, self._session)
