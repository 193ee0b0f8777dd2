"""What `check` reports about a bond index's currencies."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.indices.currencies import currency_code
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.methods.bonds.selection import BondRules
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.rate_doubts import mixed_currencies, rate_doubts


def currency_doubts(
    index: Index[BondRules], rebalances: Sequence[Rebalance], last: Day, inputs: Inputs
) -> Iterator[Doubt]:
    """Yield the doubts about the rates used through `last` or, if none is, about the members' currencies."""
    instruments = inputs.instruments({name for each in rebalances for name in each.instruments})
    days = inputs.calendar(index.calendar).between(rebalances[0].effective, last)
    is_held: dict[str, Mask] = {}
    for each, until in zip(rebalances, [*(later.effective for later in rebalances[1:]), last], strict=True):
        texts = {instruments.on(name, "currency", each.effective) for name in each.instruments}
        codes = {code for text in texts if (code := currency_code(text or ""))}
        if not index.rules.currency and (mixed := mixed_currencies(index.id, each.effective, codes)):
            yield from mixed
            return
        for code in codes:
            is_held.setdefault(code, np.zeros(len(days), np.bool_))[
                (days > each.effective) & (days <= until)
            ] = True
    if index.rules.currency:
        yield from rate_doubts(inputs, index.rules.currency, days, is_held)
