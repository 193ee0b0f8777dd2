"""Restating a review's levels, and those of the reviews that follow a primary index."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import evolve

from indexledger._commands.publication.level_events import calculated_events
from indexledger.domain.indices.index import RestatementPolicy
from indexledger.domain.publication.levels import LevelsRestated
from indexledger.domain.publication.reviews import DECLINED, IMMATERIAL, OPEN, Difference
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.judged_knowledge import OverlaidValue, as_observations
from indexledger.projections.indices.levels import calculated_levels, in_order, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.reviews import Review, sharing_a_cause
from indexledger.projections.publication.safeguards import by_policy


def followers(
    knowledge: Knowledge,
    restated: Sequence[Review],
    others: Iterable[Review],
    objection: Callable[[Review], str | None],
) -> tuple[dict[str, str], dict[str, str]]:
    """Map each review that is restated along with these to the primary index's review that it follows.

    A second map has those that would have followed, each with the `objection` that holds it back.
    """
    leaders, names = list(restated), {review.id for review in restated}
    unrestated = [
        each for each in others if each.state in (OPEN, IMMATERIAL, DECLINED) and each.id not in names
    ]
    following: dict[str, str] = {}
    held_back: dict[str, str] = {}
    for leader in leaders:
        if any(policy.primary for policy in _policies(knowledge, leader)):
            for review in sharing_a_cause(leader.opened, unrestated):
                is_never = any(each.policy == "never" for each in _policies(knowledge, review))
                if review.id in following or is_never or not _may_follow(knowledge, review):
                    continue
                if why := objection(review):
                    held_back[review.id] = f"it is not restated with the primary index's {leader.id}: {why}"
                else:
                    following[review.id] = leader.id
                    leaders.append(review)
    return following, held_back


def inputs_for(knowledge: Knowledge, review: Review) -> Inputs:
    """Return inputs that give the levels of a review's periods, from a recorded state if there is one."""
    return resumed_inputs(knowledge, review.index, min(review.opened.periods))


def restatement(inputs: Inputs, review: Review) -> list[LevelsRestated]:
    """Return the events that restate a review's changed levels, and withdraw any that has no inputs."""
    now, calculated = inputs.knowledge.as_of, calculated_levels(inputs, review.index)
    differences = (
        _remaining_differences(inputs, review) if len(review.closings) > 1 else review.opened.differences()
    )
    wanted = as_observations([OverlaidValue(each.id, each.period, None) for each in differences], now)
    at = rows_in(calculated, wanted)
    rows = in_order(calculated[at[at >= 0]], wanted[at < 0])
    rows = evolve(rows, known_at=np.full(len(rows), now))
    return calculated_events(LevelsRestated, rows, inputs, review.index, review=review.id)


def _policies(knowledge: Knowledge, review: Review) -> Iterable[RestatementPolicy]:
    return by_policy(Knowledge(knowledge.prefix), review.index, review.opened.differences())


def _may_follow(knowledge: Knowledge, review: Review) -> bool:
    """Return whether a review may be restated automatically, along with a primary index.

    Only a person may withdraw a level, and a closed review may since have been overtaken.
    """
    if not all(review.opened.calculated):
        return False
    return review.state == OPEN or bool(_remaining_differences(Inputs(knowledge), review))


def _remaining_differences(inputs: Inputs, review: Review) -> list[Difference]:
    present = {each[:4] for each in compare(inputs, review.index).differences}
    return [each for each in review.opened.differences() if each[:4] in present]
