"""A calculation as levels are shown and published: rounded, with their marks."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.arrays import Ints, Mask, distinct, position_in
from indexledger.domain.indices.calculation import Calculation, rounded
from indexledger.domain.indices.index import variant_id
from indexledger.domain.observations import Observations
from indexledger.domain.periods import Frequency, Period
from indexledger.projections.inputs import Inputs


def calculated_levels(
    inputs: Inputs,
    index: str,
    variants: Sequence[str] | None = None,
    calculation: Calculation | None = None,
) -> Observations:
    """Of these variants or all, in order of id and period. A row's flag is its marks; known_at is 0."""
    calculation = calculation or inputs.calculation(index)
    periods, versions = calculation.periods, inputs.versions(index)
    decimals = np.full(len(periods), versions[0].decimals)
    for version in versions[1:]:
        assert version.effective is not None
        decimals[periods > version.effective.code] = version.decimals
    backtest = _backtested(inputs, index, periods)
    parts = []
    for variant in sorted(calculation.tracks if variants is None else variants):
        track = calculation.tracks[variant]
        has_level = ~np.isnan(track.levels)
        marks = {**track.marks, "backtest": backtest | track.marks.get("backtest", False)}
        bits = sum(mask.astype(np.int64) << at for at, mask in enumerate(marks.values()))
        used, flag = np.unique(np.asarray(bits)[has_level], return_inverse=True)
        coefficient = np.zeros(len(periods), np.int64)
        for places in {version.decimals for version in versions}:
            rows = has_level & (decimals == places)
            coefficient[rows] = rounded(track.levels[rows], places)
        parts.append(
            Observations.of(
                [variant_id(index, variant)],
                [" ".join(mark for at, mark in enumerate(marks) if each >> at & 1) for each in used.tolist()],
                series=np.zeros(len(flag), np.int32),
                period=periods[has_level],
                coefficient=coefficient[has_level],
                exponent=-decimals[has_level],
                flag=flag,
            )
        )
    return Observations.joined(parts)


def in_order(*parts: Observations) -> Observations:
    rows = Observations.joined(parts)
    return rows[np.argsort(rows.keys(), kind="stable")]


def rows_in(ordered: Observations, wanted: Observations) -> Ints:
    """Where each wanted row's id and period stand among rows in order of key, or -1."""
    ids = tuple(sorted({*ordered.ids, *wanted.ids}))
    return position_in(*(rows.relabelled(ids, rows.flags).keys() for rows in (ordered, wanted)))


def last_days(periods: Ints) -> Ints:
    if periods.max(initial=0) <= Frequency.DAILY.codes[1]:
        return periods.astype(np.int64)
    codes = distinct(periods)
    days: Ints = np.array([Period(code).last_day.toordinal() for code in codes.tolist()])
    return days[np.searchsorted(codes, periods)]


def _backtested(inputs: Inputs, index: str, periods: Ints) -> Mask:
    """Where the holdings were chosen with hindsight."""
    rebalances = [rebalance for rebalance, _ in inputs.rebalances(index)]
    if not any(rebalance.is_backtest for rebalance in rebalances):
        return np.zeros(len(periods), np.bool_)
    ruling = np.searchsorted([rebalance.effective for rebalance in rebalances], periods) - 1
    return np.array([rebalance.is_backtest for rebalance in rebalances])[np.maximum(ruling, 0)]
