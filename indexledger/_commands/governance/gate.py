"""What `Session.commit` does in a governed ledger: it finds the signer, applies the rules, and signs."""

from collections.abc import Sequence
from itertools import chain

from attrs import evolve, frozen

from indexledger._commands.governance.enrolment import roster_seqs
from indexledger._commands.governance.inspection import Inspection, acting_person
from indexledger.adapters.evidence.keys import PrivateKey
from indexledger.adapters.storage.codec import proposed
from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.governance.events import LedgerGoverned, PersonChanged, ProposalMade, RosterEvent
from indexledger.domain.governance.roster import SERVER, Roster
from indexledger.domain.governance.rules import kind_of_proposal
from indexledger.domain.log.entries import Entry, Header, Provenance, Signature
from indexledger.domain.log.events import Event
from indexledger.domain.publication.reviews import ReviewClosed
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix


@frozen
class Admitted:
    """The events to record in place of a command's own, and what became of those that were held back."""

    events: Sequence[Event]
    notes: Sequence[str] = ()
    # The proposal that holds all of the command's events, if one does.
    proposal: str = ""


class CommitGate:
    """Admits and signs the next commit of a governed ledger, or the commit that governs one."""

    def __init__(
        self,
        log: Log,
        prefix: Prefix,
        key: PrivateKey | None,
        actor: str | None,
        governing: LedgerGoverned | None = None,
    ) -> None:
        if key is None:
            raise InvalidInputError(
                "a governed ledger takes only signed writes. Give your private key with --sign-with, "
                "or name it in $INDEXLEDGER_KEY"
            )
        self._log, self._prefix, self._key = log, prefix, key.public.encoded
        self.sign = key.signer()
        self._roster_seqs = [] if governing else roster_seqs(log, prefix)
        self._pending: Sequence[Entry] = ()
        self._inspection = Inspection(self._entry, self._roster_seqs, self._find)
        self.roster = (
            Roster.stated_by(governing) if governing else self._inspection.roster_before(prefix.seq + 1)
        )
        holder = self.roster.holder_of(self._key)
        self._signer = holder.name if holder else ""
        if holder and SERVER in holder.roles and actor is None:
            raise InvalidInputError("a server's key signs for an enrolled person. Name them with --actor")
        self.actor = acting_person(self.roster, self._key, (actor or self._signer).strip()).name

    def admit(
        self, events: Sequence[Event], origin: Provenance, proposers: Sequence[Provenance], now: Instant
    ) -> Admitted:
        """Return what to record for a command's events, or refuse them.

        `proposers` has the provenance of each of the first events, which an approval is recording.
        """
        admitted = Admitted(events)
        is_decision = any(isinstance(each, ReviewClosed) and each.by == "decision" for each in events)
        if not proposers and not is_decision:
            kinds = [self._inspection.proposed_as(each, self._prefix.seq + 1) for each in events]
            if any(kinds):
                admitted = self._proposed(events, kinds, origin, now)
        self._check(admitted.events, origin, proposers, now)
        return admitted

    def origins(
        self, events: Sequence[Event], origin: Provenance, proposers: Sequence[Provenance]
    ) -> list[Provenance]:
        """Return each event's provenance, naming its signer and the latest change of people before it."""
        people_seq, origins = max(self._roster_seqs, default=0), []
        for at, event in enumerate(events):
            own = proposers[at] if at < len(proposers) else origin
            origins.append(evolve(own, signature=Signature(self._signer, self._key, people_seq)))
            if isinstance(event, RosterEvent):
                people_seq = self._prefix.seq + 1 + at
        return origins

    def _proposed(
        self, events: Sequence[Event], kinds: Sequence[str], origin: Provenance, now: Instant
    ) -> Admitted:
        # Imported late, so that an ordinary import never loads the calculators.
        from indexledger._commands.governance.proposing import split

        for event in events:
            if isinstance(event, PersonChanged):
                self.roster.after(event).require_enough_people()
        parts = split(events, kinds, self._prefix, origin, now)
        notes = [f"this repeats {each.proposal}, which is pending" for each in parts.repeated]
        notes += chain.from_iterable(map(_proposal_notes, parts.new))
        whole = "" if parts.direct else ", ".join(each.proposal for each in (*parts.repeated, *parts.new))
        return Admitted([*parts.direct, *parts.new], notes, whole)

    def _check(
        self, events: Sequence[Event], origin: Provenance, proposers: Sequence[Provenance], now: Instant
    ) -> None:
        if not events:
            return
        head = self._prefix.seq
        after = with_pending(self._prefix, events, origin, now)
        self._pending = [
            _Signed(after.entry(seq), each)
            for seq, each in enumerate(self.origins(events, origin, proposers), head + 1)
        ]
        seqs = [head + at for at, each in enumerate(events, 1) if isinstance(each, RosterEvent)]
        inspection = (
            Inspection(self._entry, [*self._roster_seqs, *seqs], self._find) if seqs else self._inspection
        )
        # The approval comes first, since its refusals say the most.
        for entry in (*self._pending[len(proposers) :], *self._pending[: len(proposers)]):
            inspection.check(entry)

    def _entry(self, seq: int) -> Entry:
        if seq > self._prefix.seq:
            return self._pending[seq - self._prefix.seq - 1]
        return self._log.entry(seq)

    def _find(self, event_type: type[Event], id: str) -> Sequence[Entry]:
        return self._prefix.select(event_type, {id})


class _Signed(Entry):
    """A pending entry, with the provenance that it will be recorded with."""

    def __init__(self, entry: Entry, origin: Provenance) -> None:
        self._entry, self._origin = entry, origin
        self.header: Header = entry.header
        self.hash, self.size = entry.hash, entry.size

    def ids(self) -> tuple[str, ...]:
        return self._entry.ids()

    def provenance(self) -> Provenance:
        return self._origin

    def event(self) -> Event:
        return self._entry.event()


def _proposal_notes(made: ProposalMade) -> list[str]:
    name, kind = made.proposal, kind_of_proposal(proposed.unpack(made))
    return [
        f"this {kind} is proposal {name}. It has no effect until a second person runs `approve {name}`",
        f"{name}: {made.effect}",
    ]
