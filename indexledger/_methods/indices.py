"""Defining, rebalancing and explaining. Their use cases are imported when called, to keep start-up quick."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from indexledger._results import Receipt, Report, Table
from indexledger._usecases.committing import Session, Write
from indexledger._usecases.indices.index_levels import VIEWS
from indexledger._usecases.questions import PeriodLike, Span, read_day, read_period
from indexledger.domain.errors import InvalidInputError, one_of
from indexledger.domain.instants import When
from indexledger.projections.knowledge import Knowledge

if TYPE_CHECKING:
    from indexledger._view import View


class IndexWrites:
    _session: Session

    def define(
        self,
        *paths: str | os.PathLike[str],
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Record the series policies, indices and contracts in TOML files. A changed one is a new version."""
        from indexledger._usecases.indices import defining

        return defining.define(self._session, paths, known_at, Write(actor, reason, dry_run))

    @staticmethod
    def example(name: str) -> str:
        """A ready definition, as TOML to edit."""
        from indexledger._usecases.indices import defining

        return defining.example(name)

    def rebalance(
        self,
        id: str,
        *,
        through: PeriodLike | None = None,
        backtest: bool = False,
        redo: PeriodLike | None = None,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Record each rebalance due by `through` (default: today), from what was known on its own day.

        `backtest` uses all that is known now, and marks the levels. `redo` supersedes that day's rebalance,
        and with `through` the later ones too.
        """
        from indexledger._usecases.indices import rebalancing

        write = Write(actor, reason, dry_run)
        return rebalancing.rebalance(
            self._session, id, read_day(through), read_day(redo), backtest, known_at, write
        )


class IndexReads:
    _session: Session
    _knowledge: Knowledge
    _other: Callable[["When | View"], Knowledge]

    def constituents(
        self, id: str, *, on: PeriodLike | None = None, pro_forma: bool = False, candidates: bool = False
    ) -> Table:
        """The holdings after a day's close (default: the last).

        `pro_forma` gives those announced and not yet effective, and `candidates` why each is in or out.
        """
        from indexledger._usecases.indices import constituents

        return constituents.constituents(
            self._knowledge, id, read_day(on), pro_forma=pro_forma, candidates=candidates
        )

    def rebalances(self, id: str) -> Table:
        """Each recorded rebalance: its days, its reason, and how many joined and left."""
        from indexledger._usecases.indices import listing_rebalances

        return listing_rebalances.list_rebalances(self._knowledge, id)

    def preview_rebalance(
        self, id: str, *, through: PeriodLike | None = None, backtest: bool = False
    ) -> Table:
        """The members that the next rebalance would have."""
        from indexledger._usecases.indices import constituents

        return constituents.preview(self._knowledge, id, read_day(through), backtest=backtest)

    def explain(
        self,
        id: str,
        *,
        period: PeriodLike,
        instrument: str | None = None,
        against: "When | View | None" = None,
        view: str | None = None,
    ) -> Report:
        """How a level or a contract's adjustment came about. With `against`, why it has since changed.

        A published level is explained from the inputs that it had. `view="calculated"` uses the latest.
        """
        from indexledger._usecases.indices import explaining

        if view is not None and one_of("--view", view, VIEWS) == "published" and against is not None:
            raise InvalidInputError("--against compares calculated levels. Leave out --view")
        old = None if against is None else self._other(against)
        return explaining.explain(self._knowledge, id, read_period(period), instrument, old, view)

    def check(
        self, id: str | None = None, *, start: PeriodLike | None = None, end: PeriodLike | None = None
    ) -> Table:
        """Doubts about the data of one index or instrument, or of all. None of them changes a level."""
        from indexledger._usecases.indices import checking

        return checking.check(self._knowledge, id, Span.of(None, start, end, None))
