"""What `check` reports of the bonds that an index holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY, Calendar, iso
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.methods.bonds.prices import CLEAN, HIGHEST, LOWEST
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.misreadings import misread_terms

_CLEAN = field_id("", CLEAN)
_NAMED = 3
_LARGE_MOVE = 0.1
_LONG_GAP = 5
_USUAL_REDEMPTION = 50, 150


def member_doubts(
    rebalances: Sequence[Rebalance], last: int, calendar: Calendar, inputs: Inputs
) -> Iterator[Doubt]:
    """From each bond's first rebalance to its last month as a member, or the day `last`."""
    spans: dict[str, tuple[int, int]] = {}
    for rebalance, until in zip(
        rebalances, [*(later.effective for later in rebalances[1:]), last], strict=False
    ):
        for name in rebalance.instruments:
            spans[name] = spans.get(name, (rebalance.effective,))[0], until
    if not spans:
        return
    yield from misread_terms(inputs, spans.keys())
    instruments, redemptions = inputs.instruments(spans.keys()), market.redemptions(inputs, spans.keys())
    for name, quotes in market.quotes(
        inputs, sorted(spans), CLEAN, rebalances[0].effective, LAST_DAY
    ).items():
        (first, until), days, prices = spans[name], quotes.days, quotes.values
        is_held = (days[1:] > first) & (days[1:] <= until)
        for at in np.flatnonzero(is_held & (np.abs(np.diff(prices)) > _LARGE_MOVE * prices[:-1])).tolist():
            detail = f"the clean price goes from {prices[at]:g} to {prices[at + 1]:g}"
            yield Doubt(name, iso(int(days[at + 1])), "jump", detail)

        repaid = [each.day for each in redemptions.get(name, ()) if each.share == 1]
        maturity = instruments.on(name, "maturity", until) or iso(LAST_DAY)
        open_days = calendar.between(first, min([until, *(day - 1 for day in repaid)]))
        dated = quotes.on(open_days)[1]
        for since, count in zip(*np.unique(dated[dated < open_days], return_counts=True), strict=True):
            if count >= _LONG_GAP and since and iso(int(since) + _LONG_GAP) < maturity:
                yield Doubt(
                    name, iso(int(since)), "stale", f"this price is carried for {count} business days"
                )

        for each in redemptions.get(name, ()):
            if not _USUAL_REDEMPTION[0] <= each.price <= _USUAL_REDEMPTION[1]:
                yield Doubt(name, iso(each.day), "redemption", f"it is repaid at {each.price:g} per 100")
            amounts = [instruments.on(name, "amount", day) for day in (each.day - 1, max(until, each.day))]
            if each.share < 1 and each.day <= until and amounts[0] and amounts[0] == amounts[1]:
                detail = (
                    f"{each.share:.4g} of it is repaid, but its amount stays {amounts[0]}. Record the new one"
                )
                yield Doubt(name, iso(each.day), "redemption", detail)


def implausible_prices(rows: Observations) -> Iterator[str]:
    """For an import, which knows nothing yet of the bonds. The first few, and then a count."""
    is_clean = np.array([name.endswith(_CLEAN) for name in rows.ids], np.bool_)
    rows = rows[is_clean[rows.series] & rows.has_value()]
    prices = rows.floats()
    odd = np.flatnonzero((prices < LOWEST) | (prices > HIGHEST))
    for at in odd[:_NAMED].tolist():
        bond, day = rows.ids[rows.series[at]].removesuffix(_CLEAN), Period(int(rows.period[at]))
        yield f"doubt: {bond} {day}: the clean price {prices[at]:g} is far from any plausible price per 100"
    if len(odd) > _NAMED:
        yield f"doubt: so are {len(odd) - _NAMED:,} more. An index's levels end before such a price"
