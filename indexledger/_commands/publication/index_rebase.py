"""Rebases a calculated index, by one factor for every variant, and rescales its published history."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
from attrs import evolve

from indexledger._commands.indices.index_levels import Variant, index_history, status_word
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.publication.level_events import split_for_events
from indexledger._commands.session import Decision, refuse_if_sealed
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calculation import rounded
from indexledger.domain.indices.index import variant_id
from indexledger.domain.publication.levels import IndexRebased, LevelsRebased
from indexledger.domain.publication.reviews import OPEN
from indexledger.domain.series.base_conversion import reference_level, significant
from indexledger.domain.values.arrays import Floats, Mask
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.instants import day_of, shown
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period, overlapping
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import calculation_versions, published_history
from indexledger.projections.publication.rebasings import rebasings_of_index, scale_of
from indexledger.projections.publication.reviews import reviews
from indexledger.projections.series.history import History

COLUMNS = ("id", "known_on", "base", "factor", "result")
# A factor this close to 1 is what is left of an earlier rebasing's floating-point error.
_NO_CHANGE = 1e-13


def rebase_index(knowledge: Knowledge, variant: Variant, period: Period, level: Decimal) -> Decision:
    """Decide the events that make the variant's level for `period` equal `level`, from this moment on."""
    prefix, instant, index = knowledge.prefix, knowledge.as_of, variant.index
    inputs, earlier = Inputs(knowledge), rebasings_of_index(knowledge, index)
    factor = float(level) / _reference(inputs, variant, period)
    published = published_history(knowledge, index).standing()
    count = len(np.unique(published.facts.period))
    rebasing = IndexRebased(instant, index, variant.id, str(period), plain(level), repr(factor), count)
    last = earlier[-1][1] if earlier else None
    if last and last.base == rebasing.base and abs(factor - 1) < _NO_CHANGE:
        return Decision([], COLUMNS, [_row(last, knowledge, "already recorded")])
    refuse_if_sealed(prefix, instant, "the rebasing")
    refuse_if_out_of_order(prefix, index, instant, "the rebasing")
    if last and last.known_at == instant:
        raise ConflictError(
            f"{quoted(index)} was put on {last.base} at that same moment, {shown(instant, prefix.zone)}. "
            "Give a later --known-at"
        )
    _refuse_if_too_small(inputs, index, factor)
    notes = [
        f"{counted(len(published), 'published level')} rescaled. A rebasing can't be voided: to go back, "
        "rebase again"
    ]
    notes += [
        f"review {each.id} is open, with figures on the old base. `review scan` supersedes it on the new one"
        for each in reviews(knowledge, {index}).values()
        if each.state == OPEN
    ]
    events = [rebasing, *_rescaled(inputs, index, published, factor)]
    return Decision(events, COLUMNS, [_row(rebasing, knowledge, "rebased")], notes)


def _row(rebasing: IndexRebased, knowledge: Knowledge, result: str) -> tuple[str | Decimal | date, ...]:
    day = day_of(rebasing.known_at, knowledge.zone)
    return rebasing.variant, day, rebasing.base, significant(Fraction(rebasing.factor)), result


def _reference(inputs: Inputs, variant: Variant, period: Period) -> float:
    """Return the level that `levels` shows for the period, or the average of its parts, before rounding."""
    facts = index_history(inputs.unjudged, variant, None)[0].standing().facts
    if reference_level(facts, period) is None:
        raise NotFoundError(
            f"{quoted(variant.id)} can't be rebased to {period}: that needs a level above zero for {period}, "
            "or one for each of its parts"
        )
    low, high = overlapping(Period(int(facts.period[0])).frequency, period, period)
    levels, _ = _unrounded(inputs, variant.index, facts[(facts.period >= low) & (facts.period <= high)])
    return float(levels.mean())


def _unrounded(inputs: Inputs, index: str, rows: Observations) -> tuple[Floats, Mask]:
    """Return each row's level, unrounded where the inputs still give it, and a mask of those rows.

    Scaling a rounded level would also scale its rounding, which the next scan would report as an error.
    """
    calculation, calculated = inputs.calculation(index), calculated_levels(inputs, index)
    at = rows_in(calculated, rows)
    agrees = at >= 0
    agrees[agrees] = rows[agrees].agrees_with(calculated[at[agrees]])
    levels, scale = rows.floats().copy(), scale_of(inputs.knowledge, index)
    tracks = {variant_id(index, name): track for name, track in calculation.tracks.items()}
    for series in np.unique(rows.series[agrees]).tolist():
        own = agrees & (rows.series == series)
        positions = np.searchsorted(calculation.periods, rows.period[own])
        levels[own] = tracks[rows.ids[series]].levels[positions] * scale
    return levels, agrees


def _refuse_if_too_small(inputs: Inputs, index: str, factor: float) -> None:
    rows = calculated_levels(inputs, index)
    levels, _ = _unrounded(inputs, index, rows)
    if ((_rounded(inputs, index, rows, levels * factor).coefficient == 0) & (rows.coefficient != 0)).any():
        raise InvalidInputError(
            f"a factor of {factor:.6g} would round some levels of {quoted(index)} to zero. "
            "Give a larger --level"
        )


def _rounded(inputs: Inputs, index: str, rows: Observations, levels: Floats) -> Observations:
    """Return the rows with these levels, each to the decimals of the definition that governs its period."""
    versions, (periods, at) = inputs.versions(index), np.unique(rows.period, return_inverse=True)
    decimals = np.array([ruling(versions, code).decimals for code in periods.tolist()], np.int8)[at]
    coefficient, links = np.zeros(len(rows), np.int64), inputs.calculation(index).links_before(rows.period)
    for places in np.unique(decimals).tolist():
        alike = decimals == places
        coefficient[alike] = rounded(levels[alike], places, links[alike])
    return evolve(rows, coefficient=coefficient, exponent=-decimals)


def _rescaled(inputs: Inputs, index: str, published: History, factor: float) -> list[LevelsRebased]:
    knowledge = inputs.unjudged
    levels, agrees = _unrounded(inputs, index, published.facts)
    rows = _rounded(inputs, index, published.facts, levels * factor)
    rows = evolve(rows, known_at=np.full(len(rows), knowledge.as_of))
    seqs, at = np.unique(published.seq, return_inverse=True)
    statuses = np.array([status_word(knowledge, seq) for seq in seqs.tolist()], np.str_)[at]
    # The rebasing is the commit's first event, and a recalculation must read it.
    read_seq = knowledge.prefix.seq + 1
    return [
        LevelsRebased(
            piece,
            index,
            read_seq=read_seq if is_recalculated else 0,
            definition_version=inputs.versions(index)[-1].version,
            calculation_versions=calculation_versions(inputs, index) if is_recalculated else (),
            status=status,
        )
        for status in np.unique(statuses).tolist()
        for is_recalculated in (True, False)
        if (chosen := (statuses == status) & (agrees == is_recalculated)).any()
        for piece in split_for_events(rows[chosen], index)
    ]
