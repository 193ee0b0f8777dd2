"""Finds the suspicious prices and redemptions that `check` and `import` report for bonds."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY, Calendar, iso
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.methods.bonds.prices import CLEAN, HIGHEST, LOWEST
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.misreadings import misread_terms

_CLEAN = field_id("", CLEAN)
_MOST_LISTED = 3
LARGE_MOVE = 0.1
LARGE_SWAP_MOVE_BP = 50
_LONG_GAP_DAYS = 5
USUAL_REDEMPTION = 50, 150


def member_doubts(
    rebalances: Sequence[Rebalance], last: Day, calendar: Calendar, inputs: Inputs
) -> Iterator[Doubt]:
    """Yield doubts about each bond, from when it first joined until it last left or the day `last`."""
    spans: dict[str, tuple[Day, Day]] = {}
    ends = [*(later.effective for later in rebalances[1:]), last]
    for rebalance, until in zip(rebalances, ends, strict=False):
        for name in rebalance.instruments:
            spans[name] = spans.get(name, (rebalance.effective,))[0], until
    if not spans:
        return
    yield from misread_terms(inputs, spans.keys())
    instruments, redemptions = inputs.instruments(spans.keys()), market.redemptions(inputs, spans.keys())
    by_bond = market.quotes(inputs, sorted(spans), CLEAN, rebalances[0].effective, LAST_DAY)
    for name, quotes in by_bond.items():
        (first, until), days, prices = spans[name], quotes.days, quotes.values
        is_held = (days[1:] > first) & (days[1:] <= until)
        for at in np.flatnonzero(is_held & (np.abs(np.diff(prices)) > LARGE_MOVE * prices[:-1])).tolist():
            detail = f"the clean price goes from {prices[at]:g} to {prices[at + 1]:g}"
            yield Doubt(name, iso(days[at + 1]), "jump", detail)

        repaid = [each.day for each in redemptions.get(name, ()) if each.share == 1]
        maturity = instruments.on(name, "maturity", until) or iso(LAST_DAY)
        open_days = calendar.between(first, min([until, *(Day(day - 1) for day in repaid)]))
        dated = quotes.on(open_days)[1]
        for since, count in zip(*np.unique(dated[dated < open_days], return_counts=True), strict=True):
            if count >= _LONG_GAP_DAYS and since and iso(since + _LONG_GAP_DAYS) < maturity:
                yield Doubt(name, iso(since), "stale", f"this price is carried for {count} business days")

        for each in redemptions.get(name, ()):
            if not USUAL_REDEMPTION[0] <= each.price <= USUAL_REDEMPTION[1]:
                yield Doubt(name, iso(each.day), "redemption", f"it is repaid at {each.price:g} per 100")
            amounts = [
                instruments.on(name, "amount", day) for day in (Day(each.day - 1), max(until, each.day))
            ]
            if each.share < 1 and each.day <= until and amounts[0] and amounts[0] == amounts[1]:
                detail = (
                    f"{each.share:.4g} of it is repaid, but its amount stays {amounts[0]}. Record the new one"
                )
                yield Doubt(name, iso(each.day), "redemption", detail)


def implausible_prices(rows: Observations) -> Iterator[str]:
    """Describe the first few imported clean prices that are out of range, and count the rest.

    Only the range is checked, because an import knows nothing yet of the bonds.
    """
    is_clean = np.array([name.endswith(_CLEAN) for name in rows.ids], np.bool_)
    rows = rows[is_clean[rows.series] & rows.has_value()]
    prices = rows.floats()
    odd = np.flatnonzero((prices < LOWEST) | (prices > HIGHEST))
    for at in odd[:_MOST_LISTED].tolist():
        bond, day = rows.ids[rows.series[at]].removesuffix(_CLEAN), Period(int(rows.period[at]))
        yield f"doubt: {bond} {day}: the clean price {prices[at]:g} is far from any plausible price per 100"
    if len(odd) > _MOST_LISTED:
        yield f"doubt: so are {len(odd) - _MOST_LISTED:,} more. An index's levels end before such a price"
