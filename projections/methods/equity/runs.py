"""Reads the market that an equity index needs, and carries its holdings through it."""

from collections.abc import Callable, Sequence

import numpy as np

from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Membership, Rebalance
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.methods.equity.levels import Run, Target
from indexledger.domain.methods.equity.rules import EquityRules
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.securities import Securities
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.shared_work import shared
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.attributes import currency_facts
from indexledger.projections.methods.equity.since_state import (
    last_close_of_former_members,
    refuse_reassigned_attributes,
    shares_since,
)
from indexledger.projections.methods.equity.targets import (
    weighted,
)
from indexledger.projections.methods.equity.traded import Announced
from indexledger.projections.methods.equity.universe import Universe
from indexledger.projections.series.panel import Matrix

EquityIndex = Index[EquityRules]


def is_by_price(target: Target) -> bool:
    """Return whether a target is weighted by price, under which corporate actions work differently."""
    return target.rules.weighting == "price"


def run_of(
    index: EquityIndex,
    inputs: Inputs,
    targets: Sequence[Target],
    start: Day,
    end: Day | None,
    saved: SavedHoldings | None = None,
) -> tuple[Run, list[Announced]]:
    """Carry the targets from `start` through `end`, or to the last close if `end` is None."""
    needed_by = {name: target.determined for target in reversed(targets) for name in target.instruments}
    calendar, currency, by_price = (
        inputs.calendar(index.calendar),
        index.rules.currency,
        is_by_price(targets[0]),
    )
    # Filters apply later, so every index of a family asks for the same names.
    subject = frozenset(needed_by.items()), end

    def read(inputs: Inputs) -> tuple[list[str], list[Announced], Matrix]:
        if saved:
            return shares_since(inputs, saved, start, needed_by)
        ids, actions = shares.related(inputs, needed_by)
        return ids, actions, shares.closes(inputs, ids, needed_by, end or LAST_DAY)

    ids, actions, matrix = shared(inputs, subject, "closes", read)
    instruments = shared(inputs, subject, "instruments", lambda own: own.instruments(set(ids)))

    def through(last: Day) -> Run:
        # Closed days up to the next open one hold what the last close left.
        last = end or Day(calendar.on_or_after(min(Day(last + 1), LAST_DAY)) - 1)
        days = np.union1d(shares.days_covering(calendar, matrix, start, last), [start])

        def priced(own: Inputs) -> Universe:
            currencies = currency_facts(own, instruments, actions, days, currency)
            market = shares.market_of(
                own,
                days,
                ids,
                matrix,
                actions,
                is_price_weighted=by_price,
                saved=saved,
                currencies=currencies,
            )
            return Universe(market, instruments)

        key = days.tobytes(), len(matrix.periods), currency, by_price
        universe, float_shares = shared(inputs, subject, key, priced), None
        due = [weighted(target, inputs, universe) for target in targets if target.effective <= last]
        if any(target.rules.weighting == "market-cap" for target in due):
            float_shares = shared(
                inputs,
                subject,
                (*key, calendar.name),
                lambda own: universe.float_shares(own, calendar, saved),
            )
        market, taxes = universe.market, universe.withholding(index.rules.withholding)
        is_in_universe, row = _universe_test(index, inputs, market.securities), market.row_of(start)
        if saved:
            refuse_reassigned_attributes(universe, start)
        return Run(
            market, due, row, taxes, is_in_universe, last, universe.unsettled_names, saved, float_shares
        )

    last_close = Day(int(matrix.periods.max(initial=start)))
    if saved:
        last_close = last_close_of_former_members(inputs, last_close)
    run = through(last_close)
    if run.is_stopped and not saved and any(action.action == "rename" for action, _ in actions):
        # A suspended member's last close may be older than those read, under a name that another has since.
        matrix = inputs.matrix(matrix.ids, (FIRST_DAY, end or LAST_DAY))
        run = through(last_close)
    # Members may leave after their last close, and an empty index goes on while the ledger has any prices.
    if end is None and not run.is_stopped and (horizon := _last_day_stated(inputs, last_close)) > last_close:
        leaves = any(
            last_close < a.ex_date <= horizon and a.action in ("delisting", "merger") for a, _ in actions
        )
        if leaves or not (run.spans[-1].after.any() if run.spans else targets[0].instruments):
            run = through(horizon)
    return run, actions


def _last_day_stated(inputs: Inputs, after: Day) -> Day:
    knowledge = inputs.knowledge
    entries = knowledge.prefix.select(ValuesStated, None, knowledge.as_of, (after, LAST_DAY))
    ends = (entry.header.period_to or 0 for entry in entries)
    return Day(
        min(max((day for day in ends if day <= LAST_DAY), default=0), inputs.last_known_day or LAST_DAY)
    )


def universe_on(inputs: Inputs, name: str, day: Day) -> Membership | Rebalance | None:
    """Return the universe's list of members that is in force on a day."""
    lists: Sequence[tuple[Membership | Rebalance, int]] = inputs.memberships(name) or inputs.rebalances(name)
    return next((listed for listed, _ in reversed(lists) if listed.effective <= day), None)


def _universe_test(
    index: EquityIndex, inputs: Inputs, securities: Securities
) -> Callable[[int, Day], bool] | None:
    if not (screens := index.rules.selection):
        return None

    def is_in_universe(security: int, day: Day) -> bool:
        listed = universe_on(inputs, screens.universe, day)
        return listed is not None and any(
            tenure.name in listed.instruments
            and securities.described_by(tenure.name, listed.effective) == security
            for tenure in securities.tenures(security)
        )

    return is_in_universe
