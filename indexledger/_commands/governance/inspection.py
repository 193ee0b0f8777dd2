"""The rules of a governed ledger, applied to one event at a time.

A commit passes through here before it is recorded, and again whenever a ledger or a pack is verified.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar, cast

from indexledger.adapters.storage.codec import payload, proposed
from indexledger.domain.errors import ConflictError, quoted
from indexledger.domain.governance.events import (
    LedgerGoverned,
    PersonChanged,
    ProposalApproved,
    ProposalClosed,
    ProposalEvent,
    ProposalMade,
    proposal_id,
)
from indexledger.domain.governance.placing import placed
from indexledger.domain.governance.roster import ADMIN, REVIEWER, SERVER, Person, Roster, identity
from indexledger.domain.governance.rules import (
    CHANGE_OF_PEOPLE,
    POLICY_RESTATEMENT,
    RECOVERY,
    REDONE_REBALANCE,
    kind_of_proposal,
    proposed_as,
    rule_for,
)
from indexledger.domain.indices.rebalances import IndexRebalanced
from indexledger.domain.log.entries import Entry, Signature
from indexledger.domain.log.events import Event
from indexledger.domain.publication.levels import LevelsRestated
from indexledger.domain.publication.reviews import RESTATED, ReviewAct, ReviewClosed, ReviewOpened
from indexledger.domain.values.time_types import Day, Instant

EventT = TypeVar("EventT", bound=Event)
# Returns the entries of an event type that have an id, in order of seq.
Finder: TypeAlias = Callable[[type[Event], str], Sequence[Entry]]


def signature_of(entry: Entry) -> Signature:
    """Return an event's signature, or refuse an event that has none."""
    if signature := entry.provenance().signature:
        return signature
    raise ConflictError("it is not signed")


def acting_person(roster: Roster, key: str, actor: str) -> Person:
    """Return the person whom a key names as actor: its owner or, for a server's key, anyone enrolled."""
    if not (holder := roster.holder_of(key)):
        if key in roster.owners:
            raise ConflictError(f"the key is one that {quoted(roster.owners[key])} has given up")
        raise ConflictError("the key is not enrolled in this ledger. `people` lists those that are")
    if SERVER not in holder.roles:
        if identity(actor) != identity(holder.name):
            raise ConflictError(f"the key belongs to {quoted(holder.name)}, who can't act as {quoted(actor)}")
        return holder
    person = roster.people.get(identity(actor))
    if person is None or SERVER in person.roles:
        raise ConflictError(
            f"the server {quoted(holder.name)} signs only for an enrolled person, and {quoted(actor)} is none"
        )
    # A server may be attacked from outside, so it never has a say in who is enrolled.
    return Person(person.name, person.roles - {ADMIN}, person.keys)


class Inspection:
    """Checks events against the rules, taking their signatures as good. A breach raises `ConflictError`."""

    def __init__(self, entry: Callable[[int], Entry], roster_seqs: Sequence[int], find: Finder) -> None:
        """`roster_seqs` are those of the governing event and of each later change of people."""
        self._entry, self._roster_seqs, self._find = entry, roster_seqs, find
        self._rosters: list[Roster] = []
        self._rebalanced: dict[int, set[tuple[str, Day]]] = {}
        self._reviews: dict[int, str] = {}
        self._commit: tuple[int, dict[str, list[Entry]]] = 0, {}

    def roster_before(self, seq: int) -> Roster:
        """Return who was enrolled just before this seq. The governing event is judged by its own people."""
        count = max(bisect_left(self._roster_seqs, seq), 1)
        for at in self._roster_seqs[len(self._rosters) : count]:
            event = self._entry(at).event()
            if isinstance(event, LedgerGoverned) and not self._rosters:
                self._rosters.append(Roster.stated_by(event))
            elif isinstance(event, PersonChanged) and self._rosters:
                self._rosters.append(self._rosters[-1].after(event))
            else:
                raise ConflictError(f"seq {at} is no change of people in a ledger that was governed once")
        return self._rosters[count - 1]

    def proposed_as(self, event: Event, seq: int) -> str:
        """Return the kind of proposal that an event at this seq calls for, or '' if it calls for none."""
        if isinstance(event, IndexRebalanced):
            days = {(each.index, each.effective) for each in event.records}
            earlier = (e for index, _ in days for e in self._find(IndexRebalanced, index) if e.seq < seq)
            if not all(days.isdisjoint(self._days_rebalanced(entry)) for entry in earlier):
                return REDONE_REBALANCE
        return proposed_as(event)

    def check(self, entry: Entry) -> None:
        """Refuse an event that its signer had no authority to record there."""
        event = entry.event()
        self._refuse_back_dating(event, self._now(entry))
        if isinstance(event, LedgerGoverned | PersonChanged):
            self.roster_before(entry.seq + 1).require_enough_people()
        if approval := self.approval_of(entry):
            self._check_proposed(entry, event, approval)
            return
        person, kind = self._person(entry), self.proposed_as(event, entry.seq)
        is_decided = isinstance(event, ReviewClosed) and event.by == "decision"
        if kind == POLICY_RESTATEMENT or is_decided:
            _require_role(person, (REVIEWER,), "a decision on a review")
            self._check_decided(entry, event, person)
        elif kind:
            raise ConflictError(f"this {kind} was not approved by a second person")
        elif isinstance(event, ProposalEvent):
            self._check_proposal(entry, event, person)
        else:
            _require_role(person, rule_for(event.topic).roles, f"a {event.topic} event")

    def approval_of(self, entry: Entry) -> Entry | None:
        """Return the approval that recorded this event, if it was proposed."""
        approvals = self._in_commit(entry, ProposalApproved)
        return approvals[0] if approvals and entry.seq < approvals[0].seq else None

    def _now(self, entry: Entry) -> Instant:
        return self._entry(entry.header.commit_first).header.recorded_at

    def _person(self, entry: Entry) -> Person:
        roster = self.roster_before(entry.header.commit_first)
        return acting_person(roster, signature_of(entry).key, entry.provenance().actor)

    def _is_signed_by_a_server(self, entry: Entry) -> bool:
        return signature_of(entry).key not in self._person(entry).keys

    def _in_commit(self, entry: Entry, event_type: type[Event]) -> list[Entry]:
        header = entry.header
        if self._commit[0] != header.commit_first:
            self._commit = header.commit_first, {}
            for each in map(self._entry, range(header.commit_first, header.commit_last + 1)):
                self._commit[1].setdefault(each.header.topic, []).append(each)
        return self._commit[1].get(event_type.topic, [])

    def _days_rebalanced(self, entry: Entry) -> set[tuple[str, Day]]:
        if entry.seq not in self._rebalanced:
            records = _event(entry, IndexRebalanced).records
            self._rebalanced[entry.seq] = {(each.index, each.effective) for each in records}
        return self._rebalanced[entry.seq]

    @staticmethod
    def _refuse_back_dating(event: Event, now: Instant) -> None:
        first, last = event.known_range
        if first != now and not rule_for(event.topic).may_be_back_dated:
            raise ConflictError(
                f"in a governed ledger only facts may be back-dated, and a {event.topic} event is known when "
                "it is recorded. Leave out --known-at"
            )
        if last > now:
            raise ConflictError("it is known later than it was recorded")

    def _made(self, name: str, before: int) -> Entry:
        found = self._find(ProposalMade, proposal_id(name))
        if not found or found[0].header.commit_last >= before:
            raise ConflictError(f"no proposal {quoted(name)} comes before it")
        return found[0]

    def _check_proposal(self, entry: Entry, event: ProposalEvent, person: Person) -> None:
        name = event.proposal
        if any(each.seq < entry.seq for each in self._find(ProposalClosed, proposal_id(name))):
            raise ConflictError(f"{name} was already approved or rejected")
        if isinstance(event, ProposalMade):
            if any(each.seq < entry.seq for each in self._find(ProposalMade, proposal_id(name))):
                raise ConflictError(f"there already is a proposal {name}")
            events = proposed.unpack(event)
            for each in events:
                self._refuse_back_dating(each, event.known_at)
            if kind_of_proposal(events) in (CHANGE_OF_PEOPLE, RECOVERY) and self._is_signed_by_a_server(
                entry
            ):
                raise ConflictError("a change of people is signed with the person's own key, not a server's")
            return
        made = self._made(name, entry.header.commit_first)
        events = proposed.unpack(_event(made, ProposalMade))
        is_own = identity(made.provenance().actor) == identity(person.name)
        if isinstance(event, ProposalApproved):
            if is_own:
                raise ConflictError(f"{quoted(person.name)} proposed {name}. A second person must approve it")
            self._check_approver(entry, made, events, person)
            self._check_all_recorded(entry, _event(made, ProposalMade))
        elif not is_own:
            is_of_people = kind_of_proposal(events) in (CHANGE_OF_PEOPLE, RECOVERY)
            roles = (REVIEWER, ADMIN) if is_of_people else (REVIEWER,)
            _require_role(person, roles, f"rejecting {name}, which is someone else's proposal,")

    def _check_approver(self, entry: Entry, made: Entry, events: Sequence[Event], person: Person) -> None:
        name, roster = _event(made, ProposalMade).proposal, self.roster_before(entry.header.commit_first)
        if not (proposer := roster.people.get(identity(made.provenance().actor))):
            raise ConflictError(f"{quoted(made.provenance().actor)}, who proposed {name}, has been removed")
        if identity(signature_of(entry).signer) == identity(signature_of(made).signer):
            raise ConflictError(
                f"the server {quoted(signature_of(made).signer)} signed {name}, and one key never both "
                "proposes and approves. Approve it with your own key"
            )
        # Every event is judged, so that none can ride along with a proposal of a lighter kind.
        for kind in {kind_of_proposal([each]) for each in events}:
            if kind not in (CHANGE_OF_PEOPLE, RECOVERY):
                _require_role(person, (REVIEWER,), f"approving {name}")
                continue
            _require_role(person, (REVIEWER, ADMIN), f"approving {name}")
            if self._is_signed_by_a_server(entry) or self._is_signed_by_a_server(made):
                raise ConflictError("a change of people is signed with the person's own key, not a server's")
            if kind == CHANGE_OF_PEOPLE and ADMIN not in person.roles | proposer.roles:
                raise ConflictError(f"{name} is a change of people, which an admin must propose or approve")
        # Approving a policy's restatement decides its review, whoever happened to run the scan.
        for event in events:
            if isinstance(event, ReviewClosed) and event.by == "policy":
                self._check_decider(entry, event, person)

    def _check_all_recorded(self, approval: Entry, made: ProposalMade) -> None:
        before = range(approval.header.commit_first, approval.seq)
        if tuple(self._entry(seq).header.topic for seq in before) != made.topics:
            raise ConflictError(f"the events that it records are not those that {made.proposal} proposed")

    def _check_proposed(self, entry: Entry, event: Event, approval: Entry) -> None:
        """Refuse an event that is not, in every field, the one that was proposed."""
        first = entry.header.commit_first
        made = self._made(_event(approval, ProposalApproved).proposal, first)
        proposal, origin, stated = _event(made, ProposalMade), made.provenance(), entry.provenance()
        self._check_all_recorded(approval, proposal)
        as_proposed = proposed.unpack(proposal, only=entry.seq - first)
        (expected,) = placed(as_proposed, first - 1, proposal.known_at, self._now(entry))
        if (
            isinstance(event, ProposalEvent | LedgerGoverned)
            or (expected.ids, payload.encode(expected)) != (event.ids, payload.encode(event))
            or (stated.actor, stated.reason, stated.sources) != (origin.actor, origin.reason, origin.sources)
            or signature_of(entry).key != signature_of(approval).key
        ):
            raise ConflictError(f"it is not what {proposal.proposal} proposed")

    def _check_decided(self, entry: Entry, event: Event, person: Person) -> None:
        """Refuse a restatement outside a reviewer's decision, and a decision on one's own cause."""
        closings = [each for each in self._in_commit(entry, ReviewClosed) if each.seq <= entry.seq]
        decision = _event(closings[0], ReviewClosed) if closings else None
        if not decision or decision.by != "decision" or self._person(closings[0]) != person:
            raise ConflictError(f"this {POLICY_RESTATEMENT} was not approved by a second person")
        if isinstance(event, LevelsRestated):
            closing = _event(closings[-1], ReviewClosed)
            if (closing.review, closing.index, closing.state) != (event.review, event.index, RESTATED):
                raise ConflictError(f"no decision restates {event.review}")
        elif isinstance(event, ReviewClosed) and event.by == "decision":
            self._check_decider(entry, event, person)
        elif decision.state != RESTATED:
            raise ConflictError("it follows a decision that restated nothing")

    def _check_decider(self, entry: Entry, closing: ReviewClosed, person: Person) -> None:
        acts = self._find(ReviewAct, closing.index)
        earlier = (each for each in reversed(acts) if each.seq < entry.header.commit_first)
        latest = next((each for each in earlier if self._review_of(each) == closing.review), None)
        if latest is None or latest.header.topic != ReviewOpened.topic:
            raise ConflictError(f"{closing.review} was not open")
        for cause in {each.seq: each for each in _event(latest, ReviewOpened).causes if each.seq}.values():
            if identity(self._entry(cause.seq).provenance().actor) == identity(person.name):
                raise ConflictError(
                    f"{quoted(person.name)} recorded a cause of {closing.review}: {cause.name}, at seq "
                    f"{cause.seq}. A second person must decide it"
                )

    def _review_of(self, entry: Entry) -> str:
        if entry.seq not in self._reviews:
            self._reviews[entry.seq] = _event(entry, ReviewAct).review
        return self._reviews[entry.seq]


def _event(entry: Entry, event_type: type[EventT]) -> EventT:
    return cast(EventT, entry.event())


def _require_role(person: Person, roles: Sequence[str], what: str) -> None:
    if person.roles.isdisjoint(roles):
        held = " and ".join(sorted(person.roles)) or "admin, which counts only with their own key"
        wanted = f"the role {' or '.join(roles)}" if roles else "a role that nobody has"
        raise ConflictError(f"{what} needs {wanted}, and {quoted(person.name)} is enrolled as {held}")
