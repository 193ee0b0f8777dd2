"""The `diff` command, which compares a series' levels between two dates or two positions of the log."""

from fractions import Fraction
from typing import Annotated

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import index_history, variant_named
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start
from indexledger._commands.questions import (
    PeriodRange,
    as_of_moment,
    known_series,
    not_yet_known,
)
from indexledger._commands.series.vintages import beyond_factor
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import NotFoundError
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.series.bases import Bases
from indexledger.domain.values.arrays import run_ends
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When
from indexledger.domain.values.periods import written
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.publication.rebasings import bases_of_index
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.series import Series


@command("diff", "diff PCEPILFE --as-of 2004-08-03 --against 2004-06-28", http=True)
def diff(
    self: ViewState,
    id: Id,
    *,
    against: Annotated[When | ViewState, Help("The date of the old side.", "WHEN")],
    period: OnePeriod = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
) -> Table:
    """Show the periods that differ between two dates, or between two positions of the log."""
    new, old = self._knowledge, self._knowledge_at(against)
    span = PeriodRange.of(period, start, end, frequency)
    if variant := variant_named(new, id) or variant_named(old, id):
        name, histories = variant.id, [index_history(knowledge, variant, None)[0] for knowledge in (old, new)]
        bases = [bases_of_index(knowledge, variant.index) for knowledge in (old, new)]
        notes: tuple[str, ...] = ()
    else:
        try:
            name = known_series(new, id)
        except NotFoundError:
            name = known_series(old, id)
        # Before a code became an alias, it may have been a series of its own.
        both = [Series.of(knowledge, name) for knowledge in (old, new)]
        both = [
            series if len(series.stated) else Series.of(side, clean_id(id))
            for series, side in zip(both, (old, new), strict=True)
        ]
        histories, bases = [series.shown for series in both], [series.bases for series in both]
        notes = not_yet_known(old, both[0]) or not_yet_known(new, both[1])
    frequencies = sorted({each for history in histories for each in history.frequencies()})
    codes = span.codes(name, frequencies)
    before, after = (
        dict(zip(facts.period.tolist(), facts.decimals(), strict=True))
        for facts in (history.within(codes).standing().facts for history in histories)
    )
    differing = sorted(code for code in before.keys() | after.keys() if before.get(code) != after.get(code))
    is_rebased = bases[0].all[-1].since != bases[1].all[-1].since and bool(before) and bool(after)
    factor, left = _factor_between(*bases), {code for history in histories for code in _left_behind(history)}
    rows = []
    for code, period in zip(differing, written(np.array(differing, np.int64)), strict=True):
        was, now = before.get(code), after.get(code)
        difference = None if was is None or now is None else ARITHMETIC.subtract(now, was)
        if is_rebased and (difference is not None or code in left):
            change = ChangeKind.REBASING
        else:
            change = ChangeKind.FIRST if was is None else ChangeKind.WITHDRAWAL
        on_base = (str(change), beyond_factor(was, now, factor)) if is_rebased else ()
        rows.append((period, was, now, difference, *on_base))
    columns: tuple[str, ...] = ("period", "old", "new", "difference")
    if is_rebased:
        columns += ("change", "beyond_factor")
        note = f"the old levels are on {bases[0].all[-1].label} and the new on {bases[1].all[-1].label}"
        notes += (f"{note}, a factor of {significant(factor)}" if factor else note,)
    return Table(columns, tuple(rows), seq=new.prefix.seq, as_of=as_of_moment(new), notes=notes)


def _factor_between(old: Bases, new: Bases) -> Fraction | None:
    """Return the factor from the old side's base to the new's, if either is among the other's bases."""
    if (base := new.at(old.all[-1].since)).since == old.all[-1].since:
        return new.factor(base, new.all[-1])
    if (base := old.at(new.all[-1].since)).since == new.all[-1].since and (
        back := old.factor(base, old.all[-1])
    ):
        return 1 / back
    return None


def _left_behind(history: History) -> list[PeriodCode]:
    """Return the periods that were not republished after a rebasing."""
    last = history.changes()
    last = last[run_ends(last.facts.period)]
    periods: list[PeriodCode] = last.facts.period[
        (last.change == ChangeKind.REBASING.value) & ~last.facts.has_value()
    ].tolist()
    return periods
