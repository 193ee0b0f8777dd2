"""Working out a series' bases from what its files named, how its values moved, and what `rebase` asked for.

Whether a release is a rebasing depends only on what was known by then.
"""

from collections.abc import Mapping, Set
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.series.base_conversion import exact_value, reference_level
from indexledger.domain.series.bases import ANNOUNCED, INFERRED, RE_REFERENCED, Base, Bases, Ratio
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period, as_dates, frequencies_of
from indexledger.domain.values.time_types import Instant

LEAST_JUMP = Fraction(2, 100)
FEWEST_SHARED = 3
# The margin lets a gap of exactly 0.1 count despite float error.
_NEAR_100 = 0.1 + 1e-9
# Fewer values than this are not a whole year of trading days.
_DAYS_A_YEAR = 240


@frozen
class BaseDeclarations:
    """What files and `rebase` declared about one series' base, by instant, each with its event's seq."""

    names: Mapping[Instant, tuple[str, int]] = {}
    # The period that each `rebase` named, and the level that it gave it.
    references: Mapping[Instant, tuple[Period, str, int]] = {}

    @property
    def may_rebase(self) -> bool:
        """Whether the declarations alone could give the series a second base."""
        return bool(self.references) or len({name for name, _ in self.names.values()}) > 1


def suspect_releases(facts: Observations, is_revision: Mask) -> dict[int, list[Instant]]:
    """Return, by series, the releases for `find_bases` to examine.

    They are the instants at which at least half of the restated values moved by `LEAST_JUMP` or more.
    """
    revised = np.flatnonzero(is_revision)
    new, old = facts[revised].floats(), facts[revised - 1].floats()
    far = revised[np.abs(new - old) >= np.abs(old) * (float(LEAST_JUMP) - 1e-9)]
    if not len(far):
        return {}
    instants = arrays.distinct(facts.known_at[far])

    def releases(rows: Ints) -> Ints:
        at = arrays.position_in(instants, facts.known_at[rows])
        return (facts.series[rows].astype(np.int64) * len(instants) + at)[at >= 0]

    has_value = facts.has_value()
    restated = has_value & np.roll(has_value, 1) & ~arrays.run_starts(facts.series, facts.period)
    moved, moves = np.unique(releases(far), return_counts=True)
    at = arrays.position_in(moved, releases(np.flatnonzero(restated)))
    shared = np.bincount(at[at >= 0], minlength=len(moved))
    found: dict[int, list[Instant]] = {}
    for release in moved[(shared >= FEWEST_SHARED) & (2 * moves >= shared)].tolist():
        found.setdefault(release // len(instants), []).append(Instant(int(instants[release % len(instants)])))
    return found


def find_bases(
    facts: Observations, seq: Ints, suspects: Set[Instant], declared: BaseDeclarations, corrections: Set[int]
) -> Bases:
    """Return the bases that a series has been on.

    `facts` is the series' history, and `seq` the event behind each row. `suspects` comes from
    `suspect_releases`. `corrections` holds the seqs of the events that were imported as corrections.
    """
    bases, jumps = [Base()], []
    last_named = None
    for instant in sorted({*suspects, *declared.names}):
        current = bases[-1]
        name, named_by = declared.names.get(instant, (None, 0))
        if name is not None and name == last_named == current.name:
            continue
        before = _standing(facts, current.since, Instant(instant - 1))
        is_release = (facts.known_at == instant) & facts.has_value()
        ratio = _ratio(before, facts[is_release])
        is_far = ratio is not None and abs(ratio.value - 1) > LEAST_JUMP
        is_jump = ratio is not None and is_far and ratio.periods >= FEWEST_SHARED
        new = None
        if name is not None and last_named is not None:
            # After an inferred rebasing, a file that names the base may be only catching up with it.
            is_confirmation = current.name != last_named and (name == current.name or (ratio and not is_far))
            new = None if is_confirmation else Base(name, instant, ANNOUNCED, named_by, ratio)
        elif is_jump and name not in (None, current.name):
            # The first base to be named is a new one only if the values move with it.
            new = Base(name, instant, ANNOUNCED, named_by, ratio)
        elif ratio and is_jump:
            is_correction = corrections >= set(seq[is_release].tolist())
            after = _standing(facts, current.since, instant)
            had = _years_at_100(before)
            gained = {year: gap for year, gap in _years_at_100(facts[is_release]).items() if year not in had}
            kept = had.keys() & _years_at_100(after).keys()
            # While prices are flat several years average 100, and one of them moving alone proves nothing.
            if not is_correction and had.keys() - kept and (gained or not kept):
                new = Base(name or _name_of(gained), instant, INFERRED, int(seq[is_release].max()), ratio)
            elif not is_correction:
                jumps.append(ratio)
        if new:
            bases[-1] = evolve(current, name=current.name or _name_of(_years_at_100(before)))
            bases.append(new)
        elif name is not None:
            bases[-1] = evolve(current, name=name)
        last_named = name or last_named
    published = Bases(tuple(_with_late_ratios(facts, bases)))
    references = [
        Base(f"{period}={target}", instant, RE_REFERENCED, by, scale=Fraction(target) / level)
        for instant, (period, target, by) in declared.references.items()
        if (level := reference_level(_standing(facts, published.at(instant).since, instant), period))
    ]
    return Bases(tuple(sorted([*published.all, *references], key=lambda base: base.since)), tuple(jumps))


def may_average_100(facts: Observations) -> bool:
    """Return whether some of these values could average about 100. If not, no rebasing can be inferred."""
    values = facts[facts.has_value()].floats()
    return bool((values >= 100 - _NEAR_100).any() and (values <= 100 + _NEAR_100).any())


def _standing(facts: Observations, since: Instant, by: Instant) -> Observations:
    """The values that stood at `by`, if they were stated from `since` on."""
    known = np.flatnonzero((facts.known_at >= since) & (facts.known_at <= by))
    last = known[arrays.run_ends(facts.period[known])]
    return facts[last[facts.has_value()[last]]]


def _ratio(before: Observations, release: Observations) -> Ratio | None:
    """Return the median of new over old values in the periods that both have, if it is positive."""
    old = arrays.position_in(before.period, release.period)
    new = np.flatnonzero(old >= 0)
    new = new[before.coefficient[old[new]] != 0]
    if not len(new):
        return None
    order = new[np.argsort(release[new].floats() / before[old[new]].floats(), kind="stable")]
    middle = order[[(len(new) - 1) // 2, len(new) // 2]].tolist()
    median = (
        sum((exact_value(release, row) / exact_value(before, int(old[row])) for row in middle), Fraction(0))
        / 2
    )
    return Ratio(median, len(new), Instant(int(release.known_at[0]))) if median > 0 else None


def _with_late_ratios(facts: Observations, bases: list[Base]) -> list[Base]:
    """Give each base that has no ratio one from the first later release that overlaps the old base."""
    found = list(bases)
    for at, base in enumerate(bases):
        if at and base.ratio is None:
            before = _standing(facts, bases[at - 1].since, Instant(base.since - 1))
            is_shared = (
                facts.has_value() & (facts.known_at >= base.since) & np.isin(facts.period, before.period)
            )
            if at + 1 < len(bases):
                is_shared &= facts.known_at < bases[at + 1].since
            if is_shared.any():
                release = facts[is_shared & (facts.known_at == facts.known_at[is_shared].min())]
                found[at] = evolve(base, ratio=_ratio(before, release))
    return found


def _years_at_100(standing: Observations) -> dict[tuple[Frequency, int], float]:
    """Return the whole years that average about 100, with each one's distance from 100."""
    found = {}
    frequencies, values = frequencies_of(standing.period), standing.floats()
    for frequency in map(Frequency, arrays.distinct(frequencies).tolist()):
        rows = frequencies == frequency.value
        ordinals = standing.period[rows] - frequency.codes[0]
        if frequency is Frequency.DAILY:
            years = as_dates(ordinals).astype("datetime64[Y]").astype(np.int64) + 1970
        else:
            years = ordinals * frequency.months // 12
        counts = np.bincount(years)
        whole = np.flatnonzero(counts >= (12 // frequency.months if frequency.months else _DAYS_A_YEAR))
        gaps = np.abs(np.bincount(years, values[rows])[whole] / counts[whole] - 100)
        near = zip(whole[gaps <= _NEAR_100].tolist(), gaps[gaps <= _NEAR_100].tolist(), strict=True)
        found.update({(frequency, year): gap for year, gap in near})
    return found


def _name_of(years: Mapping[tuple[Frequency, int], float]) -> str | None:
    """Name a base after the year nearest 100, at the finest frequency that has one."""
    return f"{min(years, key=lambda year: (year[0], years[year]))[1]}=100" if years else None
