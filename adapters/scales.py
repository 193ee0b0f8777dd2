"""The value axis of a chart, wherever it is drawn."""

import math
from collections.abc import Sequence

_STEPS = 5


def ticks(values: Sequence[float]) -> list[float]:
    """Return evenly spaced round numbers that enclose the values."""
    low, high = min(values, default=0), max(values, default=1)
    if high - low <= abs(high) * 1e-9:
        low, high = low - (abs(low) / 100 or 1), high + (abs(high) / 100 or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / _STEPS))
    step = next(size * power for size in (1, 2, 5, 10, 20) if size * power * _STEPS >= high - low)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """Return a label for each tick, with enough decimal places to tell them apart."""
    places = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    return [f"{tick:,.{places}f}" if abs(tick) < 1e8 and places < 8 else f"{tick:.4g}" for tick in ticks]
