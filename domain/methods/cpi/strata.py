"""ONS quotes, which carry their own base prices: a formula in each stratum, then the strata's mean."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import quoted
from indexledger.domain.methods.cpi import formulas
from indexledger.domain.methods.cpi.elementary import TALLIES, Compiled
from indexledger.domain.methods.cpi.formulas import Matches, divided
from indexledger.domain.methods.cpi.rules import SUPPLIED_BASE
from indexledger.domain.values.arrays import Floats, Ints, Mask, run_starts
from indexledger.domain.values.periods import Period

_VALID = (3, 4)


@frozen(eq=False)
class OnsQuotes:
    """A row for each quote, in order of period, aggregate and place."""

    aggregates: Sequence[str]
    periods: Ints
    # Into `periods` x `aggregates`, flattened.
    cell: Ints
    # Its place among its aggregate's rows of the month, from 1.
    place: Ints
    fields: Mapping[str, Floats]


def is_valid(fields: Mapping[str, Floats]) -> Mask:
    """Return which quotes ONS validated and have both a price and a base price above 0."""
    is_validated = np.isin(fields["VALIDITY"], _VALID) & np.isin(fields["BASE_VALIDITY"], _VALID)
    return np.asarray(is_validated & (fields["PRICE"] > 0) & (fields["BASE_PRICE"] > 0))


@frozen(eq=False)
class Strata:
    """The valid ONS quotes by stratum, with each stratum's relative and weight."""

    # The valid quotes, grouped by stratum.
    rows: Ints
    matches: Matches
    # The rest is by stratum.
    first_row: Ints
    relative: Floats
    weight: Floats
    has_one_weight: Mask


def strata_of(quotes: OnsQuotes, formula: str) -> Strata:
    """Group the valid quotes by month, aggregate and stratum, and apply the formula to each group."""
    rows = np.flatnonzero(is_valid(quotes.fields))
    rows = rows[np.lexsort((quotes.fields["STRATUM_CELL"][rows], quotes.cell[rows]))]
    fields = {name: values[rows] for name, values in quotes.fields.items()}
    starts = run_starts(quotes.cell[rows], fields["STRATUM_CELL"].view(np.int64))
    counts = fields["SHOP_WEIGHT"] * (fields["BASE_PRICE"] if formula == formulas.DUTOT else 1)
    matches = Matches(
        np.cumsum(starts) - 1, int(starts.sum()), fields["PRICE"] / fields["BASE_PRICE"], counts
    )
    stated = fields["STRATUM_WEIGHT"]
    has_one = matches.total(np.abs(stated - stated[starts][matches.group])) == 0
    weight = np.where(has_one, stated[starts], divided(matches.total(stated), matches.count))
    relative = formulas.relatives(formula, matches)
    return Strata(rows, matches, rows[starts], relative, np.where(np.isnan(relative), 0, weight), has_one)


def compile_strata(quotes: OnsQuotes, formula: str) -> Compiled:
    """Compile each aggregate and month as the weighted mean of its strata's relatives."""
    strata, shape = strata_of(quotes, formula), (len(quotes.periods), len(quotes.aggregates))
    cell = quotes.cell[strata.first_row]

    def totals(values: Floats) -> Floats:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(np.float64)

    figures = divided(totals(np.nan_to_num(strata.relative) * strata.weight), totals(strata.weight))
    tallies = {name: np.zeros(shape) for name in TALLIES} | dict.fromkeys(
        ("priced", "compared"), totals(strata.matches.count)
    )
    notes = [
        f"a stratum of {quoted(quotes.aggregates[at % shape[1]])} has more than one STRATUM_WEIGHT in "
        f"{Period(int(quotes.periods[at // shape[1]]))}, so their mean is used"
        for at in np.unique(cell[~strata.has_one_weight]).tolist()
    ]
    return Compiled(quotes.aggregates, SUPPLIED_BASE, quotes.periods, figures, tallies, notes=notes)
