"""Adjusts a matrix of stated values for the series that were rebased or that have several codes."""

from collections.abc import Mapping

import numpy as np

from indexledger.domain.log.definitions import SeriesDefined
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import History, with_a_base
from indexledger.projections.series.panel import Matrix
from indexledger.projections.series.series import Series


def as_levels_show(
    knowledge: Knowledge,
    matrix: Matrix,
    periods: tuple[PeriodCode, PeriodCode],
    aliased: Mapping[str, str] = {},
) -> Matrix:
    """Return the matrix with the values that `levels` shows, so that no column mixes two bases.

    Market data is skipped, unless it is in `aliased`, which maps ids to the series to show for them.
    """
    if not (based := with_a_base(knowledge, set(matrix.ids))) and not aliased:
        return matrix
    found = History.stated(knowledge, based).bases(knowledge, based) if based else {}
    special = {name for name, bases in found.items() if bases.rebasings}.union(aliased)
    for entry in knowledge.prefix.select(SeriesDefined, based, knowledge.as_of):
        if len(entry.ids()) > 1:
            special.update(based.intersection(entry.ids()))
    if not special:
        return matrix
    columns = {}
    for name, values in zip(matrix.ids, matrix.values.T, strict=True):
        if name in special:
            facts = Series.of(knowledge, aliased.get(name, name)).shown.within(periods).standing().facts
            columns[name] = facts.period, facts.floats()
        else:
            columns[name] = matrix.periods[~np.isnan(values)], values[~np.isnan(values)]
    return Matrix.of_columns(matrix.ids, columns)
