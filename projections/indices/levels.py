"""Turns a calculation into levels as they are shown and published: rounded, and with their marks."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.indices.calculation import rounded
from indexledger.domain.indices.index import variant_id
from indexledger.domain.values.arrays import Ints, Mask, distinct, position_in
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.overridden_levels import overridden
from indexledger.projections.publication.rebasings import scale_of


def calculated_levels(
    inputs: Inputs,
    index: str,
    variants: Sequence[str] | None = None,
    periods: tuple[PeriodCode, PeriodCode] | None = None,
) -> Observations:
    """Return an index's rounded levels, for these variants or all, in order of id and period.

    A row's flag lists its marks, and its known_at is 0.

    Rebasings apply here and not in the calculation, so they can't move an index that is built on this one.
    """
    calculation = inputs.calculation(index)
    span = (
        slice(*np.searchsorted(calculation.periods, [periods[0], periods[1] + 1])) if periods else slice(None)
    )
    codes, versions = calculation.periods[span], inputs.versions(index)
    decimals = np.full(len(codes), versions[0].decimals)
    for version in versions[1:]:
        assert version.effective is not None
        decimals[codes > version.effective.code] = version.decimals
    launch = next((version.launch.code for version in reversed(versions) if version.launch), 0)
    backtest = _backtested(inputs, index, codes) | (codes < launch)
    names = sorted(calculation.tracks if variants is None else variants)
    levels = np.array([calculation.tracks[name].levels[span] for name in names]).reshape(
        len(names), len(codes)
    )
    levels *= scale_of(inputs.knowledge, index)
    marks: dict[str, int] = {}
    bits = np.zeros(levels.shape, np.int64)
    for row, name in enumerate(names):
        for mark, applies in calculation.tracks[name].marks.items():
            bits[row] |= applies[span].astype(np.int64) << marks.setdefault(mark, len(marks))
    is_overridden = overridden(inputs, index, names, span)
    bits |= is_overridden.astype(np.int64) << marks.setdefault("overridden", len(marks))
    bits |= backtest.astype(np.int64) << marks.setdefault("backtest", len(marks))
    series, at = np.nonzero(~np.isnan(levels))
    used, flag = np.unique(bits[series, at], return_inverse=True)
    coefficient, links = np.zeros(len(at), np.int64), calculation.links_before(codes)
    for places in {version.decimals for version in versions}:
        rows = decimals[at] == places
        coefficient[rows] = rounded(levels[series[rows], at[rows]], places, links[at[rows]])
    return Observations.of(
        [variant_id(index, name) for name in names],
        [
            " ".join(mark for mark in sorted(marks, key=_mark_order) if each >> marks[mark] & 1)
            for each in used.tolist()
        ],
        series=series,
        period=codes[at],
        coefficient=coefficient,
        exponent=-decimals[at],
        flag=flag,
    )


def _mark_order(mark: str) -> tuple[bool, str]:
    """Return a sort key that orders marks the same way whichever variants are asked for."""
    return mark == "backtest", mark


def in_order(*parts: Observations) -> Observations:
    """Join sets of rows, and sort them by id and period."""
    rows = Observations.joined(parts)
    return rows[np.argsort(rows.keys(), kind="stable")]


def rows_in(ordered: Observations, wanted: Observations) -> Ints:
    """Return the position in `ordered` of the row with each wanted row's id and period, or -1."""
    ids = tuple(sorted({*ordered.ids, *wanted.ids}))
    return position_in(*(rows.relabelled(ids, rows.flags).keys() for rows in (ordered, wanted)))


def last_days(periods: Ints) -> Ints:
    """Return the last day of each period."""
    if periods.max(initial=0) <= Frequency.DAILY.codes[1]:
        return periods.astype(np.int64)
    codes = distinct(periods)
    days: Ints = np.array([Period(code).last_day.toordinal() for code in codes.tolist()])
    return days[np.searchsorted(codes, periods)]


def _backtested(inputs: Inputs, index: str, periods: Ints) -> Mask:
    """Mark the periods whose holdings were chosen with hindsight."""
    rebalances = [rebalance for rebalance, _ in inputs.rebalances(index)]
    if not any(rebalance.is_backtest for rebalance in rebalances):
        return np.zeros(len(periods), np.bool_)
    ruling = np.searchsorted([rebalance.effective for rebalance in rebalances], periods) - 1
    return np.array([rebalance.is_backtest for rebalance in rebalances])[np.maximum(ruling, 0)]
