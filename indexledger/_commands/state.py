"""What a command is given as `self`: the state inside a `Ledger` or a `View`."""

from datetime import datetime

from attrs import evolve

from indexledger._commands.questions import as_of_moment
from indexledger._commands.session import Session
from indexledger.domain.values.instants import When, read_instant
from indexledger.projections.log.knowledge import Knowledge


class LedgerState:
    """An open log. `Ledger` adds the commands."""

    def __init__(self, session: Session) -> None:
        self._session = session


class ViewState:
    """An open log, and what it knew at one moment. `View` adds the commands."""

    def __init__(self, session: Session, knowledge: Knowledge) -> None:
        self._session = session
        self._knowledge = knowledge

    @property
    def seq(self) -> int:
        """The log's position. Pass it as `at_seq` to get these answers again, whatever is recorded later."""
        return self._knowledge.prefix.seq

    @property
    def as_of(self) -> datetime | None:
        """The moment of knowledge, or None if the view sees everything."""
        return as_of_moment(self._knowledge)

    def _knowledge_at(self, other: "When | ViewState") -> Knowledge:
        """Return another view's knowledge, or this view's at another moment."""
        if isinstance(other, ViewState):
            return other._knowledge
        return evolve(self._knowledge, as_of=read_instant(other, self._knowledge.zone))
