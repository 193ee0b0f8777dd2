"""The `rebalance` command, which records the rebalances that are due, or redoes recorded ones."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.rebalancer import DecidedRebalance, Rebalancer, rebalance_notes, unrecorded
from indexledger._commands.indices.redone_rebalances import redo_command, redo_range
from indexledger._commands.parameters import Actor, Backtest, DryRun, Id, KnownAt, Reason
from indexledger._commands.questions import PeriodLike, read_day
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.values.instants import day_of, read_known_at
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix

_COLUMNS = ("index", "effective", "determined", "known_on", "members", "joined", "left", "reason")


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
    last_day, redo_day = read_day(through), read_day(redo)
    if redo_day is not None:
        write.require_reason("--redo")

    def decide(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        name = known_index(knowledge, id).index
        rebalancer = Rebalancer(knowledge, write.provenance(), now)
        notes: list[str] = []
        if redo_day is None:
            last = last_day or Day(date.max.toordinal())
            rebalancer.run(name, last, backtest=backtest, progress=self._session.progress)
        elif last_day is not None:
            notes = redo_range(
                rebalancer, name, (redo_day, last_day), self._session.progress, backtest=backtest
            )
        elif not _redo_one(rebalancer, name, redo_day):
            return Decision([], _COLUMNS, [], [f"the rebalance of {iso(redo_day)} comes out the same"])
        rows = [_row(each, prefix) for each in rebalancer.decided]
        notes += [*rebalance_notes(rebalancer.decided), *rebalancer.waiting]
        if redo_day is None or last_day is None:
            notes += _redefinition_notes(rebalancer.knowledge, name)
        if rebalancer.events and write.dry_run:
            from indexledger._commands.imports.impact import impact_notes

            notes += impact_notes(prefix, rebalancer.knowledge.prefix, rebalancer.events, now)
        return Decision(rebalancer.events, _COLUMNS, rows, notes if rows or notes else ["none is due"])

    return self._session.commit(decide, write)


def _redefinition_notes(knowledge: Knowledge, name: str) -> Iterator[str]:
    """Yield a warning if rebalances predate the definition, since redefining changes none of them."""
    inputs = Inputs(knowledge)
    defined_at = max(seq for _, seq in inputs.records(IndexDefined, {name}))
    since = inputs.versions(name)[-1].effective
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


def _redo_one(rebalancer: Rebalancer, name: str, day: Day) -> bool:
    """Decide one day's rebalance again, and return whether there is anything new to record."""
    inputs = Inputs(rebalancer.knowledge)
    recorded = {
        each.effective: each for each, _ in Inputs(Knowledge(inputs.knowledge.prefix)).rebalances(name)
    }
    if not (old := recorded.get(day)):
        today = Day(day_of(inputs.knowledge.as_of, inputs.knowledge.zone).toordinal())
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
    new = rebalancer.decide(
        ruling(inputs.versions(name), Day(day + 1)), due, backtest=old.is_backtest, redo=True
    )
    return not old.holds_the_same_as(new.rebalance)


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
        f"{each.reason} (backtest)" if each.is_backtest else each.reason,
    )
