"""Prices and redemptions, as the bond methods read them."""

from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import date

import numpy as np

from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY, Calendar
from indexledger.domain.methods.bonds.bond import PAR, Redemption
from indexledger.domain.methods.bonds.prices import CLEAN, Quotes
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge

# A carried price is seldom older than this, so earlier ones are read only where they are needed.
_RECENT_DAYS = 7


def quotes(
    inputs: Inputs, instruments: Sequence[str], field: str, first: Day, last: Day
) -> dict[str, Quotes]:
    """Return, by instrument, every value of a field that the days from `first` to `last` could use."""
    found = stated_between(inputs, instruments, field, Day(first - _RECENT_DAYS), last)
    if lacking := [name for name, each in found.items() if not (len(each.days) and each.days[0] <= first)]:
        for name, old in stated_between(
            inputs, lacking, field, FIRST_DAY, Day(first - _RECENT_DAYS - 1)
        ).items():
            new = found[name]
            found[name] = Quotes(np.append(old.days[-1:], new.days), np.append(old.values[-1:], new.values))
    return found


def priced_days(inputs: Inputs, first: Day, last: Day = LAST_DAY) -> Ints:
    """Return the days in a range on which any bond in the ledger has a clean price."""
    ids = [field_id(name, CLEAN) for name in inputs.instruments().ids]
    return inputs.matrix(ids, (first, last)).periods


def has_own_inputs(days: Ints, is_priced: Mask, calendar: Calendar) -> Mask:
    """Mark the priced days and the closed days after each, since no price is due until the market opens."""
    latest = np.maximum.accumulate(np.where(is_priced, days, 0))
    opened = calendar.open_days.searchsorted([latest, days], side="right")
    return np.asarray(opened[0] == opened[1])


def price_seqs(inputs: Inputs, field: str, dated: Iterable[tuple[str, Day]]) -> dict[tuple[str, Day], int]:
    """Return the seq of the event behind each instrument's value on a day."""
    by_day: dict[Day, dict[str, str]] = {}
    for name, day in dated:
        if day:
            by_day.setdefault(day, {})[field_id(name, field)] = name
    return {
        (names[series], day): seq
        for day, names in by_day.items()
        for series, seq in inputs.origins(list(names), day).items()
    }


def redemptions(
    inputs: Inputs, bonds: Set[str], seen_from: tuple[Day, Day] | None = None
) -> Mapping[str, Sequence[Redemption]]:
    """Return each bond's redemptions, in order of day.

    `seen_from` is a valuation day and a cut-off day. A redemption after the first that was announced after
    the second is left out, because it does not correct what was decided then.
    """
    actions = [pair for pair in inputs.actions(bonds) if pair[0].action == "redemption"]
    if seen_from and actions:
        cutoff = min(
            end_of_day(date.fromordinal(seen_from[1]), inputs.knowledge.zone), inputs.knowledge.as_of
        )
        then = Knowledge(inputs.knowledge.prefix, cutoff).records(CorporateActionsAnnounced, bonds)
        actions = [pair for pair in actions if pair[0].ex_date <= seen_from[0] or pair[0].key in then]
    found: dict[str, list[Redemption]] = {}
    for action, seq in sorted(actions, key=lambda pair: (pair[0].ex_date, pair[0].action_id)):
        share = float(action.exact_ratio) if action.ratio else 1.0
        redemption = Redemption(action.ex_date, share, float(action.amount or PAR), seq)
        found.setdefault(action.instrument, []).append(redemption)
    return found


def day_or_none(day: Day) -> date | None:
    """Return a day as a date, or None for 0, which stands for no price."""
    return date.fromordinal(day) if day else None


def stated_between(
    inputs: Inputs, instruments: Sequence[str], field: str, first: Day, last: Day
) -> dict[str, Quotes]:
    """Return, by instrument, the values of a field that are dated from `first` to `last`."""
    matrix = inputs.matrix([field_id(name, field) for name in instruments], (first, last))
    stated = ~np.isnan(matrix.values.T)
    columns = zip(instruments, matrix.values.T, stated, np.asarray(stated.all(axis=1)), strict=True)
    return {
        name: Quotes(matrix.periods, column) if is_whole else Quotes(matrix.periods[has], column[has])
        for name, column, has, is_whole in columns
    }
