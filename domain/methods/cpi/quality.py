"""Quality adjustment: the ratio g by which a new item is worth more than the one it replaces."""

import math
from collections.abc import Sequence

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.methods.cpi import hedonics
from indexledger.domain.methods.cpi.hedonics import HedonicFit
from indexledger.domain.methods.cpi.sample import Sample, Swap
from indexledger.domain.values.periods import Period


@frozen(eq=False)
class QualityAdjustment:
    """A replacement that can be made, with the new item's quality as a ratio of the old one's."""

    swap: Swap
    old: int
    new: int
    # NaN for `impute`, which has none.
    ratio: float
    fit: HedonicFit | None = None


def adjustment(
    swap: Swap,
    old: int,
    new: int,
    sample: Sample,
    rows: tuple[int, int],
    old_price: float,
    characteristics: Sequence[str],
) -> QualityAdjustment:
    """Work out a replacement's quality ratio by its method.

    `rows` are the last period with prices and the replacement's period. `old_price` may be a filled price.
    """
    record, fit, (before, row) = swap.record, None, rows

    def required(price: float, item: str, at: int) -> float:
        if math.isnan(price):
            raise InvalidInputError(f"{quoted(item)} has no price for {Period(sample.period(at))}")
        return float(price)

    match record.method:
        case "direct":
            ratio = 1.0
        case "quantity":
            ratio = float(record.value)
        case "expert":
            ratio = 1 + float(record.value) / required(old_price, record.old, before)
        case "hedonic":
            fit = hedonics.fit(sample, characteristics, swap.group, rows, old, new)
            ratio = fit.quality_ratio
        case "impute":
            return QualityAdjustment(swap, old, new, math.nan)
        case method:
            at = row if method == "no-change" else before
            ratio = required(sample.prices[at, new], record.new, at) / required(old_price, record.old, before)
    if not 0 < ratio < math.inf:
        raise InvalidInputError(f"its quality ratio comes to {ratio:g}, and must be a positive number")
    return QualityAdjustment(swap, old, new, ratio, fit)
