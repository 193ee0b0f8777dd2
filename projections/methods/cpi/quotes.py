"""Quotes and replacements as known, gathered into samples."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.methods.cpi import quote_ids
from indexledger.domain.methods.cpi.events import ItemsReplaced, period_at
from indexledger.domain.methods.cpi.quote_ids import ONS_FIELDS, ONS_ROWS, PRICE, aggregate_start, field_start
from indexledger.domain.methods.cpi.rules import OMIT, Compilation
from indexledger.domain.methods.cpi.sample import Items, Sample, Swap, aligned, unbroken
from indexledger.domain.methods.cpi.strata import OnsQuotes
from indexledger.domain.values.arrays import Floats, Ints, position_in, spans
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.series.panel import Matrix

# Past this many aggregates, one pass over every quote's id is quicker than a search for each.
_FEW_AGGREGATES = 20
_ITEMS_PER_BATCH = 100_000


def items_of(inputs: Inputs, aggregates: Sequence[str], field: str = PRICE) -> Items:
    """Return the items of these aggregates that have a series of `field`."""
    starts = [aggregate_start(field, name) for name in aggregates]
    ids: list[str] = []
    bounds = [0]
    every = inputs.series_starting(field_start(field)) if len(starts) > _FEW_AGGREGATES else None
    for start in starts:
        if every is None:
            ids += inputs.series_starting(start)
        else:
            # A start ends in a colon, and the semicolon sorts next.
            ids += every[bisect_left(every, start) : bisect_left(every, start[:-1] + ";")]
        bounds.append(len(ids))
    return Items(aggregates, ids, bounds)


def in_batches(items: Items) -> Iterator[Items]:
    """Yield the items in batches of whole aggregates, small enough to bound the memory used."""
    first = 0
    while first < len(items.aggregates):
        end = bisect_left(
            items.bounds, items.bounds[first] + _ITEMS_PER_BATCH, first + 1, len(items.aggregates)
        )
        yield items.only(range(first, end))
        first = end


def sample_of(
    inputs: Inputs,
    items: Items,
    rules: Compilation,
    start: PeriodCode,
    extra_periods: Ints | None = None,
    skip_to: PeriodCode | None = None,
) -> Sample:
    """Read the items' sample, over the periods that have quotes, `extra_periods` and any between.

    With `skip_to`, the periods between `start` and it are left empty, unless the rules need the history.
    """
    swaps, (lowest, highest) = _swaps(inputs, items, start), Period(start).frequency.codes
    needs_history = rules.missing != OMIT or quote_ids.WEIGHT in rules.fields or swaps
    wanted = lowest if needs_history else start, highest

    def read(ids: Sequence[str]) -> Matrix:
        if needs_history or skip_to is None:
            return inputs.matrix(ids, wanted)
        base, later = inputs.matrix(ids, (start, start)), inputs.matrix(ids, (skip_to, highest))
        return evolve(
            later,
            periods=np.append(base.periods, later.periods),
            values=np.vstack([base.values, later.values]),
        )

    prices = read(items.ids)
    periods = unbroken(prices.periods if extra_periods is None else np.union1d(prices.periods, extra_periods))

    def ids_of(field: str, among: Sequence[str]) -> list[str]:
        own, cut = field_start(field), len(field_start(PRICE))
        return [own + name[cut:] for name in among]

    def values_of(field: str) -> Floats:
        stated = read(ids_of(field, items.ids))
        return aligned(stated.values, stated.periods, periods)

    regressed = sorted({swap.group for swap in swaps if swap.record.method == "hedonic"})
    characteristics = rules.characteristics if regressed else ()
    categories: dict[float, str] = {}
    for name in characteristics:
        facts = inputs.standing(ids_of(name, items.only(regressed).ids), wanted).facts
        worded = facts[facts.flag != 0]
        codes, rows = np.unique(worded.floats(), return_index=True)
        categories |= {
            code: facts.flags[at] for code, at in zip(codes.tolist(), worded.flag[rows], strict=True)
        }
    return Sample(
        items,
        periods,
        np.ascontiguousarray(aligned(prices.values, prices.periods, periods)),
        {name: values_of(name) for name in {*rules.fields, *characteristics}},
        swaps,
        categories,
    )


def _swaps(inputs: Inputs, items: Items, start: PeriodCode) -> list[Swap]:
    frequency, group_of = Period(start).frequency, {name: at for at, name in enumerate(items.aggregates)}
    swaps = []
    for record, seq in inputs.records(ItemsReplaced, set(items.aggregates)):
        if record.is_withdrawn:
            continue
        if (period := period_at(record.period, frequency)) is None:
            raise InvalidInputError(
                f"the replacement of {quoted(record.old)} in {quoted(record.aggregate)} (seq {seq}) is for "
                f"{record.period}, but the index is {frequency}. Withdraw it, and give its own period"
            )
        group = group_of[record.aggregate]
        old, new = items.position(group, record.old), items.position(group, record.new)
        swaps.append(Swap(period, group, old, new, record, seq))
    return sorted(swaps, key=lambda swap: (swap.period, swap.record.key))


def ons_quotes_of(inputs: Inputs, items: Items, periods: tuple[PeriodCode, PeriodCode]) -> OnsQuotes:
    """Read the ONS rows of the items' aggregates, in an inclusive range of months."""
    aggregates = items.aggregates
    totals = inputs.matrix(
        [aggregate_start(ONS_ROWS, name) + quote_ids.ALL_ROWS for name in aggregates], periods
    )
    months = unbroken(totals.periods)
    counts = np.nan_to_num(aligned(totals.values, totals.periods, months)).astype(np.int64)
    # Only places that some file has filled, whatever a count says.
    counts = np.clip(counts, 0, np.diff(items.bounds))
    most = counts.max(axis=0, initial=0)
    cell = np.repeat(np.arange(counts.size), counts.ravel())
    place = spans(np.zeros(counts.size, np.int64), counts.ravel())
    column = (np.cumsum(most) - most)[cell % len(aggregates)] + place
    names = [quote_ids.ons_item(at + 1) for at in range(int(most.max(initial=0)))]
    fields = {}
    for field in ONS_FIELDS:
        starts = [aggregate_start(field, name) for name in aggregates]
        ids = [
            start + name for start, size in zip(starts, most.tolist(), strict=True) for name in names[:size]
        ]
        stated = inputs.matrix(ids, periods)
        row = position_in(stated.periods, months)[cell // len(aggregates)]
        fields[field] = np.full(len(cell), np.nan)
        fields[field][row >= 0] = stated.values[row[row >= 0], column[row >= 0]]
    return OnsQuotes(aggregates, months, cell, place + 1, fields)
