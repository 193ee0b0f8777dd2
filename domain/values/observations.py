"""Statements about series' values, held as columns."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal
from enum import IntEnum
from typing import Self

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.values import arrays, decimals
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import CODE_BITS, ORDINAL_BITS, Frequency, Period, frequencies_of
from indexledger.domain.values.time_types import PeriodCode


class Kind(IntEnum):
    """What a row of `Observations` states."""

    VALUE = 0
    WITHDRAWN = 1
    # The values stated at this known_at are all that the series has at this frequency.
    # The row's period is the frequency's lowest code.
    WHOLE_VINTAGE = 2


COLUMN_TYPES: dict[str, type[np.integer]] = {
    "series": np.int32,
    "period": np.int32,
    "known_at": np.int64,
    "kind": np.int8,
    "coefficient": np.int64,
    "exponent": np.int8,
    "flag": np.int16,
}
MOST_FLAGS = 10_000


@frozen(eq=False)
class Observations:
    """A table of statements about series' values, with one array for each column.

    `series` holds positions in the sorted `ids`. `flag` holds positions in the sorted `flags`, whose first is
    '', for no flag.
    """

    ids: tuple[str, ...]
    flags: tuple[str, ...]
    series: Ints
    period: Ints
    known_at: Ints
    kind: Ints
    coefficient: Ints
    exponent: Ints
    flag: Ints

    @classmethod
    def of(cls, ids: Sequence[str], flags: Sequence[str] = ("",), /, **columns: Ints | int) -> Self:
        """Build a table from ids and flags in any order. A missing column is 0, and a number fills one."""
        size = np.size(columns["series"])
        filled = {
            name: np.broadcast_to(np.asarray(columns.get(name, 0), dtype), size)
            for name, dtype in COLUMN_TYPES.items()
        }
        unsorted = cls(tuple(ids), tuple(flags), **filled)
        return unsorted.relabelled(tuple(sorted(dict.fromkeys(ids))), tuple(sorted({"", *flags})))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate tables, merging their ids and flags."""
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return cls.of((), series=np.zeros(0, np.int32))
        # In the order found, since sorted runs sort quickly.
        lists = dict.fromkeys(part.ids for part in parts)
        ids = tuple(sorted(dict.fromkeys(name for names in lists for name in names)))
        flags = tuple(sorted({flag for part in parts for flag in part.flags}))
        alike = [part.relabelled(ids, flags) for part in parts]
        return cls(ids, flags, **{c: np.concatenate([getattr(p, c) for p in alike]) for c in COLUMN_TYPES})

    def relabelled(self, ids: tuple[str, ...], flags: tuple[str, ...]) -> Self:
        """Return the same rows with new `ids` and `flags`, which must include all that are in use."""
        series, flag = _repointed(self.series, self.ids, ids), _repointed(self.flag, self.flags, flags)
        return evolve(self, ids=ids, flags=flags, series=series, flag=flag)

    def compacted(self) -> Self:
        """Return the same rows without the ids and flags that none of them uses."""
        ids = tuple(self.ids[at] for at in np.flatnonzero(np.bincount(self.series)).tolist())
        flags = {self.flags[at] for at in np.flatnonzero(np.bincount(self.flag)).tolist()}
        return self.relabelled(ids, tuple(sorted({"", *flags})))

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: Ints | Mask | slice) -> Self:
        series = self.series[rows]
        others = {c: _taken(getattr(self, c), rows, len(series)) for c in COLUMN_TYPES if c != "series"}
        return type(self)(self.ids, self.flags, series, **others)

    def keys(self) -> Ints:
        """Return each row's series and period as one sortable integer."""
        return (self.series.astype(np.int64) << CODE_BITS) | self.period

    def vintage_keys(self) -> Ints:
        """Return, for each row, the key that a whole-vintage row of its series and frequency has."""
        return self.keys() >> ORDINAL_BITS << ORDINAL_BITS

    def has_value(self) -> Mask:
        return arrays.equal_to(self.kind, Kind.VALUE.value)

    def is_whole_vintage(self) -> Mask:
        return arrays.equal_to(self.kind, Kind.WHOLE_VINTAGE.value)

    def agrees_with(self, other: "Observations") -> Mask:
        """Mark the rows where both tables have the same kind of statement and an equal value."""
        equal = decimals.are_equal(self.coefficient, self.exponent, other.coefficient, other.exponent)
        return np.asarray(equal & (self.kind == other.kind))

    def as_withdrawn(self, known_at: Ints) -> Self:
        """Return a withdrawal of each row's series and period, known at the given instants."""
        return self.of(
            self.ids, series=self.series, period=self.period, known_at=known_at, kind=Kind.WITHDRAWN
        )

    def period_range(self) -> tuple[PeriodCode, PeriodCode]:
        """Return the lowest and highest period code covered. A whole vintage covers all its frequency."""
        whole = frequencies_of(self.period[self.is_whole_vintage()])
        ends = [Frequency(int(whole.max())).codes[1]] if len(whole) else []
        return PeriodCode(int(self.period.min())), PeriodCode(max([int(self.period.max()), *ends]))

    def floats(self) -> Floats:
        """Return each row's value as a float, or NaN if it has none."""
        values = decimals.floats_of(self.coefficient, self.exponent)
        values[~self.has_value()] = np.nan
        return values

    def decimals(self) -> list[Decimal | None]:
        """Return each row's exact value, or None if it has none."""
        exponents = self.exponent.tolist()
        units = {exponent: decimals.decimal_of(1, exponent) for exponent in set(exponents)}
        values: list[Decimal | None] = [
            *map(decimals.ARITHMETIC.multiply, self.coefficient.tolist(), map(units.__getitem__, exponents))
        ]
        for row in np.flatnonzero(~self.has_value()).tolist():
            values[row] = None
        return values

    def key_text(self, row: int) -> str:
        """Format a row's series and period for a message."""
        name = self.ids[self.series[row]]
        return name if self.kind[row] == Kind.WHOLE_VINTAGE else f"{name} {Period(int(self.period[row]))}"

    def value_text(self, row: int) -> str:
        """Format a row's value for a message."""
        value = self[row : row + 1].decimals()[0]
        return "no value" if value is None else decimals.plain(value)


def _taken(column: Ints, rows: Ints | Mask | slice, size: int) -> Ints:
    # A constant column is one broadcast number. Keeping it so saves memory.
    is_constant = len(column) > 1 and column.strides == (0,)
    return np.broadcast_to(column[0], size) if is_constant else column[rows]


def _repointed(pointers: Ints, old: tuple[str, ...], new: tuple[str, ...]) -> Ints:
    if old == new[: len(old)]:
        return pointers
    # Search only the range of `new` that can hold them, or joining many events would scan all ids for each.
    low, high = bisect_left(new, min(old)), bisect_right(new, max(old))
    if old == new[low:high]:
        return pointers + pointers.dtype.type(low)
    position = {name: at for at, name in enumerate(new[low:high], low)}
    return np.array([position.get(name, -1) for name in old], dtype=pointers.dtype)[pointers]
