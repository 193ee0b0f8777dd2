"""A matrix of stated values, put right for series that were rebased or that have several codes."""

import numpy as np

from indexledger.domain.definitions import SeriesDefined
from indexledger.projections.history import History, with_a_base
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.panel import Matrix
from indexledger.projections.series.series import Series


def as_levels_show(knowledge: Knowledge, matrix: Matrix, periods: tuple[int, int]) -> Matrix:
    """So that no column mixes two bases. Market data costs nothing here."""
    if not (based := with_a_base(knowledge, set(matrix.ids))):
        return matrix
    found = History.stated(knowledge, based).bases(knowledge, based)
    special = {name for name, bases in found.items() if bases.rebasings}
    for entry in knowledge.prefix.select(SeriesDefined, based, knowledge.as_of):
        if len(entry.ids()) > 1:
            special.update(based.intersection(entry.ids()))
    if not special:
        return matrix
    columns = {}
    for name, values in zip(matrix.ids, matrix.values.T, strict=True):
        if name in special:
            facts = Series.of(knowledge, name).shown.within(periods).standing().facts
            columns[name] = facts.period, facts.floats()
        else:
            columns[name] = matrix.periods[~np.isnan(values)], values[~np.isnan(values)]
    return Matrix.of_columns(matrix.ids, columns)
