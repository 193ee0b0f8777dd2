"""Decides a whole day's end: the due rebalances, and then each index after those that it reads."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, partial
from typing import Any

from attrs import evolve, frozen

from indexledger._commands.day_end.outcomes import HELD, STOPPED, Outcome, outcome_of
from indexledger._commands.indices.rebalancer import Rebalancer
from indexledger._commands.publication.parallelism import Workers
from indexledger._commands.publication.turns import in_turns
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.log.entries import Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import halt_of


@frozen
class Night:
    """The events of a day's end, before its scan, and each index's outcome."""

    rebalancer: Rebalancer
    events: Sequence[Event]
    outcomes: Mapping[str, Outcome]


class _CautiousRebalancer(Rebalancer):
    """Leaves a rebalance undecided while the prices that it would be made from hold the index's level.

    A recorded rebalance stands, so one made from half a file would outlast the rest of the file.
    """

    def __init__(
        self, knowledge: Knowledge, provenance: Provenance, now: Instant, held_from: Mapping[str, Day]
    ) -> None:
        super().__init__(knowledge, provenance, now)
        self._held_from = held_from

    def ready(self, dues: list[tuple[Index[Any], DueRebalance]]) -> list[tuple[Index[Any], DueRebalance]]:
        return super().ready(
            [(index, due) for index, due in dues if due.determined < self._held_from.get(index.id, _NEVER)]
        )


_NEVER = Day(date.max.toordinal())


def night_of(
    knowledge: Knowledge, workers: Workers, provenance: Provenance, now: Instant, *, is_trial: bool = False
) -> Night:
    """Decide the day's end as of a moment. Nothing is recorded."""
    names, held_from = index_ids(knowledge), dict[str, Day]()
    while True:
        rebalancer = _CautiousRebalancer(knowledge, provenance, now, held_from)
        refusals = _rebalance(rebalancer, names)
        events, outcomes = in_turns(
            rebalancer.knowledge,
            names,
            partial(outcome_of, is_trial=is_trial),
            lambda each: each.publication,
            workers,
            provenance,
            now,
        )
        if not (too_soon := _rebalanced_while_held(rebalancer, outcomes)):
            break
        held_from |= too_soon
    for name, refusal in refusals.items():
        if outcomes[name].state != HELD:
            outcomes[name] = evolve(outcomes[name], state=STOPPED, why=refusal)
    return Night(rebalancer, [*rebalancer.events, *events], _in_reading_order(outcomes))


def _rebalance(rebalancer: Rebalancer, names: Sequence[str]) -> dict[str, str]:
    """Decide each index's due rebalances, and return why any could not be decided."""
    refusals = {}
    for name in names:
        try:
            if not halt_of(rebalancer.knowledge, name):
                rebalancer.run(name, _NEVER)
        except (InvalidInputError, NotFoundError) as cause:
            refusals[name] = str(cause)
    return refusals


def _rebalanced_while_held(rebalancer: Rebalancer, outcomes: Mapping[str, Outcome]) -> dict[str, Day]:
    """Return the held day of each index that has a new rebalance from that day's prices, or later ones."""
    found = {}
    for rebalance in (each.rebalance for each in rebalancer.decided):
        outcome = outcomes[rebalance.index]
        if outcome.state != HELD or not outcome.period:
            continue
        # A first rebalance is needed for there to be any level to check.
        is_first = not any(
            each.effective < rebalance.effective
            for each, _ in Inputs(rebalancer.knowledge).rebalances(rebalance.index)
        )
        day = Day(Period(outcome.period).last_day.toordinal())
        if not is_first and rebalance.determined >= day:
            found[rebalance.index] = day
    return found


def _in_reading_order(outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
    @cache
    def depth(name: str) -> int:
        return max((depth(read) + 1 for read in outcomes[name].reads if read in outcomes), default=0)

    return {name: outcomes[name] for name in sorted(outcomes, key=lambda name: (depth(name), name))}
