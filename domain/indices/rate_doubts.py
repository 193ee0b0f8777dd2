"""Finds exchange rates that are stale, inverted or a hundred times off."""

from collections.abc import Iterator
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.currencies import ExchangeRates, Fixings
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import Day

STALE = "stale rate"
# A rate that is carried from Thursday over Easter is four days old.
_OLDEST_DAYS = 4
_REPEATS = 5
_JUMP = 1.1
# A smaller move could be the market's, even if it happens to land on the inverse.
_LEAST_INVERSION = 1.03
# A pegged rate may well repeat. One that floats moves by more than this on an ordinary day.
_LEAST_FLOATING_MOVE = 0.0005
# The days before a fixing whose moves show whether it floats.
HISTORY_DAYS = 30
_USUAL_DAILY_MOVE = 0.005


class RateDoubt(NamedTuple):
    """A suspect rate that converts a currency on a day."""

    series: str
    day: Day
    kind: str
    detail: str
    # The share by which the currency's value may be wrong.
    error: float


def doubts_about_rates(rates: ExchangeRates, code: str, days: Ints) -> Iterator[RateDoubt]:
    """Yield the doubts about the rates that convert a currency on each of `days` but the first."""
    daily = rates.daily(code, days)
    with np.errstate(all="ignore"):
        moves = np.diff(np.log(daily.values))
    is_suspect = (np.abs(moves) > log(_LEAST_INVERSION)) | ((days - daily.dated)[1:] > _OLDEST_DAYS)
    for series in rates.series_for(code):
        stated = rates.fixings[series]
        is_suspect |= np.isin(days[1:], stated.days[_times_in_a_row(stated) >= _REPEATS])
    for at in np.flatnonzero(is_suspect & ~np.isnan(moves)).tolist():
        yield from _on_day(rates, code, Day(int(days[at])), Day(int(days[at + 1])), float(moves[at]))


def _on_day(rates: ExchangeRates, code: str, previous: Day, day: Day, move: float) -> Iterator[RateDoubt]:
    legs, is_explained = list(rates.legs(code, day)), False
    for leg in legs:
        stated = rates.fixings[leg.series]
        since, before = Day(leg.day), stated.rates[stated.days <= previous][-1:].tolist()
        repeats = int(_times_in_a_row(stated)[stated.days == leg.day][0])
        if day - since > _OLDEST_DAYS:
            detail = f"the rate {leg.rate:.10g} is carried from {iso(since)}"
            yield RateDoubt(leg.series, day, STALE, detail, _drift(day - since))
        elif repeats >= _REPEATS and _was_floating(stated, since, repeats):
            detail = f"the rate has been {leg.rate:.10g} on {_REPEATS} days in a row, or more"
            yield RateDoubt(leg.series, day, STALE, detail, _drift(repeats))
        elif before and before[0] > 0 and (kind := _kind_of_move(before[0], leg.rate)):
            is_explained, change = True, (leg.rate / before[0]) ** (-1 if leg.is_inverted else 1)
            detail = f"the rate went from {before[0]:.10g} to {leg.rate:.10g}"
            yield RateDoubt(leg.series, day, kind, detail, change - 1)
    # Another pair may have taken over, or each leg of a cross moved by less than a jump.
    if legs and not is_explained and abs(move) > log(_LEAST_INVERSION):
        old, new = rates.daily(code, np.array([previous, day])).values.tolist()
        if kind := _kind_of_move(old, new):
            detail = f"one {code} went from {old:.10g} to {new:.10g} {rates.target}"
            yield RateDoubt(legs[0].series, day, kind, detail, new / old - 1)


def _kind_of_move(old: float, new: float) -> str | None:
    move = abs(log(new / old))
    if move > log(_LEAST_INVERSION) and abs(log(new * old)) < min(move / 4, log(_JUMP)):
        return "inverted rate"
    if abs(move - log(100)) < log(_JUMP):
        return "rate a hundred times off"
    return "rate jump" if move > log(_JUMP) else None


def _times_in_a_row(stated: Fixings) -> Ints:
    """Count, at each fixing, how many in a row have had its value."""
    at = np.arange(len(stated.rates))
    is_new = np.append(True, stated.rates[1:] != stated.rates[:-1])
    return np.asarray(at - np.maximum.accumulate(at * is_new) + 1)


def _was_floating(stated: Fixings, day: Day, repeats: int) -> bool:
    """Whether the rate used to move, in the days of the last month before it began to repeat."""
    recent = stated.rates[(stated.days > day - HISTORY_DAYS) & (stated.days <= day)][: 1 - repeats]
    recent = recent[recent > 0]
    return len(recent) > 1 and bool(np.median(np.abs(np.diff(np.log(recent)))) > _LEAST_FLOATING_MOVE)


def _drift(days: int) -> float:
    """Return how far a floating rate usually moves in some days, since the true one is not known."""
    return _USUAL_DAILY_MOVE * sqrt(days)
