"""A fixed view of a ledger, and the questions it answers."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from attrs import evolve

from indexledger._methods.audit import AuditReads
from indexledger._methods.indices import IndexReads
from indexledger._methods.publication import PublicationReads
from indexledger._methods.series import SeriesReads
from indexledger._results import Panel, Summary, Table
from indexledger._usecases.committing import Session
from indexledger._usecases.position import head
from indexledger._usecases.questions import PeriodLike, Span, as_of_moment
from indexledger.domain.instants import When, read_instant
from indexledger.projections.knowledge import Knowledge


class View(SeriesReads, IndexReads, PublicationReads, AuditReads):
    """What was known at one moment, by the commits up to `seq`. Its answers never change.

    Get one from `Ledger.as_of`, and use it while that ledger is open.
    """

    def __init__(self, session: Session, knowledge: Knowledge) -> None:
        self._session = session
        self._knowledge = knowledge

    @property
    def seq(self) -> int:
        """Pass it as `at_seq` to get these answers again, whatever is recorded later."""
        return self._knowledge.prefix.seq

    @property
    def as_of(self) -> datetime | None:
        return as_of_moment(self._knowledge)

    def panel(
        self,
        ids: Sequence[str] | None = None,
        *,
        field: str | None = None,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        frequency: str | None = None,
        view: Literal["published", "calculated"] | None = None,
    ) -> Panel:
        """Many series as floats.

        With `field`, the ids are instruments. Without `ids`, all that have a value at one frequency.
        `view` picks an index's published or calculated levels, as for `levels`.
        """
        from indexledger._usecases import panels

        span = Span.of(None, start, end, frequency)
        return panels.panel(self._session, self._knowledge, ids, field, span, view)

    def list(
        self,
        search: str | None = None,
        *,
        kind: Literal["index", "contract", "series", "quotes"] | None = None,
        limit: int | None = None,
    ) -> Table:
        """Everything known, or only what has `search` in its id or title, or is of one `kind`."""
        from indexledger._usecases import listing

        return listing.list_ids(self._knowledge, search, kind, limit, self._session.progress)

    def head(self) -> Summary:
        return head(self._knowledge)

    def _other(self, against: "When | View") -> Knowledge:
        if isinstance(against, View):
            return against._knowledge
        return evolve(self._knowledge, as_of=read_instant(against, self._knowledge.zone))

    def __repr__(self) -> str:
        return f"<View as of {self.as_of or 'everything known'}, at seq {self.seq}>"
