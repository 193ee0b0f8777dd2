"""Whether something ended an index's levels early, in the index itself or in one that it is built on."""

import numpy as np

from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.inputs import Inputs


def notes_on_levels(inputs: Inputs, index: str, variant: str, last_due: int = 0) -> list[str]:
    """The calculation's notes, of which at most one is a `Stop`: the one that ends this variant.

    No level is wanted after `last_due`, the last period of a discontinued index.
    """
    notes = [str(note) for note in inputs.calculation(index).notes]
    stop = _stop_of(inputs, index, variant)
    if stop is None or (last_due and stop.after and stop.after.code >= last_due):
        return notes
    return [stop if note == stop else note for note in notes] if stop in notes else [*notes, stop]


def _stop_of(inputs: Inputs, index: str, variant: str) -> Stop | None:
    calculation = inputs.calculation(index)
    last = _last_period(calculation, variant)
    own = [note for note in calculation.notes if isinstance(note, Stop) and note.variant in (None, variant)]
    if own:
        # Of several, the last one noted was found in what the others left.
        return _placed(own[-1], index, last)
    for name in sorted(inputs.reads_of[index].indices - {index}):
        # An index that goes on without the other, or ends before it, was not ended by it.
        if (found := _stop_of(inputs, name, "")) and last in (None, found.after):
            return _placed(f"{name}: {found}", found.origin, last)
    return None


def _placed(cause: str, origin: str, after: Period | None) -> Stop:
    stop = Stop(cause)
    stop.origin, stop.after = origin, after
    return stop


def _last_period(calculation: Calculation, variant: str) -> Period | None:
    track = calculation.tracks.get(variant)
    periods = calculation.periods[~np.isnan(track.levels)] if track else calculation.periods
    return Period(int(periods[-1])) if len(periods) else None
