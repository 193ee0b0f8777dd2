"""The result of calculating an index: its unrounded levels, and the means to explain them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import field, frozen

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.time_types import Day, PeriodCode

# The largest relative error of one operation on floats.
_FLOAT_ERROR = 2.0**-53
# Room for the sums within a period, and for scaling to a reference period.
_ERRORS_BESIDE_LINKS = 200
# As a share of the last decimal place. It binds only where a level shows nearly all of a float's digits.
_MOST_SHORTFALL = 1e-3


@frozen(eq=False)
class Track:
    """One variant's levels, NaN where it has none, and where each mark (`carried`, `imputed`...) applies."""

    levels: Floats
    marks: Mapping[str, Mask] = field(factory=dict)


class Calculation(ABC):
    """An index's levels as one method calculated them. No level depends on a value dated after its period."""

    # Period codes, rising.
    periods: Ints
    # By variant, with the index's own under ''. Each is as long as `periods`.
    tracks: Mapping[str, Track]
    # Where a period's own inputs give it a level, with nothing dated later. None if the method can't say.
    has_own_inputs: Mask | None = None
    # Why the levels end where they do, and anything else that a reader must know.
    notes: Sequence[str] = ()

    @abstractmethod
    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        """Explain the level of a period that has one. `instrument` narrows it to one member, item or bond."""

    def part_for(self, period: PeriodCode) -> "Calculation":
        """Return the method's own calculation behind a period's level, where several are joined."""
        return self

    def links_before(self, periods: Ints) -> Ints:
        """Count the chain links behind each period's level, from which `rounded` bounds the float error."""
        return np.searchsorted(self.periods, periods)

    def constituents(self, day: Day) -> Section:
        """Return the holdings after that day's close. The columns start `instrument, weight, quantity`."""
        raise NotFoundError("this method holds no instruments. `explain` shows what a level is made of")

    def turnover(self, day: Day) -> float | None:
        """Return the share of the index that is bought at a day's close, or None if it is not rebalanced."""
        return None

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        """Return what `Method.continue_from` needs to go on from one of the periods, or None if it can't."""
        return None

    def levels_at(self, period: PeriodCode) -> dict[str, float]:
        """Return the level of each variant that has one for one of the periods."""
        at = int(np.searchsorted(self.periods, period))
        return {name: float(t.levels[at]) for name, t in self.tracks.items() if not np.isnan(t.levels[at])}


class NoLevels(Calculation):
    """The calculation of an index that has no levels. `cause` says why, and may be a `Stop`."""

    def __init__(self, variants: Sequence[str], cause: str) -> None:
        self.periods = np.zeros(0, np.int64)
        self.tracks = {variant: Track(np.zeros(0)) for variant in variants}
        self.notes = [cause]

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        raise NotFoundError(self.notes[0])

    def constituents(self, day: Day) -> Section:
        raise NotFoundError(self.notes[0])


def rounded(levels: Floats, decimals: int, links: Ints | int = 0) -> Ints:
    """Round levels half up, to coefficients of 10**-decimals. `links` is from `Calculation.links_before`."""
    scaled = np.abs(levels) * 10.0**decimals
    if not (scaled < 1e18).all():
        raise InvalidInputError(f"a level of {np.abs(levels).max():g} is past the limit of 18 digits")
    # An exact half often lands just short of it in binary, and each link can take it a little further.
    shortfall = scaled * _FLOAT_ERROR * (_ERRORS_BESIDE_LINKS + links)
    whole = np.floor(scaled)
    is_up = scaled - whole >= 0.5 - np.minimum(shortfall, _MOST_SHORTFALL)
    coefficients: Ints = (whole.astype(np.int64) + is_up) * np.sign(levels).astype(np.int64)
    return coefficients
