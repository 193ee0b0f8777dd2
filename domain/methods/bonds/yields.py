"""The yield and the duration of cash flows."""

import math

import numpy as np

from indexledger.domain.values.arrays import Floats

_ACCURACY, _MOST_STEPS = 1e-14, 100


def yield_and_duration(years: Floats, amounts: Floats, dirty: float) -> tuple[float, float] | None:
    """Return the annually compounded yield and modified duration of `amounts` due in `years`.

    The result is None if no yield gives the dirty price.

    Under 30/360 the last payment can be no time away, as the 1st is from the 31st. No rate then moves the
    price: the yield is NaN and the duration is 0.
    """
    if years.max() <= 0:
        return math.nan, 0.0
    # Newton's method on log(price) against log(1 + yield), which is convex and nearly straight.
    rate = 0.0
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            values = amounts * np.exp(-rate * years)
            price = values.sum()
            gap, mean_years = np.log(price / dirty), (values * years).sum() / price
            rate += gap / mean_years
            if abs(gap) < _ACCURACY:
                solved = float(np.expm1(rate)), float(mean_years * np.exp(-rate))
                return solved if np.isfinite(solved).all() else None
    return None
