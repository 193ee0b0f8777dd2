"""Decides a range of recorded rebalances again, from today's rules and inputs."""

from collections.abc import Callable, Iterator, Sequence

from attrs import evolve

from indexledger._commands.indices.rebalancer import Rebalancer, unrecorded
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.definitions import index_ids, resolve_index
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named


def redo_command(name: str, days: Sequence[Day]) -> str:
    """Return the command that redoes the rebalances effective on these days."""
    return f"`rebalance {name} --redo {iso(min(days))} --through {iso(max(days))} --reason ...`"


def redo_range(
    rebalancer: Rebalancer,
    name: str,
    days: tuple[Day, Day],
    progress: Callable[[str, int, int], None] | None,
    *,
    backtest: bool,
) -> list[str]:
    """Supersede the rebalances of these days that now differ, and return notes on what was done.

    A correction may move the days themselves. So the rules are run as if none of these had been recorded,
    and a recorded day that they do not call for is withdrawn.
    """
    old = _recorded(rebalancer.knowledge, name, days)
    trial = rebalancer.fork()
    trial.withdraw(list(old.values()))
    today = Day(day_of(trial.knowledge.as_of, trial.knowledge.zone).toordinal())
    for version in Inputs(trial.knowledge).versions(name):
        dues = [
            pair for pair in unrecorded(Inputs(trial.knowledge), name, today) if pair[1].effective <= days[1]
        ]
        dues = [pair for pair in dues if pair[1].effective <= max(old)] + trial.ready(
            [pair for pair in dues if pair[1].effective > max(old)]
        )
        for done, (index, due) in enumerate(dues):
            if progress:
                progress("Rebalancing", done, len(dues))
            if index.version == version.version:
                was_backtest = due.effective in old and old[due.effective][0].is_backtest
                trial.decide(index, due, backtest=backtest or was_backtest, redo=True)
    new = {each.rebalance.effective: each for each in trial.decided}
    gone = sorted(old.keys() - new.keys())
    rebalancer.withdraw([old[day] for day in gone])
    for day, each in new.items():
        if day not in old or not _is_same(old[day][0], each.rebalance):
            rebalancer.record(evolve(each.rebalance, read_seq=rebalancer.knowledge.prefix.seq), each.notes)
    notes = [f"the rebalance of {iso(day)} is withdrawn, as the rules do not call for it" for day in gone]
    if same := len(new) - len(rebalancer.decided):
        notes.append(f"{counted(same, 'rebalance')} came out the same")
    if rebalancer.events:
        notes += _built_on_it(rebalancer.knowledge, name, days[0])
    return [*notes, *trial.waiting]


def _recorded(knowledge: Knowledge, name: str, days: tuple[Day, Day]) -> dict[Day, tuple[Rebalance, int]]:
    first, last = days
    if last < first:
        raise InvalidInputError(f"--through {iso(last)} is before --redo {iso(first)}")
    held = Inputs(Knowledge(knowledge.prefix)).rebalances(name)
    chosen = {each.effective: (each, seq) for each, seq in held if first <= each.effective <= last}
    if not chosen:
        raise NotFoundError(
            f"{quoted(name)} has no rebalance effective from {iso(first)} to {iso(last)}. "
            f"`rebalances {name}` lists them"
        )
    for day, (each, _) in chosen.items():
        if each.known_at > knowledge.as_of:
            raise InvalidInputError(f"--known-at is before the rebalance of {iso(day)} was itself known")
    return chosen


def _is_same(old: Rebalance, new: Rebalance) -> bool:
    return old.holds_the_same_as(new) and old.determined == new.determined


def _built_on_it(knowledge: Knowledge, name: str, since: Day) -> Iterator[str]:
    """Yield a note for each index whose own rebalances may have read the ones that were redone."""
    inputs = Inputs(knowledge)
    for other in index_ids(knowledge):
        used = (n for each in inputs.versions(other) for n in method_named(each.method).built_on(each))
        if any(found and found[0] == name for found in (resolve_index(knowledge, n) for n in used)) and (
            days := [each.effective for each, _ in inputs.rebalances(other) if each.effective >= since]
        ):
            command = redo_command(other, days)
            yield f"{other} is built on {name}, and its rebalances stand until you run {command}"
