"""Reads shares from the ledger: their closes on a calendar's days, and their corporate actions."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.indices.calendars import FIRST_DAY, Calendar
from indexledger.domain.indices.instruments import Attribute, Instruments
from indexledger.domain.methods.equity.conversion import CurrencyFacts
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.securities import NAMING, Securities, Tenure
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import traded
from indexledger.projections.methods.equity.traded import Announced
from indexledger.projections.series.panel import Matrix

# Most values are found within this many days, which saves reading the whole history.
_LOOK_BACK_DAYS = 14


def related(
    inputs: Inputs, instruments: Iterable[str], *, since_state: bool = False
) -> tuple[list[str], list[Announced]]:
    """Return the sorted names of instruments, their spin-offs and their renames, with all their actions."""
    names, actions = set[str](), list[Announced]()
    new = set(instruments)
    while new:
        names |= new
        found = inputs.actions(new, as_other=True, since_state=since_state)
        actions += [pair for pair in found if pair[0].instrument in new]
        linking = [action for action, _ in found if action.other]
        linked = {action.other for action in linking if action.action in ("rename", "spin-off")}
        linked.update(action.instrument for action in linking if action.action == "rename")
        new = linked - names
    return sorted(names), traded.actions_as_declared(inputs, actions)


def latest(inputs: Inputs, series: Sequence[str], day: Day) -> tuple[Floats, Ints]:
    """Return each series' last value on or before a day, and its day, or NaN and 0 if it has none."""
    values, days = np.full(len(series), np.nan), np.zeros(len(series), np.int64)
    for periods in ((Day(day - _LOOK_BACK_DAYS), day), (Day(1), Day(day - _LOOK_BACK_DAYS - 1))):
        wanted = np.flatnonzero(days == 0)
        matrix = inputs.matrix([series[at] for at in wanted.tolist()], periods) if len(wanted) else None
        if matrix is not None and len(matrix.periods):
            rows = matrix.latest_rows(np.array([day]))[0]
            has = np.flatnonzero(rows >= 0)
            values[wanted[has]], days[wanted[has]] = matrix.values[rows[has], has], matrix.periods[rows[has]]
    return values, days


def latest_held(
    inputs: Inputs, securities: Securities, held: Sequence[int], field: str, day: Day
) -> tuple[Floats, Ints]:
    """Return what `latest` does for a field of these securities, under whichever names they had."""
    values, days = np.full(len(held), np.nan), np.zeros(len(held), np.int64)
    ending: dict[Day, list[tuple[int, Tenure]]] = {}
    for at, security in enumerate(held):
        for tenure in securities.tenures(security):
            if tenure.first <= day:
                ending.setdefault(min(tenure.last, day), []).append((at, tenure))
    for last, tenures in ending.items():
        series = sorted({field_id(tenure.name, field) for _, tenure in tenures})
        found = dict(zip(series, zip(*latest(inputs, series, last), strict=True), strict=True))
        for at, tenure in tenures:
            value, dated = found[field_id(tenure.name, field)]
            if dated > days[at] and securities.described_by(tenure.name, dated) == held[at]:
                values[at], days[at] = value, dated
    return values, days


def attribute_versions(
    instruments: Instruments, securities: Securities, security: int, attribute: str
) -> list[Attribute]:
    """Return a security's values of an attribute, under any of its names, in the order they take effect."""
    stated = [
        (max(version.effective, tenure.first), tenure.first, version)
        for tenure in securities.tenures(security)
        for version, _ in instruments.versions(tenure.name, attribute)
        if securities.described_by(tenure.name, version.effective) == security
    ]
    return [evolve(version, effective=day) for day, _, version in sorted(stated, key=lambda each: each[:2])]


def securities_between(
    inputs: Inputs, ids: Sequence[str], actions: Sequence[CorporateAction], first: Day, last: Day
) -> Securities:
    """Return who held each name between two days. Only the closes of names that may change hands are read."""
    changing = {name for a in actions if a.action in NAMING for name in (a.instrument, a.other)}
    columns = [at for at, name in enumerate(ids) if name in changing]
    names = [ids[at] for at in columns]
    matrix = closes(inputs, names, dict.fromkeys(names, first), last)
    stated = np.full((len(matrix.periods), len(ids)), np.nan)
    stated[:, columns] = matrix.values
    return Securities(ids, actions, matrix.periods, stated)


def closes(inputs: Inputs, ids: Sequence[str], needed_by: Mapping[str, Day], last: Day) -> Matrix:
    """Return the closes through `last`, from early enough to price each name by its day in `needed_by`."""
    series = [field_id(name, "close") for name in ids]
    first = Day(min(needed_by.values(), default=last) - _LOOK_BACK_DAYS)
    matrix = inputs.matrix(series, (first, last))
    has_started = ~np.isnan(matrix.values[:1]).all(axis=0) & (
        matrix.periods[:1].sum() <= first + _LOOK_BACK_DAYS
    )
    late = [
        series[at]
        for at in np.flatnonzero(~has_started).tolist()
        if np.isnan(matrix.values[matrix.periods <= needed_by.get(ids[at], last), at]).all()
    ]
    earlier = latest(inputs, late, Day(first - 1))[1]
    return inputs.matrix(series, (Day(int(earlier[earlier > 0].min())), last)) if earlier.any() else matrix


def market_of(
    inputs: Inputs,
    days: Ints,
    ids: Sequence[str],
    matrix: Matrix,
    actions: Sequence[Announced],
    *,
    is_price_weighted: bool = False,
    saved: SavedHoldings | None = None,
    currencies: Callable[[Securities], CurrencyFacts] | None = None,
) -> EquityMarket:
    """Build the market on `days`, with closes as traded. A close dated on any other day is not used."""
    matrix = traded.closes_as_traded(inputs, matrix, actions)
    if np.array_equal(days, matrix.periods):
        stated = matrix.values.copy(order="F")
    else:
        stated = np.full((len(days), len(ids)), np.nan, order="F")
        is_used = np.isin(matrix.periods, days)
        stated[np.searchsorted(days, matrix.periods[is_used])] = matrix.values[is_used]
    applied = [action for action, _ in actions]
    securities = Securities(ids, applied, matrix.periods, matrix.values, saved.history if saved else None)
    carried = saved.carried if saved else []
    return EquityMarket(
        days,
        securities,
        stated,
        applied,
        is_price_weighted=is_price_weighted,
        carried=carried,
        currencies=currencies(securities) if currencies else None,
    )


def days_covering(calendar: Calendar, matrix: Matrix, first: Day, last: Day) -> Ints:
    """Return the open days through `last`, from `first` or the matrix's first day if that is earlier."""
    return calendar.between(max(Day(int(matrix.periods.min(initial=first))), FIRST_DAY), last)
