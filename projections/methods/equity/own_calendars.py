"""Reads when each security's own market is open, from its `calendar` attribute."""

import numpy as np

from indexledger.domain.indices.calendars import CalendarOverridden, CalendarRecorded
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.values.arrays import Mask
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity.attributes import attribute_history


def unexplained_by_own_calendar(inputs: Inputs, market: EquityMarket, cells: Mask) -> Mask:
    """Return the cells, of days x securities, without those that a security's own calendar accounts for.

    Those are the days with no close on which its market was shut, and those with one on which it was open.
    """
    rows, columns = np.nonzero(cells)
    if not len(rows):
        return cells
    securities, prefix, cells = market.securities, inputs.knowledge.prefix, cells.copy()
    names = {tenure.name for column in set(columns.tolist()) for tenure in securities.tenures(column)}
    stated = attribute_history(inputs.instruments(names), securities, "calendar")
    positions = stated.on(columns, market.days[rows])
    for at, name in enumerate(stated.texts):
        if any(prefix.select(kind, {name}) for kind in (CalendarRecorded, CalendarOverridden)):
            own = rows[positions == at], columns[positions == at]
            cells[own] = inputs.calendar(name).is_open(market.days[own[0]]) != market.traded[own]
    return cells
