"""Running an index's rules, each time with what was known on the day, and recording what they decide."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Annotated, Any

from attrs import evolve, frozen

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.redone_rebalances import redo_command, redo_range
from indexledger._commands.parameters import Actor, Backtest, DryRun, Id, KnownAt, Reason
from indexledger._commands.questions import PeriodLike, read_day
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, IndexRebalanced, Rebalance
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.log.entries import Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.publication.withdrawals import RebalancesWithdrawn, RebalanceWithdrawal
from indexledger.domain.values.instants import When, day_of, end_of_day, read_known_at
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.definitions import resolve_index
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.methods import method_named

_COLUMNS = ("index", "effective", "determined", "known_on", "members", "joined", "left", "reason")


@frozen
class DecidedRebalance:
    rebalance: Rebalance
    # The members until then.
    before: tuple[str, ...]
    notes: tuple[str, ...]


class Rebalancer:
    """Each rebalance that it decides is seen by the next, as `knowledge`, before any is committed."""

    def __init__(self, knowledge: Knowledge, provenance: Provenance, now: int) -> None:
        self.knowledge = Knowledge(knowledge.prefix.keeping(), min(knowledge.as_of, now))
        self.decided: list[DecidedRebalance] = []
        # What the rebalances that are due and not decided wait for.
        self.waiting: list[str] = []
        self.events: list[Event] = []
        self._provenance, self._now = provenance, now

    def fork(self) -> "Rebalancer":
        """Another that starts from the same knowledge, and whose decisions this one does not see."""
        return Rebalancer(self.knowledge, self._provenance, self._now)

    def unrecorded(self, name: str, through: int) -> list[tuple[Index[Any], DueRebalance]]:
        return unrecorded(Inputs(self.knowledge), name, through)

    def run(
        self,
        name: str,
        through: int,
        *,
        backtest: bool = False,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        """Decide all that are due and not recorded, those of the indices that it is built on first."""
        through = min(through, day_of(self.knowledge.as_of, self.knowledge.zone).toordinal())
        for each in _with_underlying(self.knowledge, name):
            # A version at a time, since what one is due to do may depend on what the last left it holding.
            for version in Inputs(self.knowledge).versions(each):
                dues = self.ready(self.unrecorded(each, through))
                for done, (index, due) in enumerate(dues):
                    if progress:
                        progress("Rebalancing", done, len(dues))
                    if index.version == version.version:
                        self.decide(index, due, backtest=backtest)

    def decide(
        self, index: Index[Any], due: DueRebalance, *, backtest: bool = False, redo: bool = False
    ) -> DecidedRebalance:
        prefix, present = self.knowledge.prefix, self.knowledge.as_of
        on_the_day = min(end_of_day(date.fromordinal(due.known_on), prefix.zone), present)
        read_at = present if backtest or redo else on_the_day
        is_sealed = prefix.sealed_through is not None and read_at <= prefix.sealed_through
        known_at = present if is_sealed else read_at
        refuse_if_sealed(prefix, known_at, f"the rebalance of {iso(due.effective)}")
        today = day_of(present, prefix.zone).toordinal()
        found = self._composed(
            index, evolve(due, known_on=max(today, due.known_on)) if backtest else due, read_at
        )
        rebalance = Rebalance(
            known_at, index.id, due.effective, due.determined, due.reason, prefix.seq, read_at, backtest,
            found.instruments, found.weights, found.quantities, found.finding_columns, found.findings,
        )  # fmt: skip
        return self.record(rebalance, found.notes)

    def record(self, rebalance: Rebalance, notes: tuple[str, ...]) -> DecidedRebalance:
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
        """A rebalance stands, so none is made from inputs that stop short of its day."""
        inputs, count, note = Inputs(self.knowledge), len(dues), None
        for index, due in reversed(dues):
            if not (awaited := method_named(index.method).awaited(index, inputs, due)):
                break
            count, note = count - 1, f"{index.id}: the rebalance of {iso(due.effective)} waits for {awaited}"
        if note and note not in self.waiting:
            self.waiting.append(note)
        return dues[:count]

    def _composed(self, index: Index[Any], due: DueRebalance, read_at: int) -> Composition:
        """Data loaded with today's date was not known on the day, and must not give an empty index."""

        def compose(known_at: int) -> Composition:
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


@command("rebalance", "rebalance INFL --through 2024-07-31", roles=PUBLISHERS, http=True)
def rebalance(
    self: LedgerState,
    id: Id,
    *,
    through: Annotated[PeriodLike | None, Help("The last day. Default: today.", "DATE")] = None,
    backtest: Backtest = False,
    redo: Annotated[
        PeriodLike | None,
        Help("Supersede that day's rebalance, and later ones up to --through. It needs a reason.", "DATE"),
    ] = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Run an index's rules, and record each rebalance that is due from what was known on its own day."""
    write = Write(actor, reason, dry_run)
    return _record_rebalances(self._session, id, read_day(through), read_day(redo), backtest, known_at, write)


def unrecorded(inputs: Inputs, name: str, through: int) -> list[tuple[Index[Any], DueRebalance]]:
    """The rebalances due by `through` that are not recorded, each with the version that rules it."""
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


def _record_rebalances(
    session: Session,
    given: str,
    through: int | None,
    redo: int | None,
    backtest: bool,
    known_at: When | None,
    write: Write,
) -> Receipt:
    if redo is not None:
        write.require_reason("--redo")

    def decide(prefix: Prefix, now: int) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        name = known_index(knowledge, given).index
        rebalancer = Rebalancer(knowledge, write.provenance(), now)
        notes: list[str] = []
        if redo is None:
            last = date.max.toordinal() if through is None else through
            rebalancer.run(name, last, backtest=backtest, progress=session.progress)
        elif through is not None:
            notes = redo_range(rebalancer, name, (redo, through), session.progress, backtest=backtest)
        elif not _redone(rebalancer, name, redo):
            return Decision([], _COLUMNS, [], [f"the rebalance of {iso(redo)} comes out the same"])
        rows = [_row(each, prefix) for each in rebalancer.decided]
        notes += [*notes_of(rebalancer.decided), *rebalancer.waiting]
        if redo is None or through is None:
            notes += _outdated(rebalancer.knowledge, name)
        if rebalancer.events and write.dry_run:
            from indexledger._commands.imports.impact import impact_notes

            notes += impact_notes(prefix, rebalancer.knowledge.prefix, rebalancer.events, now)
        return Decision(rebalancer.events, _COLUMNS, rows, notes if rows or notes else ["none is due"])

    return session.commit(decide, write)


def notes_of(decided: Sequence[DecidedRebalance]) -> list[str]:
    return [
        f"{each.rebalance.index} {iso(each.rebalance.effective)}: {n}" for each in decided for n in each.notes
    ]


def _outdated(knowledge: Knowledge, name: str) -> Iterator[str]:
    """A new definition changes no recorded rebalance, which would otherwise come as a surprise."""
    inputs = Inputs(knowledge)
    defined_at, since = (
        max(seq for _, seq in inputs.records(IndexDefined, {name})),
        inputs.versions(name)[-1].effective,
    )
    days = [
        each.effective
        for each, _ in inputs.rebalances(name)
        if each.read_seq < defined_at and (since is None or each.effective >= since.code)
    ]
    if days:
        yield (
            f"{name} has been redefined since {counted(len(days), 'rebalance')} from {iso(days[0])} on. "
            f"Each stands, unless it comes out otherwise with {redo_command(name, days)}"
        )


def _redone(rebalancer: Rebalancer, name: str, day: int) -> bool:
    inputs = Inputs(rebalancer.knowledge)
    recorded = {
        each.effective: each for each, _ in Inputs(Knowledge(inputs.knowledge.prefix)).rebalances(name)
    }
    if not (old := recorded.get(day)):
        today = day_of(inputs.knowledge.as_of, inputs.knowledge.zone).toordinal()
        for index, due in unrecorded(inputs, name, min(day, today))[:1]:
            if due.effective == day:
                rebalancer.decide(index, due, redo=True)
                return True
        nearest = min(recorded, key=lambda other: abs(other - day), default=None)
        advice = f"The nearest is {iso(nearest)}" if nearest else "It has none yet"
        raise NotFoundError(f"{quoted(name)} has no rebalance effective on {iso(day)}. {advice}")
    if old.known_at > rebalancer.knowledge.as_of:
        raise InvalidInputError(f"--known-at is before the rebalance of {iso(day)} was itself known")
    due = DueRebalance(day, old.determined, old.determined, old.reason)
    new = rebalancer.decide(ruling(inputs.versions(name), day + 1), due, backtest=old.is_backtest, redo=True)
    return not old.holds_the_same_as(new.rebalance)


def _with_underlying(knowledge: Knowledge, name: str) -> list[str]:
    def walk(each: str) -> Iterator[str]:
        seen.add(each)
        for index in Inputs(knowledge).versions(each):
            for used in method_named(index.method).built_on(index):
                if (found := resolve_index(knowledge, used)) and found[0] not in seen:
                    yield from walk(found[0])
        yield each

    seen: set[str] = set()
    return list(walk(name))


def _row(decided: DecidedRebalance, prefix: Prefix) -> tuple[Cell, ...]:
    each, before = decided.rebalance, set(decided.before)
    return (
        each.index,
        date.fromordinal(each.effective),
        date.fromordinal(each.determined),
        day_of(each.known_at, prefix.zone),
        len(each.instruments),
        len(set(each.instruments) - before),
        len(before - set(each.instruments)),
        each.reason + " (backtest)" * each.is_backtest,
    )
