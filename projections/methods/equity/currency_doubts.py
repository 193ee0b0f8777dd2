"""What `check` reports about an equity index's currencies and filters."""

from collections.abc import Iterator

import numpy as np

from indexledger.domain.indices.actions import ActionInCurrency
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.currencies import currency_code
from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.explanations import Doubt
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity.attributes import attribute_history
from indexledger.projections.methods.rate_doubts import mixed_currencies, rate_doubts


def currency_doubts(index: str, run: Run, inputs: Inputs) -> Iterator[Doubt]:
    """Yield the doubts about the rates that an index uses or, if it converts nothing, about its members."""
    market = run.market
    if not (conversion := market.conversion):
        yield from _unconverted(index, run, inputs)
        return
    is_held: dict[str, Mask] = {}
    for span in run.spans:
        for code in conversion.codes_between(span.first, span.last, np.flatnonzero(span.quantities)):
            own = is_held.setdefault(code, np.zeros(len(market.days) - run.start, np.bool_))
            own[span.first - run.start : span.last + 1 - run.start] = True
    yield from rate_doubts(inputs, conversion.rates.target, market.days[run.start :], is_held)


def filter_doubts(index: str, run: Run) -> Iterator[Doubt]:
    """Yield each listed stock that is left out only because it lacks an attribute, once."""
    first_seen = {each: t.effective for t, _ in reversed(run.swaps.values()) for each in t.unclassified}
    for (name, attribute), day in first_seen.items():
        yield Doubt(name, iso(day), f"no {attribute}", f"{index} includes by {attribute}, so it is left out")


def _unconverted(index: str, run: Run, inputs: Inputs) -> Iterator[Doubt]:
    market = run.market
    stated = attribute_history(
        inputs.instruments(set(market.securities.names)), market.securities, "currency"
    )
    codes = [currency_code(text) or text for text in stated.texts]
    for span in run.spans if len(set(codes)) > 1 else ():
        found = np.unique(stated.on(np.flatnonzero(span.quantities), market.day(span.last))).tolist()
        if doubts := mixed_currencies(index, market.day(span.first), {codes[at] for at in found if at >= 0}):
            yield from doubts
            break
    for action in market.actions:
        row, column = int(np.searchsorted(market.days, action.ex_date)), market.securities.subject_of(action)
        if isinstance(action, ActionInCurrency) and run.start < row <= run.last:
            at = int(stated.on(np.array([column]), action.ex_date)[0])
            if at >= 0 and codes[at] != action.currency and run.span_at(row).quantities[column]:
                detail = f"{action.action_id} is in {action.currency}, which {index} takes as {codes[at]}"
                yield Doubt(action.instrument, iso(action.ex_date), "amount not converted", detail)
