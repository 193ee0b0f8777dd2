"""The bases that a series has been on, and the factors between them."""

from bisect import bisect_right
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant

ANNOUNCED, INFERRED, RE_REFERENCED = "announced", "inferred", "re-referenced"
ONE = Fraction(1)
_START_OF_TIME = Instant(-END_OF_TIME)


def is_market_data(name: str) -> bool:
    """Whether an id is an instrument's field, such as `ACME:close`. Such a series has no base."""
    return ":" in name


@frozen
class Ratio:
    """The median of new over old values, across the periods that one release restated."""

    value: Fraction
    periods: int
    known_at: Instant


@frozen
class Base:
    """A reference base, such as 2015=100, that a series is on from the instant `since`."""

    name: str | None = None
    since: Instant = _START_OF_TIME
    # ANNOUNCED, INFERRED or RE_REFERENCED. A series' first base has no kind.
    kind: str | None = None
    seq: int = 0
    # The publisher's values on this base over those on the one before, once some period is on both.
    ratio: Ratio | None = None
    # A value as shown over the value as the publisher states it. Only a re-referencing has one.
    scale: Fraction = ONE

    @property
    def label(self) -> str:
        return self.name or "an unnamed base"


@frozen(slots=False)
class Bases:
    """A series' bases in order of time. An era runs from one of the publisher's own bases to its next."""

    all: tuple[Base, ...] = (Base(),)
    # Releases that moved as a rebasing would, with nothing else to show that they were one.
    jumps: tuple[Ratio, ...] = ()

    @property
    def rebasings(self) -> tuple[Base, ...]:
        """Every base after the first."""
        return self.all[1:]

    @cached_property
    def publishers(self) -> tuple[Base, ...]:
        """The publisher's own bases, without those that `rebase` made."""
        return tuple(base for base in self.all if base.kind != RE_REFERENCED)

    def at(self, instant: Instant) -> Base:
        """Return the base on which the series is shown at an instant."""
        return self.all[bisect_right(self.all, instant, key=lambda base: base.since) - 1]

    def eras(self, instants: Ints) -> Ints:
        """Return the `era` of each instant."""
        return np.searchsorted([base.since for base in self.publishers[1:]], instants, side="right")

    def era(self, instant: Instant) -> int:
        """Return the position in `publishers` of the base in force at an instant."""
        return bisect_right(self.publishers, instant, key=lambda base: base.since) - 1

    def stated_on(self, instant: Instant) -> Base:
        """Return the base on which the publisher stated values at an instant."""
        return self.publishers[self.era(instant)]

    def conversion(self, stated_at: Instant, to: Instant, known_by: Instant = END_OF_TIME) -> Fraction | None:
        """Return the factor from the publisher's base at `stated_at` to its base at `to`, if known."""
        factor = ONE
        for base in self.publishers[self.era(stated_at) + 1 : self.era(to) + 1]:
            if base.ratio is None or base.ratio.known_at > known_by:
                return None
            factor *= base.ratio.value
        return factor

    def factor(self, old: Base, new: Base) -> Fraction | None:
        """Return the factor from values as shown on one base to those on a later one, if known."""
        conversion = self.conversion(old.since, new.since)
        return None if conversion is None else conversion * new.scale / old.scale
