"""A basket as known: its tree at each link period, and the levels or quotes behind its leaves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.methods.cpi.comparisons import BadQuotes
from indexledger.domain.methods.cpi.events import BasketWeight, BasketWeighted, period_at
from indexledger.domain.methods.cpi.rules import Compilation
from indexledger.domain.methods.cpi.sample import aligned, at_rows, last_rows, unbroken
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.definitions import resolve_index
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.cpi.aggregates import Aggregates
from indexledger.projections.series.panel import Matrix


@frozen(eq=False)
class BasketLink:
    """The weights of one link period, and the seq of each, by node."""

    period: PeriodCode
    rows: Mapping[str, BasketWeight]
    seqs: Mapping[str, int]


def links_of(inputs: Inputs, basket: str, frequency: Frequency) -> list[BasketLink]:
    """Return a basket's weights at each link period, in order, without those withdrawn."""
    stated = inputs.records(BasketWeighted, {basket})
    codes = {written: period_at(written, frequency) for written in {row.link_period for row, _ in stated}}
    found: dict[PeriodCode, tuple[dict[str, BasketWeight], dict[str, int]]] = {}
    for row, seq in stated:
        if row.is_withdrawn:
            continue
        if (code := codes[row.link_period]) is None:
            raise InvalidInputError(
                f"the basket {quoted(basket)} has the link period {row.link_period} (seq {seq}), but the "
                f"index is {frequency}. Withdraw those weights, and give the period that they link at"
            )
        rows, seqs = found.setdefault(code, ({}, {}))
        if row.node in rows:
            raise InvalidInputError(
                f"the basket {quoted(basket)} weights {quoted(row.node)} twice in {Period(code)}: at "
                f"{' and at '.join(sorted([rows[row.node].link_period, row.link_period]))}. Withdraw one"
            )
        rows[row.node], seqs[row.node] = row, seq
    return [BasketLink(code, *found[code]) for code in sorted(found)]


class Leaves:
    """The inputs of a basket's leaves, as periods x leaves from `start` on.

    A leaf is a series or an index if one has its name, and otherwise an elementary aggregate.
    """

    def __init__(
        self,
        inputs: Inputs,
        names: Sequence[str],
        rules: Compilation | None,
        start: PeriodCode,
        since: PeriodCode | None = None,
    ) -> None:
        """Read the leaves. With `since`, the periods start there, but the aggregates' base stays."""
        self.inputs, self.column = inputs, {name: at for at, name in enumerate(names)}
        stated = inputs.matrix(names, (since or start, Period(start).frequency.codes[1]))
        self.indices = self._indices_among(names, stated.has_value())
        if since:
            self._refuse_new_series(stated, start, since)
        is_stated = stated.has_value() | np.array([name in self.indices for name in names], np.bool_)
        self._is_compiled = ~is_stated if rules else np.zeros(len(names), np.bool_)
        others = [names[at] for at in np.flatnonzero(self._is_compiled).tolist()]
        self.aggregates = (
            Aggregates(inputs, others, rules, start, stated.periods, since) if rules and others else None
        )
        quoted_in = self.aggregates.compiled.periods if self.aggregates else [since or start]
        self.periods = unbroken(np.union1d(stated.periods, quoted_in))
        self.levels = aligned(stated.values, stated.periods, self.periods).copy()
        self._compiled = self.aggregates.compiled.over(self.periods) if self.aggregates else None
        # For each row, each leaf's last one so far with a level, or -1.
        self._last_level_rows = last_rows(~np.isnan(self.levels))
        self.marks: dict[str, Mask] = {}
        # How many prices are behind each leaf, and how many of those are filled.
        self.prices, self.filled = np.full((2, *self.levels.shape), np.nan)
        if compiled := self._compiled:
            for name, marked in compiled.marks().items():
                self._mark(name)[:, self._is_compiled] = marked
            self._last_level_rows[:, self._is_compiled] = compiled.last_level_rows
            self.prices[:, self._is_compiled] = compiled.tallies["compared"]
            self.filled[:, self._is_compiled] = compiled.tallies["carried"] + compiled.tallies["imputed"]
        self._take_marks_of_indices()

    def is_aggregate(self, name: str) -> bool:
        return bool(self._is_compiled[self.column[name]])

    def changes(self, start: int, link: int, end: int) -> tuple[Floats, Ints]:
        """Return the relatives of the rows between `link` and `end`, and the row each is measured from.

        `start` is the index's last row with a level. Where that is before the link, each leaf that can be is
        measured from there, or the change between the two would be lost.
        """
        relatives, since = self._relatives(link, end), self._last_level_rows[link]
        if start == link:
            return relatives, since
        longer = self._relatives(start, end)[link - start :]
        reaches = ~np.isnan(longer).all(axis=0)
        return np.where(reaches, longer, relatives), np.where(reaches, self._last_level_rows[start], since)

    def _relatives(self, link: int, end: int) -> Floats:
        """Return the relatives from each leaf's last level by the row `link` to each row before `end`."""
        last = at_rows(self.levels, self._last_level_rows[link])
        relatives = self.levels[link + 1 : end] / np.where(last > 0, last, np.nan)
        if self._compiled:
            relatives[:, self._is_compiled] = self._compiled.relatives(link, end)
        return np.asarray(relatives)

    def faults(self, names: Sequence[str], link: int, end: int) -> Iterator[BadQuotes]:
        """Yield the bad inputs of these leaves, in the rows from `link` to before `end`."""
        if self._compiled and self._compiled.faults:
            found = filter(None, map(self._compiled.faults.get, names))
            after = PeriodCode(int(self.periods[link]) + 1)
            yield from (
                BadQuotes(max(f.period, after), f.cause) for f in found if f.period <= self.periods[end - 1]
            )
        if (self.levels[link:end] <= 0).any():
            levels = self.levels[link:end, [self.column[name] for name in names]]
            for row, at in np.argwhere(levels <= 0)[:1].tolist():
                period = int(self.periods[link + row])
                cause = f"{quoted(names[at])} is {levels[row, at]:g} in {Period(period)}, not above 0"
                yield BadQuotes(PeriodCode(period + 1 if row == 0 else period), cause)

    def why_absent(self, name: str, row: int) -> str:
        """Say why a leaf has no relative in a row."""
        column, period = self.column[name], Period(int(self.periods[row]))
        if self.aggregates and self.is_aggregate(name):
            if not self.aggregates.has_items(name):
                return self.aggregates.why_unquoted(name)
            group = self.aggregates.group_of[name]
            if self._compiled and not self._compiled.tallies["priced"][row, group] > 0:
                return f"{quoted(name)} has no prices for {period}"
            return f"{quoted(name)} has no matched prices from its link period to {period}"
        if name in self.indices or not np.isnan(self.levels[:, column]).all():
            is_link = not np.isnan(self.levels[row, column])
            return f"{quoted(name)} has no level for {'its link period' if is_link else period}"
        return f"{quoted(name)} is no {period.frequency} series or index (quotes need [index.elementary])"

    def _refuse_new_series(self, stated: Matrix, start: PeriodCode, since: PeriodCode) -> None:
        """Refuse a state if a leaf's series has values only after it, even if the leaf has left the basket.

        The state may have compiled that leaf from quotes, or read values that a rebasing has since ended.
        """
        is_late = stated.has_value() & np.isnan(stated.values[stated.periods == since]).all(axis=0)
        late = [
            name for at in np.flatnonzero(is_late).tolist() if (name := stated.ids[at]) not in self.indices
        ]
        if late and not self.inputs.matrix(late, (start, since)).has_value().all():
            raise CannotResumeError("a leaf's series starts after the state")

    def _mark(self, name: str) -> Mask:
        return self.marks.setdefault(name, np.zeros(self.levels.shape, np.bool_))

    def _indices_among(self, names: Sequence[str], has_value: Mask) -> dict[str, tuple[str, str]]:
        defined = {name for record, _ in self.inputs.records(IndexDefined, set(names)) for name in record.ids}
        likely = [name for at, name in enumerate(names) if name in defined or ("/" in name and has_value[at])]
        return {name: found for name in likely if (found := resolve_index(self.inputs.knowledge, name))}

    def _take_marks_of_indices(self) -> None:
        for name, (index, variant) in self.indices.items():
            calculation = self.inputs.calculation(index)
            _, own, rows = np.intersect1d(calculation.periods, self.periods, return_indices=True)
            for mark, marked in (
                calculation.tracks[variant].marks.items() if variant in calculation.tracks else ()
            ):
                self._mark(mark)[rows, self.column[name]] = marked[own]
