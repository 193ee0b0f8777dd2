"""Scales levels to their base period or their reference period."""

import numpy as np

from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.cpi.formulas import divided
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import Frequency, Period, overlapping
from indexledger.domain.values.time_types import PeriodCode

_HIGHEST_LEVEL = 1e300


def read_reference(keys: Keys, base_period: Period) -> Period | None:
    """Read and check a definition's `reference`, the period in which levels average 100."""
    reference = keys.get("reference", read.period, None)
    if reference and reference.frequency < base_period.frequency:
        raise keys.refusal("reference", f"{reference} is shorter than the index's periods")
    if reference and reference.first_day < base_period.first_day:
        raise keys.refusal("reference", f"{reference} starts before the base period, {base_period}")
    return reference


def factors(levels: Floats, rows: Mask, wanted: float, parents: Ints | None = None) -> Floats:
    """Return the factor that makes each column average `wanted` over `rows`.

    A column with no level in those rows takes its parent's factor.
    """
    there = levels[rows]
    found = divided(wanted * (~np.isnan(there)).sum(axis=0), np.nansum(there, axis=0))
    if np.isnan(found[0]):
        return found * np.nan
    for column in np.flatnonzero(np.isnan(found)).tolist():
        found[column] = found[0 if parents is None else parents[column]]
    return found


def reference_factors(
    levels: Floats,
    periods: Ints,
    base_period: Period,
    reference: Period | None,
    notes: list[str],
    parents: Ints | None = None,
) -> Floats:
    """Return the factor that makes each column average 100 in the reference period.

    There are no levels until the first column covers that whole period, and a note is added to say so.
    """
    # A later version of a definition may be calculated from the period that it is chained to.
    if reference is None or reference.first_day < base_period.first_day:
        return np.ones(levels.shape[1])
    first, last = overlapping(base_period.frequency, reference, reference)
    held = periods[~np.isnan(levels[:, 0])]
    count, is_daily = int(((held >= first) & (held <= last)).sum()), base_period.frequency is Frequency.DAILY
    if not count or (held[-1] < last if is_daily else count <= last - first):
        notes.append(f"there are no levels until the whole of the reference, {reference}, can be calculated")
        return np.full(levels.shape[1], np.nan)
    return factors(levels, (periods >= first) & (periods <= last), 100, parents)


def within_range(levels: Floats, periods: Ints, notes: list[str]) -> Floats:
    """Blank the levels from the first that absurd prices take out of a float's range, and add a note."""
    for row in np.flatnonzero(((levels > _HIGHEST_LEVEL) | (levels <= 0)).any(axis=1))[:1].tolist():
        period = Period(int(periods[row]))
        notes.append(Stop(f"levels end before {period}: its prices take a level out of range"))
        levels[row:] = np.nan
    return levels


def year_before(period: PeriodCode) -> PeriodCode | None:
    """Return the period a year earlier, or None if the frequency is not a whole number of months."""
    months = Period(period).frequency.months
    return PeriodCode(period - 12 // months) if months else None
