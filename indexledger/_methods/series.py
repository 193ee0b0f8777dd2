"""Levels, their vintages and bases, and contracts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from indexledger._results import Levels, Table
from indexledger._usecases import levels, vintages
from indexledger._usecases.committing import Session
from indexledger._usecases.questions import PeriodLike, Span
from indexledger.domain.instants import When
from indexledger.projections.knowledge import Knowledge

if TYPE_CHECKING:
    from indexledger._view import View


class SeriesWrites:
    _session: Session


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
        version: Literal["latest", "first"] = "latest",
        view: Literal["published", "calculated"] | None = None,
        change: Literal["period", "year"] | None = None,
    ) -> Levels:
        """One series' levels. With `period`, raises `NotFoundError` if there is none, saying why."""
        return levels.levels(
            self._knowledge, id, Span.of(period, start, end, frequency), version, view, change
        )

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
