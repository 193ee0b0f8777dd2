"""Runs an index's rules to decide its rebalances, each from what was known on its own day."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any

from attrs import evolve, frozen

from indexledger._commands.session import refuse_if_sealed
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, IndexRebalanced, Rebalance
from indexledger.domain.log.entries import Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.publication.withdrawals import RebalancesWithdrawn, RebalanceWithdrawal
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.definitions import resolve_index
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.methods import method_named


@frozen
class DecidedRebalance:
    """A rebalance that is decided and not yet committed, with its method's notes."""

    rebalance: Rebalance
    # The members until then.
    before: tuple[str, ...]
    notes: tuple[str, ...]


class Rebalancer:
    """Decides rebalances in turn, and collects their events for one commit.

    Its `knowledge` includes each uncommitted decision, so that the next one sees it.
    """

    def __init__(self, knowledge: Knowledge, provenance: Provenance, now: Instant) -> None:
        self.knowledge = Knowledge(knowledge.prefix.with_event_cache(), min(knowledge.as_of, now))
        self.decided: list[DecidedRebalance] = []
        # What the rebalances that are due and not decided wait for.
        self.waiting: list[str] = []
        self.events: list[Event] = []
        self._provenance, self._now = provenance, now

    def fork(self) -> "Rebalancer":
        """Return a rebalancer with the same knowledge, whose decisions this one does not see."""
        return Rebalancer(self.knowledge, self._provenance, self._now)

    def run(
        self,
        name: str,
        through: Day,
        *,
        backtest: bool = False,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        """Decide the index's due and unrecorded rebalances, after those of the indices it is built on."""
        through = min(through, Day(day_of(self.knowledge.as_of, self.knowledge.zone).toordinal()))
        for each in _with_underlying(self.knowledge, name):
            # One version at a time, since a version's schedule may depend on what the last one holds.
            for version in Inputs(self.knowledge).versions(each):
                dues = self.ready(unrecorded(Inputs(self.knowledge), each, through))
                for done, (index, due) in enumerate(dues):
                    if progress:
                        progress("Rebalancing", done, len(dues))
                    if index.version == version.version:
                        self.decide(index, due, backtest=backtest)

    def decide(
        self, index: Index[Any], due: DueRebalance, *, backtest: bool = False, redo: bool = False
    ) -> DecidedRebalance:
        """Decide and record one rebalance.

        It reads what was known on its own day, but a backtest or a redo reads all that is known. A rebalance
        that is due in a sealed period gets today's `known_at`.
        """
        prefix, present = self.knowledge.prefix, self.knowledge.as_of
        on_the_day = min(end_of_day(date.fromordinal(due.known_on), prefix.zone), present)
        read_at = present if backtest or redo else on_the_day
        is_sealed = prefix.sealed_through is not None and read_at <= prefix.sealed_through
        known_at = present if is_sealed else read_at
        refuse_if_sealed(prefix, known_at, f"the rebalance of {iso(due.effective)}")
        today = Day(day_of(present, prefix.zone).toordinal())
        found = self._composed(
            index, evolve(due, known_on=max(today, due.known_on)) if backtest else due, read_at
        )
        rebalance = Rebalance(
            known_at, index.id, due.effective, due.determined, due.reason, prefix.seq, read_at, backtest,
            found.instruments, found.weights, found.quantities, found.finding_columns, found.findings,
        )  # fmt: skip
        return self.record(rebalance, found.notes)

    def record(self, rebalance: Rebalance, notes: tuple[str, ...]) -> DecidedRebalance:
        """Add a rebalance to the pending events, and return it with the members that it replaces."""
        held = Inputs(self.knowledge).rebalances(rebalance.index)
        earlier = [old for old, _ in held if old.effective < rebalance.effective]
        self.decided.append(DecidedRebalance(rebalance, earlier[-1].instruments if earlier else (), notes))
        self._append(IndexRebalanced((rebalance,)))
        return self.decided[-1]

    def withdraw(self, recorded: Sequence[tuple[Rebalance, int]]) -> None:
        """Take back these rebalances, each given with the seq that recorded it."""
        if recorded:
            present = self.knowledge.as_of
            refuse_if_sealed(self.knowledge.prefix, present, "the redone rebalance")
            records = (
                RebalanceWithdrawal(present, each.index, each.effective, seq) for each, seq in recorded
            )
            self._append(RebalancesWithdrawn(tuple(records)))

    def _append(self, event: Event) -> None:
        self.events.append(event)
        pending = with_pending(self.knowledge.prefix, [event], self._provenance, self._now)
        self.knowledge = Knowledge(pending, self.knowledge.as_of)

    def ready(self, dues: list[tuple[Index[Any], DueRebalance]]) -> list[tuple[Index[Any], DueRebalance]]:
        """Return the due rebalances whose inputs have arrived, and note what the rest wait for.

        A recorded rebalance stands, so none may be made from inputs that stop short of its day.
        """
        inputs, count, note = Inputs(self.knowledge), len(dues), None
        for index, due in reversed(dues):
            calendar = inputs.calendar(index.calendar)
            is_known = due.effective <= calendar.last_day
            method = method_named(index.method)
            awaited = method.awaited(index, inputs, due) if is_known else f"its day: {calendar.why_it_ends}"
            if not awaited:
                break
            count, note = count - 1, f"{index.id}: the rebalance of {iso(due.effective)} waits for {awaited}"
        if note and note not in self.waiting:
            self.waiting.append(note)
        return dues[:count]

    def _composed(self, index: Index[Any], due: DueRebalance, read_at: Instant) -> Composition:
        """Return the composition that the rules give from what was known at `read_at`.

        Data loaded with today's date was not known on the day, and must not silently give an empty index.
        """

        def compose(known_at: Instant) -> Composition:
            inputs = Inputs(Knowledge(self.knowledge.prefix, known_at), rules=self.knowledge)
            return method_named(index.method).compose(index, inputs, due)

        def has_members_now() -> bool:
            try:
                return read_at < self.knowledge.as_of and bool(compose(self.knowledge.as_of).instruments)
            except (InvalidInputError, NotFoundError):
                return False

        subject = f"{index.id}, rebalance of {iso(due.effective)}"
        advice = (
            f"It reads what was known on {iso(due.known_on)}. Import history with --known-at period, "
            "after a `void` of any undated import of it, "
            "or use all that is known now: with --backtest, or for this one alone with --redo "
            f"{iso(due.effective)}"
        )
        try:
            found = compose(read_at)
        except (InvalidInputError, NotFoundError) as cause:
            raise InvalidInputError(
                f"{subject}: {cause}" + (f". {advice}" if has_members_now() else "")
            ) from None
        if found.instruments or not has_members_now():
            return found
        if not found.findings:
            raise InvalidInputError(f"{subject}: nothing to choose from was known yet. {advice}")
        return evolve(found, notes=(*found.notes, f"what is known now would give it members. {advice}"))


def unrecorded(inputs: Inputs, name: str, through: Day) -> list[tuple[Index[Any], DueRebalance]]:
    """Return the unrecorded rebalances due by `through`, each with the version that governs it."""
    versions, recorded = inputs.versions(name), {each.effective for each, _ in inputs.rebalances(name)}
    dues: list[tuple[Index[Any], DueRebalance]] = []
    for index, following in zip(versions, [*versions[1:], None], strict=False):
        since = index.effective if index is not versions[0] else None
        until = following.effective if following else None
        # New rules that follow none need holdings to start from.
        starts_afresh = since is not None and not dues and not any(day < since.code for day in recorded)
        rules = evolve(index, base_period=since) if since and starts_afresh else index
        for due in method_named(index.method).schedule(rules, inputs, through):
            is_ruled = (not since or starts_afresh or due.effective >= since.code) and (
                not until or due.effective < until.code
            )
            if is_ruled and due.effective not in recorded:
                dues.append((rules, due))
    return dues


def rebalance_notes(decided: Sequence[DecidedRebalance]) -> list[str]:
    """Return the notes of these rebalances, each prefixed with its index and effective day."""
    return [
        f"{each.rebalance.index} {iso(each.rebalance.effective)}: {n}" for each in decided for n in each.notes
    ]


def _with_underlying(knowledge: Knowledge, name: str) -> list[str]:
    """Return the indices that this one is built on, deepest first, and then the index itself."""

    def walk(each: str) -> Iterator[str]:
        seen.add(each)
        for index in Inputs(knowledge).versions(each):
            for used in method_named(index.method).built_on(index):
                if (found := resolve_index(knowledge, used)) and found[0] not in seen:
                    yield from walk(found[0])
        yield each

    seen: set[str] = set()
    return list(walk(name))
