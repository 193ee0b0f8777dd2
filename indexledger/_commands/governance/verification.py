"""Checking the signatures and the rules of recorded events, in a whole ledger or in a pack."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from heapq import merge

from indexledger._commands.governance.held_proposals import described
from indexledger._commands.governance.inspection import Inspection, signature_of
from indexledger._commands.governance.signatures import breach_at, check_signature, topics_of
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import ConflictError, NewerFormatError, quoted
from indexledger.domain.governance.events import AdminRecovered, LedgerGoverned, RosterEvent
from indexledger.domain.governance.roster import identity
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.levels import LevelsPublished, LevelsRestated, LevelsStated
from indexledger.projections.indices.levels import rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import published_history


class GovernedLog:
    """Every entry of a log from seq 1, with the checks of those that follow its governing."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries
        self._by_topic = defaultdict[str, list[Entry]](list)
        for entry in entries:
            self._by_topic[entry.header.topic].append(entry)
        self._by_id: dict[type[Event], dict[str, list[Entry]]] = {}
        governing = self._by_topic[LedgerGoverned.topic]
        # Past the end, for a log that is not governed.
        self.since = governing[0].seq if governing else len(entries) + 1
        self._roster_seqs = [entry.seq for entry in self._of_type(RosterEvent) if entry.seq >= self.since]
        self._inspection = Inspection(self._entry, self._roster_seqs, self._find)

    def check_all(self, on_event: Callable[[int], None]) -> None:
        """Check every governed event, in order, so that a failure names the first bad one."""
        last_periods: dict[str, int] = {}
        for entry in self._entries:
            if entry.seq >= self.since:
                self.check(entry)
                with breach_at(entry.seq):
                    first = self._entry(max(entry.header.commit_first, self.since))
                    if signature_of(entry).key != signature_of(first).key:
                        raise ConflictError("another key signed the start of its commit")
                    if entry.header.topic == LevelsPublished.topic:
                        self._refuse_publishing_again(entry, last_periods)
                on_event(entry.seq)
            if entry.header.topic in topics_of(LevelsStated):
                for name in entry.ids():
                    last_periods[name] = max(last_periods.get(name, 0), entry.header.period_to or 0)

    def check_opened(self, opened: Set[int]) -> None:
        """Check the events that an answer opened, and all that their authority rests on.

        The entries must add to `opened` as they are read. A pack that is made and one that is verified then
        come to the same events.
        """
        checked = set[int]()
        wanted = {*self._roster_seqs, *opened}
        while wanted:
            for seq in sorted(wanted):
                if seq >= self.since:
                    self.check(self._entry(seq))
            checked |= wanted
            wanted = set(opened) - checked

    def check(self, entry: Entry) -> None:
        """Raise `VerificationError` unless the event is signed by someone with authority to record it."""
        with breach_at(entry.seq):
            check_signature(entry)
            signature, header = signature_of(entry), entry.header
            earlier = bisect_left(self._roster_seqs, entry.seq)
            if signature.people_seq != (self._roster_seqs[earlier - 1] if earlier else 0):
                raise ConflictError("it does not name the latest change of people")
            if header.topic not in EVENT_TYPES:
                raise NewerFormatError(
                    f"seq {entry.seq} is a {quoted(header.topic)} event, whose rules this release doesn't "
                    "know. Upgrade indexledger"
                )
            event = entry.event()
            stated = entry.ids(), (header.known_from, header.known_to), (header.period_from, header.period_to)
            if (event.ids, event.known_range, event.period_range or (None, None)) != stated:
                raise ConflictError("its header or its ids misstate its contents")
            holder = self._inspection.roster_before(header.commit_first).holder_of(signature.key)
            if holder and holder.name != signature.signer:
                raise ConflictError(f"it names {quoted(signature.signer)} as its signer, who is not")
            self._inspection.check(entry)

    def figures(self, stated_at: int | None = None) -> dict[str, Cell]:
        """Return since when and under whose key the log is governed, and who stands behind a stated level."""
        if self.since > len(self._entries):
            return {}
        row: dict[str, Cell] = {}
        if stated_at is not None:
            entry = self._entry(stated_at)
            if stated_at < self.since:
                row["published_by"] = f"{entry.provenance().actor}, before the ledger was governed"
            else:
                approval = self._inspection.approval_of(entry)
                row["published_by"] = entry.provenance().actor if approval else _signed_as(entry)
                if approval or entry.header.topic == LevelsRestated.topic:
                    row["approved_by"] = _signed_as(approval or entry)
        signature = signature_of(self._entry(self.since))
        return row | {"governed_since": self.since, "governed_by": f"{signature.signer} {signature.key}"}

    def notes(self, disclosed: Iterable[int] = ()) -> list[str]:
        """Return a note for each recovery of an admin's key, and for each disclosed act that was approved."""
        seqs = {entry.seq for entry in self._by_topic[AdminRecovered.topic]}
        seqs |= set(disclosed).difference(self._roster_seqs)
        return [
            f"seq {entry.seq} ({described([entry.event()])}) was proposed by "
            f"{quoted(entry.provenance().actor)} and approved by {quoted(_signed_as(approval))}"
            for entry in map(self._entry, sorted(seqs))
            if entry.seq >= self.since and (approval := self._inspection.approval_of(entry))
        ]

    def _refuse_publishing_again(self, entry: Entry, last_periods: dict[str, int]) -> None:
        """A second publication of a period would change a level with no review."""
        if any(last_periods.get(name, 0) >= (entry.header.period_from or 0) for name in entry.ids()):
            event, before = entry.event(), Prefix(self._entries[: entry.header.commit_first - 1])
            assert isinstance(event, LevelsPublished)
            standing = published_history(Knowledge(before), event.index).standing().facts
            if (rows_in(standing, event.observations) >= 0).any():
                raise ConflictError("it publishes a level again, which only a restatement may change")

    def _entry(self, seq: int) -> Entry:
        if not 1 <= seq <= len(self._entries):
            raise ConflictError(f"it points at seq {seq}, which is not in the log")
        return self._entries[seq - 1]

    def _of_type(self, event_type: type[Event]) -> Iterator[Entry]:
        return merge(*(self._by_topic[topic] for topic in topics_of(event_type)), key=lambda each: each.seq)

    def _find(self, event_type: type[Event], id: str) -> Sequence[Entry]:
        if event_type not in self._by_id:
            found = self._by_id[event_type] = {}
            for entry in self._of_type(event_type):
                for name in entry.ids():
                    found.setdefault(name, []).append(entry)
        return self._by_id[event_type].get(id, ())


def _signed_as(entry: Entry) -> str:
    """Return an event's actor, with the server that signed for them if one did."""
    actor, signer = entry.provenance().actor, signature_of(entry).signer
    return actor if identity(actor) == identity(signer) else f"{actor}, through {signer}"
