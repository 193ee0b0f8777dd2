"""The proposals in a log: what each holds, its state, and what it would do if it were approved."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

from indexledger._commands.governance.effects import ProposalEffect, effect_of, overtaken_by
from indexledger.adapters.storage.codec import proposed
from indexledger.domain.errors import NotFoundError, counted, quoted
from indexledger.domain.governance.events import ProposalClosed, ProposalMade, proposal_id
from indexledger.domain.governance.placing import placed
from indexledger.domain.governance.rules import kind_of_proposal, rule_for
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix

PENDING = "pending"
_EVENTS_NAMED, _IDS_NAMED, _PENDING_NAMED = 3, 3, 10


class Proposal:
    """A recorded proposal, with the approval or rejection that closed it."""

    def __init__(self, entry: Entry, closing: Entry | None) -> None:
        self.entry, self.closing = entry, closing

    @cached_property
    def made(self) -> ProposalMade:
        return cast(ProposalMade, self.entry.event())

    @cached_property
    def events(self) -> list[Event]:
        return proposed.unpack(self.made)

    @property
    def kind(self) -> str:
        return kind_of_proposal(self.events)

    @property
    def state(self) -> str:
        return cast(ProposalClosed, self.closing.event()).state if self.closing else PENDING

    def events_after(self, prefix: Prefix, now: Instant) -> list[Event]:
        """Return the events that an approval would record next."""
        return placed(self.events, prefix.seq, self.made.known_at, now)

    def effect_after(self, prefix: Prefix, now: Instant) -> ProposalEffect:
        """Return what an approval would do to published levels, if it came next."""
        events = self.events_after(prefix, now)
        return effect_of(events, prefix, with_pending(prefix, events, self.entry.provenance(), now))

    def why_stale(self, prefix: Prefix, now: Instant) -> str:
        """Say why the proposal would no longer do what it did when it was made, or return ''."""
        if cause := overtaken_by(prefix, self.events_after(prefix, now), self.entry.header.commit_last):
            return f"since it was made, {cause}"
        effect = self.effect_after(prefix, now)
        if (effect.summary, effect.sha256) == (self.made.effect, self.made.effect_sha256):
            return ""
        return f"its effect on published levels has changed. Then: {self.made.effect}. Now: {effect.summary}"


def proposals_in(knowledge: Knowledge) -> list[Proposal]:
    """Return the proposals made by the moment of knowledge, in order."""
    select, as_of = knowledge.prefix.select, knowledge.as_of
    closings = {entry.ids(): entry for entry in select(ProposalClosed, None, as_of)}
    return [Proposal(entry, closings.get(entry.ids())) for entry in select(ProposalMade, None, as_of)]


def pending_notes(knowledge: Knowledge) -> list[str]:
    """Return a note that names the proposals still waiting for a second person, if there are any."""
    select, as_of = knowledge.prefix.select, knowledge.as_of
    # Counting reads no event, and on most nights it settles the question.
    if len(select(ProposalMade, None, as_of)) == len(select(ProposalClosed, None, as_of)):
        return []
    pending = [each for each in proposals_in(knowledge) if not each.closing]
    names = ", ".join(each.made.proposal for each in pending[:_PENDING_NAMED])
    more = f" and {len(pending) - _PENDING_NAMED:,} more" if len(pending) > _PENDING_NAMED else ""
    return [f"waiting for a second person: {names}{more}. See `proposals --state pending`"]


def proposal_named(knowledge: Knowledge, given: str) -> Proposal:
    """Return the proposal of this name, such as P1, or raise `NotFoundError`."""
    select, ids = knowledge.prefix.select, {proposal_id(given.strip().upper())}
    if not (made := select(ProposalMade, ids, knowledge.as_of)):
        held = counted(len(select(ProposalMade, None, knowledge.as_of)), "proposal")
        raise NotFoundError(f"there is no proposal {quoted(given)}. `proposals` lists the {held}")
    return Proposal(made[0], next(iter(select(ProposalClosed, ids, knowledge.as_of)), None))


def described(events: Sequence[Event]) -> str:
    """Say in a line what events are about."""
    shown = [each for each in events if not rule_for(each.topic).is_descriptive] or events
    parts = []
    for event in shown[:_EVENTS_NAMED]:
        ids = ", ".join(event.ids[:_IDS_NAMED]) + (", ..." if len(event.ids) > _IDS_NAMED else "")
        parts.append(f"{ids}: {event.summary}" if ids else event.summary)
    if len(shown) > _EVENTS_NAMED:
        parts.append(f"and {counted(len(shown) - _EVENTS_NAMED, 'more event')}")
    return "; ".join(parts)
