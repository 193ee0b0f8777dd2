"""One series' revisions: each with its verdict, and what they did to its levels and its growth rates."""

import numpy as np
from attrs import frozen

from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.series import Series

WITHIN_POLICY, CORRECTION, BREACH = "within-policy", "correction", "breach"
# In percentage points. Less than this is a float's noise.
_NO_MOVE = 1e-11


def revised(series: Series, periods: tuple[PeriodCode, PeriodCode]) -> tuple[History, History]:
    """Return the rows before and after each revision, as the publisher stated them."""
    history = series.stated.within(periods)
    rows = np.flatnonzero(history.change == ChangeKind.REVISION.value)
    return history[rows - 1], history[rows]


def verdicts(series: Series, revisions: History) -> list[str]:
    """Return whether each revision is within the series' policy, a correction or a breach."""
    closing = series.closing(revisions.facts.period)
    is_late = revisions.facts.known_at > closing
    is_correction = series.are_corrections(revisions) & (is_late | (series.policy.revision_window is None))
    found: list[str] = np.select([is_correction, is_late], [CORRECTION, BREACH], WITHIN_POLICY).tolist()
    return found


@frozen(eq=False)
class Moves:
    """How far each revision moved a figure, in order of period."""

    periods: Ints
    sizes: Floats

    @classmethod
    def of(cls, periods: Ints, sizes: Floats) -> "Moves":
        """Build the moves, leaving out the sizes that are not finite."""
        return cls(periods[np.isfinite(sizes)], sizes[np.isfinite(sizes)])

    def by_period(self) -> "Moves":
        """Return the net move of each period."""
        starts = np.flatnonzero(arrays.run_starts(self.periods))
        return Moves(self.periods[starts], np.add.reduceat(self.sizes, starts) if len(starts) else self.sizes)


def level_moves(series: Series, periods: tuple[PeriodCode, PeriodCode]) -> Moves:
    """Return each revision's size in points of the present base.

    A revision made on a base with no factor to the present one is left out.
    """
    old, new = revised(series, periods)
    bases = series.bases
    factors = [bases.factor(base, bases.all[-1]) for base in bases.publishers]
    to_present = np.array([np.nan if factor is None else float(factor) for factor in factors])
    sizes = (new.facts.floats() - old.facts.floats()) * to_present[bases.eras(new.facts.known_at)]
    return Moves.of(new.facts.period, sizes)


def growth_moves(
    series: Series, frequency: Frequency, periods: tuple[PeriodCode, PeriodCode], lag: int
) -> Moves:
    """Return how far revisions moved the growth over `lag` periods, in percentage points.

    Days with no value are stepped over. There is no growth from a value that is not above zero.
    """
    history = series.stated.within(frequency.codes)
    history = history[~history.facts.is_whole_vintage()]
    stated = arrays.distinct(history.facts.period)
    if not len(stated):
        return Moves(stated, np.zeros(0))
    grid = stated if frequency is Frequency.DAILY else np.arange(stated[0], stated[-1] + 1)
    revisions = history.facts[np.asarray(history.change == ChangeKind.REVISION.value)]
    # A revised level moves its own growth rate, and that of the period compared with it.
    at = np.searchsorted(grid, revisions.period)
    moved = np.unique(np.stack([np.append(at, at + lag), np.tile(revisions.known_at, 2)], 1), axis=0)
    moved = moved[(moved[:, 0] >= lag) & (moved[:, 0] < len(grid))]
    own, earlier, instants = grid[moved[:, 0]], grid[moved[:, 0] - lag], moved[:, 1]
    values, eras = np.append(history.facts.floats(), np.nan), series.bases.eras(history.facts.known_at)

    def growth(when: Ints) -> Floats:
        rows = [history.rows_at(codes, when) for codes in (own, earlier)]
        is_comparable = np.all([eras[row] == series.bases.eras(instants) for row in rows], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                is_comparable & (values[rows[1]] > 0), values[rows[0]] / values[rows[1]] * 100, np.nan
            )

    with np.errstate(invalid="ignore"):
        sizes = growth(instants) - growth(instants - 1)
    wanted = (own >= periods[0]) & (own <= periods[1]) & (np.abs(sizes) > _NO_MOVE)
    return Moves.of(own[wanted], sizes[wanted])
