"""Which of an index's levels rest on a value that a person overrode, for every method alike."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.publication.judgements import OVERRIDE, InputJudged, Judgement
from indexledger.domain.values.arrays import Ints, Mask, position_in
from indexledger.domain.values.periods import Period, overlapping
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.judged_knowledge import Overlaid, judgements_in_force
from indexledger.projections.indices.reads import Reads
from indexledger.projections.log.knowledge import Knowledge

# Two calculations of one level differ by less than this share of it, from floating point alone.
_SAME = 1e-12


def overridden(inputs: Inputs, index: str, variants: Sequence[str], span: slice) -> Mask:
    """Variants x the calculation's periods in `span`: true where an override for that period moves the level.

    An override that first shows a period later, as one for the base period does, marks that later level.
    """
    calculation = inputs.calculation(index)
    periods = calculation.periods
    marks = np.zeros((len(variants), len(periods)), np.bool_)
    overrides = _overrides_read(inputs, index) if len(periods) else []
    is_own, is_next = np.zeros((2, len(periods) + 1), np.bool_)
    for each in overrides:
        first, last = overlapping(Period(int(periods[0])).frequency, Period(each.period), Period(each.period))
        start, end = np.searchsorted(periods, [first, last + 1]).tolist()
        is_own[start:end] = is_next[end] = True
    is_own, is_next = is_own[:-1], is_next[:-1]
    if inputs.state:
        # The state's own period is only the start, and has no marks.
        is_own[0] = is_next[0] = False
    if (is_own | is_next)[span].any():
        differs = _differs_without(overrides, inputs, index, variants, periods)
        begins = differs & ~np.pad(differs, ((0, 0), (1, 0)))[:, :-1]
        marks = (differs & is_own) | (begins & is_next)
    return marks[:, span]


def _overrides_read(inputs: Inputs, index: str) -> list[Judgement]:
    """Those on a series that the index, or one behind it, asked for."""
    overrides = [each for each, _ in judgements_in_force(inputs.unjudged) if each.verdict == OVERRIDE]
    unread, indices = {each.input for each in overrides}, [index]
    for name in indices if overrides else ():
        # An index that could not be calculated has no reads.
        reads = inputs.reads_of.get(name, Reads())
        indices += reads.indices.difference(indices)
        unread.difference_update(*(ids for ids, _ in reads.values))
    return [each for each in overrides if each.input not in unread]


def _without(overrides: Sequence[Judgement], lifted: Knowledge, inputs: Inputs, index: str) -> Calculation:
    first_day = min(Period(each.period).first_day for each in overrides)
    if inputs.state and first_day > Period(inputs.state.period).last_day:
        with suppress(CannotResumeError):
            return Inputs(lifted, state=inputs.state).calculation(index)
    return Inputs(lifted).calculation(index)


def _differs_without(
    overrides: Sequence[Judgement], inputs: Inputs, index: str, variants: Sequence[str], periods: Ints
) -> Mask:
    lifted = Overlaid.over(inputs.unjudged, [], {InputJudged.topic: {each.key: None for each in overrides}})
    differs = np.ones((len(variants), len(periods)), np.bool_)
    try:
        without = _without(overrides, lifted, inputs, index)
    except InvalidInputError:
        return differs
    at = position_in(without.periods, periods)
    for row, name in enumerate(variants):
        if track := without.tracks.get(name):
            levels = inputs.calculation(index).tracks[name].levels[at >= 0]
            differs[row, at >= 0] = ~np.isclose(levels, track.levels[at[at >= 0]], rtol=_SAME, atol=0)
    return differs
