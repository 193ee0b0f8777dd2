"""Compares published levels with their recalculation, both rounded."""

from collections.abc import Iterable
from decimal import Decimal, localcontext

import numpy as np
from attrs import frozen

from indexledger.domain.publication.levels import LevelsImported
from indexledger.domain.publication.reviews import (
    DECLINED,
    IMMATERIAL,
    OPEN,
    Difference,
    ReviewAct,
    ReviewClosed,
    ReviewOpened,
    error_bp,
)
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, rows_in
from indexledger.projections.publication.publications import published_history
from indexledger.projections.publication.rebasings import scale_of
from indexledger.projections.publication.reviews import Review, reviews
from indexledger.projections.series.history import History

# The id, period, published level and calculated level of a difference.
_Figures = tuple[str, PeriodCode, Decimal, Decimal | None]


@frozen(eq=False)
class LevelComparison:
    """An index's published history, its recalculated levels, and how they differ."""

    history: History
    calculated: Observations
    # In order of id and period.
    differences: list[Difference]
    # The differences that no review covers at these figures. An overtaken review covers none.
    affected: list[Difference]
    # The open reviews whose figures no longer hold.
    overtaken: list[Review]
    # The number of imported levels for which the ledger has no inputs.
    unchecked: int

    def still_holds(self, review: Review) -> bool:
        """Return whether every difference in the review still exists with the same figures."""
        return _figures(review.opened.differences()) <= _figures(self.differences)


def compare(inputs: Inputs, index: str, history: History | None = None) -> LevelComparison:
    """Compare the index's published levels, or the given history, with what the inputs give.

    Inputs that go on from a state must be `settled_inputs`. The comparison then starts at the state's period.
    """
    knowledge, state = inputs.knowledge, inputs.state
    since = state.period if state else PeriodCode(0)
    history = published_history(knowledge, index, since) if history is None else history
    published, calculated = history.standing(), calculated_levels(inputs, index)
    imported = [entry.seq for entry in knowledge.prefix.select(LevelsImported, {index})]
    is_checked = (rows_in(calculated, published.facts) >= 0) | ~np.isin(published.seq, imported)
    differences = _differences(published.facts[is_checked], calculated)
    present, reviewed, overtaken = _figures(differences), set(), []
    for review in reviews_since_state(inputs, index).values():
        if review.state in (OPEN, DECLINED, IMMATERIAL):
            figures = _figures(each for each in review.opened.differences() if each.period >= since)
            if review.state == OPEN and not figures <= present:
                overtaken.append(review)
            else:
                reviewed |= figures
                if (factor := scale_of(knowledge, index, after_seq=review.seq)) != 1:
                    reviewed |= _same_after_rebasing(review.opened.differences(), differences, factor)
    affected = [each for each in differences if each[:4] not in reviewed]
    unchecked = int((~is_checked).sum()) + (state.event.unchecked if state else 0)
    return LevelComparison(history, calculated, differences, affected, overtaken, unchecked)


def reviews_since_state(inputs: Inputs, index: str) -> dict[str, Review]:
    """Return the index's reviews by id. Those that end before the state of `inputs` may be left out."""
    knowledge, found = inputs.knowledge, dict[str, Review]()
    if not inputs.state:
        return reviews(knowledge, {index})
    for entry in knowledge.prefix.select(
        ReviewAct, {index}, knowledge.as_of, after_seq=inputs.state.event.reviews_after_seq
    ):
        event = knowledge.prefix.event_of(entry)
        if isinstance(event, ReviewOpened):
            found[event.review] = Review(event, entry.seq, [])
        elif isinstance(event, ReviewClosed) and event.review in found:
            found[event.review].closings.append((entry.seq, event))
    return found


def _figures(differences: Iterable[Difference]) -> set[_Figures]:
    return {each[:4] for each in differences}


def _same_after_rebasing(
    reviewed: Iterable[Difference], present: Iterable[Difference], factor: float
) -> set[_Figures]:
    """Return the figures of the present differences that were reviewed on an earlier base."""
    before, scale = {each[:2]: each for each in reviewed}, Decimal(factor)

    def is_rescaled(old: Decimal | None, new: Decimal | None) -> bool:
        if old is None or new is None:
            return old is new
        old_unit, new_unit = (Decimal(1).scaleb(int(each.as_tuple().exponent)) for each in (old, new))
        return abs(old * scale - new) <= (old_unit * scale + new_unit) / 2

    with localcontext(ARITHMETIC):
        return _figures(
            new
            for new in present
            if (old := before.get(new[:2]))
            and is_rescaled(old.calculated, new.calculated)
            and is_rescaled(old.published, new.published)
        )


def _differences(published: Observations, calculated: Observations) -> list[Difference]:
    at = rows_in(calculated, published)
    paired = np.flatnonzero(at >= 0)
    old, new = published[paired], calculated[at[paired]]
    differing = np.flatnonzero(~old.agrees_with(new))
    has_before = (differing > 0) & (old.series[differing] == old.series[differing - 1])
    found = []
    for row, is_later, (level, recalculated), before in zip(
        differing.tolist(),
        has_before.tolist(),
        _rounded_alike(old[differing], new[differing]),
        _rounded_alike(old[differing - 1], new[differing - 1]),
        strict=True,
    ):
        if level != recalculated:
            size = error_bp(level, recalculated, before if is_later else None)
            found.append(
                Difference(
                    old.ids[old.series[row]], PeriodCode(int(old.period[row])), level, recalculated, size
                )
            )
    lost = published[at < 0]
    for series, period, level in zip(lost.series.tolist(), lost.period.tolist(), _levels(lost), strict=True):
        found.append(Difference(lost.ids[series], period, level, None, None))
    return sorted(found, key=lambda each: each[:2])


def _rounded_alike(published: Observations, calculated: Observations) -> list[tuple[Decimal, Decimal]]:
    """Pair the levels at the calculated one's decimals, since an imported level may have more."""
    pairs = zip(_levels(published), _levels(calculated), strict=True)
    return [(ARITHMETIC.quantize(old, new), new) for old, new in pairs]


def _levels(rows: Observations) -> list[Decimal]:
    return [level for level in rows.decimals() if level is not None]
