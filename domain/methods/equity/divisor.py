"""An equity index's divisor through one day, with the cause of each change to it."""

from collections.abc import Iterator
from math import fsum

import numpy as np

from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.explanations import Figure, Section

_AT_OPEN, _AFTER_CLOSE = "at the open", "after the close"
# A split keeps a holding's value only to within the rounding of floats.
_NO_CHANGE = 1e-12


def divisor_section(run: Run, row: int, before: float, level: float, income: float) -> Section:
    """Return the steps from the divisor after the previous close to that after this row's.

    `before` and `level` are the two days' levels, and `income` is what the variant reinvests on the day.
    """
    market, span = run.market, run.span_at(row)
    previous = market.values(run.held_after(row - 1), row - 1)
    held, opened, closed = np.flatnonzero(span.quantities), *np.zeros((2, len(market.ids)))
    opened[held], closed[held] = span.prices(market, held)[row - span.first :][:2] * span.quantities[held]
    steps: list[tuple[str, str, str | None, float, float]] = [
        (_AT_OPEN, cause, market.name(column, row), change, before)
        for column, change, cause in _changes_at_open(run, row, previous, opened)
    ]
    if income:
        steps.append((_AFTER_CLOSE, "income is reinvested", None, -income, level))
    after = span.after if row == span.last else span.quantities
    kept = market.values(after, row)
    for column in np.flatnonzero(after != span.quantities).tolist():
        cause = "; ".join(_actions_on(run, row, column)) or "the spun-off child is not in the universe"
        steps.append((_AFTER_CLOSE, cause, market.name(column, row), kept[column] - closed[column], level))
    if row in run.swaps and (swapped := run.swaps[row][1]) is not None:
        cause = f"the rebalance (seq {run.swaps[row][0].seq})"
        steps.append((_AFTER_CLOSE, cause, None, fsum(market.values(swapped, row)) - fsum(kept), level))
    # An exact sum doesn't depend on the columns that are not held, which a resumed run leaves out.
    divisor = fsum(previous) / before if before else np.nan
    rows: list[tuple[Figure, ...]] = [("previous close", "", None, None, divisor)]
    for when, cause, name, change, at_level in steps:
        divisor += change / at_level if at_level else np.nan
        rows.append((when, cause, name, change, divisor))
    note = "each step adds its change in value, divided by the level then, so that the level does not move"
    return Section("Divisor", ("when", "cause", "instrument", "change_in_value", "divisor"), rows, [note])


def _changes_at_open(
    run: Run, row: int, previous: Floats, opened: Floats
) -> Iterator[tuple[int, float, str]]:
    days, sizes = (run.market.day(row - 1), run.market.day(row)), run.float_shares
    is_by_value = sizes is not None and run.span_at(row).factors is not None
    histories = (sizes.shares, sizes.free_float) if sizes and is_by_value else ()
    for column in np.flatnonzero(np.abs(opened - previous) > _NO_CHANGE * previous).tolist():
        stated = [
            f"{each.name} is {each.text} (seq {seq})"
            for history in histories
            for each, seq in history.stated_between(column, *days)
        ]
        cause = (
            "; ".join([*_actions_on(run, row, column), *stated]) or "its own shares count after a spin-off"
        )
        yield column, float(opened[column] - previous[column]), cause


def _actions_on(run: Run, row: int, column: int) -> list[str]:
    opening = run.market.openings.get(row)
    return [
        f"{step.action.action} {step.action.action_id}"
        for step in (opening.steps if opening else ())
        if column in (step.column, step.other) and step.action.action != "dividend"
    ]
