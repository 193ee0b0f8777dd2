"""One version of a series' levels on one base, and levels linked from another base or series."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from attrs import evolve

from indexledger.domain.series.base_conversion import marked, reference_level, scaled
from indexledger.domain.series.bases import Base
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.periods import Frequency, Period, frequencies_of, overlapping
from indexledger.projections.series.history import History
from indexledger.projections.series.series import Series

LINKED = "linked unofficial"


def on_base(series: Series, version: str, base: Base) -> History:
    """Return a value for each period published on this base, or on the base that it re-references."""
    rows, bases = series.version(version).rows, series.bases
    levels = rows[bases.eras(rows.facts.known_at) == bases.era(base.since)].standing()
    return levels.converted(base)


def first_prints(series: Series) -> History:
    """Return each period's first value, on the base of its day.

    Those on the publisher's present base are converted by any later `rebase`.
    """
    bases = series.bases
    return History.joined([series.version("first").rows, on_base(series, "first", bases.all[-1])])


def other_bases(series: Series, base: Base) -> Iterator[tuple[Base, bool]]:
    """Yield the publisher's other bases, the newest first, each with whether it is later than `base`."""
    publishers, era = series.bases.publishers, series.bases.era(base.since)
    return ((publishers[at], at > era) for at in reversed(range(len(publishers))) if at != era)


def link_factor(own: History, other: History, period: Period) -> Fraction | None:
    """Return the ratio of `own` to `other` at a period, or None unless both have a level above zero."""
    ours, theirs = (reference_level(levels.facts, period) for levels in (own, other))
    return ours / theirs if ours and theirs else None


def linked(own: History, other: History, period: Period, factor: Fraction, *, is_later: bool) -> History:
    """Return `own` extended by `other` times `factor`.

    Later levels replace our own after the link period. Earlier ones only fill the gaps before it.
    """

    def are_after(levels: History) -> Mask:
        """Return whether each row's period ends after the link period does."""
        next_day = Period(period.last_day.toordinal() + 1)
        starts = np.array([overlapping(frequency, next_day, None)[0] for frequency in Frequency])
        return np.asarray(levels.facts.period >= starts[frequencies_of(levels.facts.period)])

    if is_later:
        own, other = own[~are_after(own)], other[are_after(other)]
    else:
        other = other[~are_after(other) & ~np.isin(other.facts.period, own.facts.period)]
    facts = marked(scaled(other.facts, factor), LINKED)
    # No event states a linked level, so its seq is 0.
    facts = evolve(facts, ids=own.facts.ids, series=np.full(len(other), own.facts.series[0]))
    return History.joined([own, History(facts, np.zeros_like(other.seq), other.change)])
