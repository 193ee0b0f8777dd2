"""The bases that a series has been on, and the factors between them."""

from bisect import bisect_right
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import END_OF_TIME

ANNOUNCED, INFERRED, RE_REFERENCED = "announced", "inferred", "re-referenced"
ONE = Fraction(1)


def is_market_data(name: str) -> bool:
    """An instrument's field, such as `AAPL:close`. It has no base."""
    return ":" in name


@frozen
class Ratio:
    """The median of new over old values, across the periods that one release restated."""

    value: Fraction
    periods: int
    known_at: int


@frozen
class Base:
    name: str | None = None
    since: int = -END_OF_TIME
    # How the series came to it. Its first base has no kind.
    kind: str | None = None
    seq: int = 0
    # Of the publisher's values on this base to those on the one before, once some period is on both.
    ratio: Ratio | None = None
    # A value as shown over the value as the publisher states it. Only a re-referencing has one.
    scale: Fraction = ONE

    @property
    def label(self) -> str:
        return self.name or "an unnamed base"


@frozen(slots=False)
class Bases:
    """In order of time. An era runs from one of the publisher's own bases to its next."""

    all: tuple[Base, ...] = (Base(),)
    # Releases that moved as a rebasing would, with nothing else to show that they were one.
    jumps: tuple[Ratio, ...] = ()

    @property
    def rebasings(self) -> tuple[Base, ...]:
        return self.all[1:]

    @cached_property
    def publishers(self) -> tuple[Base, ...]:
        return tuple(base for base in self.all if base.kind != RE_REFERENCED)

    def at(self, instant: int) -> Base:
        return self.all[bisect_right(self.all, instant, key=lambda base: base.since) - 1]

    def eras(self, instants: Ints) -> Ints:
        """Positions in `publishers`."""
        return np.searchsorted([base.since for base in self.publishers[1:]], instants, side="right")

    def era(self, instant: int) -> int:
        return bisect_right(self.publishers, instant, key=lambda base: base.since) - 1

    def stated_on(self, instant: int) -> Base:
        return self.publishers[self.era(instant)]

    def conversion(self, stated_at: int, to: int, known_by: int = END_OF_TIME) -> Fraction | None:
        """What puts a value stated at one instant on the publisher's base at a later one, if known."""
        factor = ONE
        for base in self.publishers[self.era(stated_at) + 1 : self.era(to) + 1]:
            if base.ratio is None or base.ratio.known_at > known_by:
                return None
            factor *= base.ratio.value
        return factor

    def factor(self, old: Base, new: Base) -> Fraction | None:
        """What puts a value as shown on one base on a later one."""
        conversion = self.conversion(old.since, new.since)
        return None if conversion is None else conversion * new.scale / old.scale
