"""Shares as a calculator needs them: closes on a calendar's days, with their corporate actions."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.indices.calendars import FIRST_DAY, Calendar
from indexledger.domain.indices.instruments import Attribute, Instruments
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.methods.equity.securities import NAMING, Securities, Tenure
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.ids import field_id
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import traded
from indexledger.projections.series.panel import Matrix

Announced = tuple[CorporateAction, int]

# Most values are found this near, which saves reading all history.
_LOOK_BACK_DAYS = 14


def related(inputs: Inputs, instruments: Iterable[str]) -> tuple[list[str], list[Announced]]:
    """These, their spun-off children and their other names, sorted, with the actions of them all."""
    names, actions = set[str](), list[Announced]()
    new = set(instruments)
    while new:
        names |= new
        found = inputs.actions(new, as_other=True)
        actions += [pair for pair in found if pair[0].instrument in new]
        linking = [action for action, _ in found if action.other]
        linked = {action.other for action in linking if action.action in ("rename", "spin-off")}
        linked.update(action.instrument for action in linking if action.action == "rename")
        new = linked - names
    return sorted(names), traded.actions(inputs, actions)


def latest(inputs: Inputs, series: Sequence[str], day: int) -> tuple[Floats, Ints]:
    """Each one's last value on or before a day, and its own day. NaN and 0 if it has none."""
    values, days = np.full(len(series), np.nan), np.zeros(len(series), np.int64)
    for periods in ((day - _LOOK_BACK_DAYS, day), (1, day - _LOOK_BACK_DAYS - 1)):
        wanted = np.flatnonzero(days == 0)
        matrix = inputs.matrix([series[at] for at in wanted.tolist()], periods) if len(wanted) else None
        if matrix is not None and len(matrix.periods):
            rows = matrix.latest_rows(np.array([day]))[0]
            has = np.flatnonzero(rows >= 0)
            values[wanted[has]], days[wanted[has]] = matrix.values[rows[has], has], matrix.periods[rows[has]]
    return values, days


def latest_held(
    inputs: Inputs, securities: Securities, held: Sequence[int], field: str, day: int
) -> tuple[Floats, Ints]:
    """As `latest`, for a field of these securities, under whichever names they had."""
    values, days = np.full(len(held), np.nan), np.zeros(len(held), np.int64)
    ending: dict[int, list[tuple[int, Tenure]]] = {}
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
    """A security's values of an attribute, under any of its names, in the order they take effect."""
    stated = [
        (max(version.effective, tenure.first), tenure.first, version)
        for tenure in securities.tenures(security)
        for version, _ in instruments.versions(tenure.name, attribute)
        if securities.described_by(tenure.name, version.effective) == security
    ]
    return [evolve(version, effective=day) for day, _, version in sorted(stated, key=lambda each: each[:2])]


def securities_between(
    inputs: Inputs, ids: Sequence[str], actions: Sequence[CorporateAction], first: int, last: int
) -> Securities:
    """Who held each name between two days. Only the closes of names that may change hands are read."""
    changing = {name for a in actions if a.action in NAMING for name in (a.instrument, a.other)}
    columns = [at for at, name in enumerate(ids) if name in changing]
    names = [ids[at] for at in columns]
    matrix = closes(inputs, names, dict.fromkeys(names, first), last)
    stated = np.full((len(matrix.periods), len(ids)), np.nan)
    stated[:, columns] = matrix.values
    return Securities(ids, actions, matrix.periods, stated)


def closes(inputs: Inputs, ids: Sequence[str], needed_by: Mapping[str, int], last: int) -> Matrix:
    """From early enough for each instrument in `needed_by` to have a close by its day, if it ever had one."""
    series = [field_id(name, "close") for name in ids]
    first = min(needed_by.values(), default=last) - _LOOK_BACK_DAYS
    matrix = inputs.matrix(series, (first, last))
    has_started = ~np.isnan(matrix.values[:1]).all(axis=0) & (
        matrix.periods[:1].sum() <= first + _LOOK_BACK_DAYS
    )
    late = [
        series[at]
        for at in np.flatnonzero(~has_started).tolist()
        if np.isnan(matrix.values[matrix.periods <= needed_by.get(ids[at], last), at]).all()
    ]
    earlier = latest(inputs, late, first - 1)[1]
    return inputs.matrix(series, (int(earlier[earlier > 0].min()), last)) if earlier.any() else matrix


def market_of(
    inputs: Inputs,
    days: Ints,
    ids: Sequence[str],
    matrix: Matrix,
    actions: Sequence[Announced],
    *,
    is_price_weighted: bool = False,
) -> EquityMarket:
    """A close dated on none of `days` is not used."""
    matrix = traded.closes(inputs, matrix, actions)
    if np.array_equal(days, matrix.periods):
        stated = matrix.values.copy(order="F")
    else:
        stated = np.full((len(days), len(ids)), np.nan, order="F")
        is_used = np.isin(matrix.periods, days)
        stated[np.searchsorted(days, matrix.periods[is_used])] = matrix.values[is_used]
    applied = [action for action, _ in actions]
    securities = Securities(ids, applied, matrix.periods, matrix.values)
    return EquityMarket(days, securities, stated, applied, is_price_weighted=is_price_weighted)


def days_covering(calendar: Calendar, matrix: Matrix, first: int, last: int) -> Ints:
    return calendar.between(max(int(matrix.periods.min(initial=first)), FIRST_DAY), last)
