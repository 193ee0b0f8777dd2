"""Finds suspect share prices and corporate actions, with thresholds that an ordinary day stays within."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from indexledger.domain.indices.actions import DISTRIBUTIONS, ActionPerShare, CorporateAction
from indexledger.domain.indices.calendars import iso, weekday_of
from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.methods.equity.returns import daily_ratios
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.time_types import Day

# A close jumps if it rises by this factor, or falls by its inverse.
JUMP = 1.25
# An action that should move the price by less can't be told from the day's own move.
VISIBLE_ACTION = 1.1
REPEAT_DAYS = 20
STALE_CLOSES = 5
# A day is a trading day if this share of the instruments then listed have a close.
MOST_TRADED = 0.8


def doubts_about_shares(
    market: EquityMarket, actions: Sequence[CorporateAction], unexplained: Callable[[Mask], Mask]
) -> Iterator[Doubt]:
    """Yield doubts about closes and actions, whatever index holds them.

    The market's days must be those on which anything has a close. `unexplained` clears the cells that a
    security's own calendar accounts for.
    """
    for fault in market.faults:
        yield Doubt(
            market.name(fault.column, fault.row), iso(market.day(fault.row)), "impossible", fault.cause
        )
    yield from _jumps(market)
    yield from repeated_actions(actions)
    yield from unclear_terms(market, actions)
    for rename in market.securities.takeovers:
        detail = (
            f"{rename.action_id} gives the name to {rename.instrument}, but no rename, delisting or merger "
            "says what became of its earlier holder, whose last close is carried"
        )
        yield Doubt(rename.other, iso(rename.ex_date), "name in use", detail)
    traded = market.traded
    is_same = np.zeros_like(traded)
    is_same[1:] = traded[1:] & (market.close[1:] == market.close[:-1])
    for column, first, last in _runs(is_same, STALE_CLOSES - 1):
        detail = f"the close is {market.close[first, column]:g} on {last - first + 2} days in a row"
        yield Doubt(market.name(column, first - 1), iso(market.day(first - 1)), "stale price", detail)
    is_listed = (
        np.logical_or.accumulate(traded, axis=0) & np.logical_or.accumulate(traded[::-1], axis=0)[::-1]
    )
    is_trading_day = traded.sum(axis=1) >= MOST_TRADED * is_listed.sum(axis=1)
    is_weekend = weekday_of(market.days) > 4
    yield from _missing(
        market, unexplained(is_listed & ~traded & ~is_weekend[:, None]), is_trading_day & ~is_weekend
    )
    yield from _on_closed_days(
        market, market.days[is_weekend], unexplained(traded & is_weekend[:, None])[is_weekend], "a weekend"
    )


def doubts_about_members(
    run: Run,
    days: Ints,
    closes: Floats,
    actions: Sequence[CorporateAction],
    calendar: str,
    unexplained: Callable[[Mask], Mask],
) -> Iterator[Doubt]:
    """Yield doubts about an index's members while it holds them.

    `closes` is `days` x names, as stated. It may include days on which the calendar is closed.
    """
    market = run.market
    is_held = np.zeros_like(market.traded)
    for span in run.spans:
        is_held[span.first : span.last + 1] = span.quantities > 0
        is_held[span.last, list(span.closes_at)] = False
    yield from _missing(
        market, unexplained(is_held & ~market.traded), np.asarray((is_held & market.traded).any(axis=1))
    )
    is_closed = ~np.isin(days, market.days) & (weekday_of(days) < 5)
    has_close = ~np.isnan(market.securities.by_security(days[is_closed], closes[is_closed]))
    yield from _on_closed_days(market, days[is_closed], has_close, f"closed in {calendar}")
    open_days = set(market.days.tolist())
    for action in actions:
        row, column = market.row_of(Day(action.ex_date - 1)) + 1, market.securities.subject_of(action)
        if run.start < row < len(market.days) and is_held[row, column]:
            day = iso(action.ex_date)
            if action.ex_date not in open_days:
                detail = f"{action.action_id} takes effect on {iso(market.day(row))}, the next open day"
                yield Doubt(action.instrument, day, "action on a closed day", detail)
            if action.action in ("dividend", "spin-off") and not market.traded[row, column]:
                detail = (
                    f"the carried close still holds {action.action_id}, which counts twice until it trades"
                )
                yield Doubt(action.instrument, day, "action with no price", detail)


def _jumps(market: EquityMarket) -> Iterator[Doubt]:
    """Yield large moves that no action explains, and actions that the close does not reflect."""
    if len(market.days) < 2:
        return
    adjusted = daily_ratios(market)
    stated = np.where(market.traded, market.close, np.nan)
    acting = {(row, step.column): step.action for row, day in market.openings.items() for step in day.steps}
    explained = set()
    for (row, column), action in acting.items():
        before = np.flatnonzero(market.traded[:row, column])
        after = row + int(np.argmax(market.traded[row:, column]))
        moved = stated[after, column] / stated[before[-1], column] if len(before) else np.nan
        left = adjusted[after, column] if after == row else stated[after, column] / market.close[row, column]
        if moved > 0 and left > 0:
            expected = moved / left
            if abs(np.log(expected)) > np.log(VISIBLE_ACTION) and abs(np.log(moved)) < abs(np.log(left)):
                explained.add((after, column))
                detail = f"{action.action_id} implies {expected - 1:+.1%}; the close moved {moved - 1:+.1%}"
                yield Doubt(market.name(column, row), iso(action.ex_date), "action with no jump", detail)
    for row, column in np.argwhere(market.traded & ((adjusted > JUMP) | (adjusted < 1 / JUMP))).tolist():
        if (row, column) not in explained and adjusted[row, column] > 0:
            applied = acting.get((row, column))
            cause = f"even after {applied.action_id}" if applied else "with no corporate action to explain it"
            detail = (
                f"the close moved {adjusted[row, column] - 1:+.1%}, to {market.close[row, column]:g}, {cause}"
            )
            yield Doubt(market.name(column, row), iso(market.day(row)), "jump", detail)


def repeated_actions(actions: Sequence[CorporateAction]) -> Iterator[Doubt]:
    """Yield each action with the same terms as one shortly before it. Its detail starts with its id."""

    def terms(action: CorporateAction) -> tuple[str, ...]:
        return action.instrument, action.action, action.ratio, action.amount, action.other

    ordered = sorted(actions, key=lambda action: (terms(action), action.ex_date, action.action_id))
    for one, other in pairwise(ordered):
        if other.ex_date - one.ex_date <= REPEAT_DAYS and terms(one) == terms(other):
            detail = f"{other.action_id} ({other.terms}) repeats {one.action_id} of {iso(one.ex_date)}"
            yield Doubt(other.instrument, iso(other.ex_date), f"repeated {other.action}", detail)


def unclear_terms(market: EquityMarket, actions: Sequence[CorporateAction]) -> Iterator[Doubt]:
    """Yield distributions that come with a consolidation, since they are often announced per old share."""
    subject_of = market.securities.subject_of
    consolidations = {(subject_of(a), a.ex_date): a for a in actions if a.share_factor < 1}
    for action in actions if consolidations else ():
        is_unstated = action.action in DISTRIBUTIONS and not (
            isinstance(action, ActionPerShare) and action.per
        )
        if is_unstated and (split := consolidations.get((subject_of(action), action.ex_date))):
            detail = (
                f"{action.action_id} is read as per new share, after the consolidation {split.action_id}. "
                "Give it a `per` column that says old or new"
            )
            yield Doubt(action.instrument, iso(action.ex_date), "per old or new share", detail)


def _missing(market: EquityMarket, is_missing: Mask, is_trading_day: Mask) -> Iterator[Doubt]:
    days = market.days[is_trading_day]
    for column, first, last in _runs(is_missing[is_trading_day], 1):
        more = (
            f", or on the next {last - first:,} through {iso(Day(int(days[last])))}" if last > first else ""
        )
        name = market.securities.name_on(column, Day(int(days[first])))
        yield Doubt(name, iso(Day(int(days[first]))), "missing price", f"no close on this trading day{more}")


def _on_closed_days(market: EquityMarket, days: Ints, has_close: Mask, why: str) -> Iterator[Doubt]:
    for column in np.flatnonzero(has_close.any(axis=0)).tolist():
        own = days[has_close[:, column]]
        more = f", and so are {len(own) - 1:,} later days with one" if len(own) > 1 else ""
        name = market.securities.name_on(column, Day(int(own[0])))
        yield Doubt(name, iso(Day(int(own[0]))), "price on a closed day", f"the day is {why}{more}")


def _runs(mask: Mask, shortest: int) -> list[tuple[int, int, int]]:
    """Return the column, first row and last row of each run of at least `shortest` true cells."""
    edges = np.diff(mask.T.astype(np.int8), axis=1, prepend=np.int8(0), append=np.int8(0))
    (columns, firsts), ends = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    is_long = ends - firsts >= shortest
    return list(
        zip(columns[is_long].tolist(), firsts[is_long].tolist(), (ends[is_long] - 1).tolist(), strict=True)
    )
