"""A read model of one field's daily values, from which a panel at any date is a slice and a few patches.

Most values are stated once, at the same moment as the rest of their day. Those are in the matrix alone. The
other cells have their latest value there, and every statement about them in a short list.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.series.panel import MOST_CELLS, Matrix
from indexledger.projections.series.precedence import in_precedence


@frozen(eq=False)
class PanelModel:
    """The latest daily values of one field, with every statement about the cells that are exceptions."""

    ids: tuple[str, ...]
    periods: Ints
    # For each period, when its values usually became known.
    usual_known_at: Ints
    # Ids x periods.
    latest: Floats
    # The exceptions, in order of cell and known_at. A cell is a flat index of `latest`. NaN is a withdrawal.
    cell: Ints
    known_at: Ints
    value: Floats

    @classmethod
    def empty(cls) -> Self:
        """Return a model with no values."""
        none = np.zeros(0, np.int64)
        return cls((), none, none, np.zeros((0, 0)), none, none, np.zeros(0))

    def followed_by(self, statements: Iterable[Observations]) -> "PanelModel | None":
        """Return the model after later events' rows, which come in order of seq.

        It is None if they hold a whole vintage, or make too many cells.
        """
        daily = [
            rows if rows.period.max() <= _LAST_DAY else rows[rows.period <= _LAST_DAY] for rows in statements
        ]
        parts = [rows for rows in daily if len(rows)]
        stated_ids = {rows.ids[at] for rows in parts for at in arrays.distinct(rows.series).tolist()}
        ids = tuple(sorted(stated_ids.union(self.ids)))
        periods = arrays.distinct(
            np.concatenate([self.periods, *(arrays.distinct(rows.period) for rows in parts)])
        )
        if len(ids) * len(periods) > MOST_CELLS or any(rows.is_whole_vintage().any() for rows in parts):
            return None
        row_of = {name: at for at, name in enumerate(ids)}
        column_of = np.zeros(int(periods.max(initial=0)) + 1, np.int64)
        column_of[periods] = np.arange(len(periods))
        old_rows = np.array([row_of[name] for name in self.ids], np.int64)
        old_columns = column_of[self.periods]
        latest, usual = np.full((len(ids), len(periods)), np.nan), np.full(len(periods), END_OF_TIME)
        latest[np.ix_(old_rows, old_columns)], usual[old_columns] = self.latest, self.usual_known_at
        old_row, old_column = np.divmod(self.cell, len(self.periods) or 1)
        listed = [(old_rows[old_row] * len(periods) + old_columns[old_column], self.known_at, self.value)]
        cells_of, is_listed = latest.reshape(-1), np.zeros(latest.size, np.bool_)
        is_listed[listed[0][0]] = True
        for rows in parts:
            columns, values = column_of[rows.period], rows.floats()
            cells = np.array([row_of.get(name, 0) * len(periods) for name in rows.ids])[rows.series] + columns
            if (is_new := (usual == END_OF_TIME)[columns]).any():
                np.minimum.at(usual, columns[is_new], rows.known_at[is_new])
            exceptions = arrays.distinct(
                cells[((rows.known_at != usual[columns]) | np.isnan(values)) & ~is_listed[cells]]
            )
            stated = exceptions[~np.isnan(cells_of[exceptions])]
            listed.append((stated, usual[stated % len(periods)], cells_of[stated]))
            is_listed[exceptions] = True
            cells_of[cells], to_list = values, is_listed[cells]
            listed.append((cells[to_list], rows.known_at[to_list], values[to_list]))
        cell, known_at, value = map(np.concatenate, zip(*listed, strict=True))
        order = in_precedence(cell, known_at)
        cell, known_at, value = cell[order], known_at[order], value[order]
        is_last = arrays.run_ends(cell)
        cells_of[cell[is_last]] = value[is_last]
        return PanelModel(ids, periods, usual, latest, cell, known_at, value)

    def of_rows(self, rows: Sequence[int]) -> "PanelModel":
        """Return a copy with only the ids at these positions."""
        wanted, width = np.array(rows, np.int64), len(self.periods)
        first = np.searchsorted(self.cell, wanted * width)
        count = np.searchsorted(self.cell, (wanted + 1) * width) - first
        listed = arrays.spans(first, count)
        cell = self.cell[listed] + np.repeat((np.arange(len(rows)) - wanted) * width, count)
        ids = tuple(self.ids[row] for row in rows)
        return evolve(
            self,
            ids=ids,
            latest=self.latest[wanted],
            cell=cell,
            known_at=self.known_at[listed],
            value=self.value[listed],
        )

    def consume_as_matrix(self, as_of: Instant, periods: tuple[PeriodCode, PeriodCode]) -> Matrix:
        """Return the panel as of an instant. It patches `latest` in place, which uses up the model."""
        width = len(self.periods) or 1
        is_wanted = (self.periods >= periods[0]) & (self.periods <= periods[1])
        is_usual_known, is_known = self.usual_known_at <= as_of, self.known_at <= as_of
        column = self.cell % width
        stands = np.flatnonzero(is_known & is_wanted[column])
        stands = stands[arrays.run_ends(self.cell[stands])]
        is_needed = is_wanted & is_usual_known
        is_needed[column[stands]] = True
        # Only what differs is written, since each page that is written must first be copied.
        cells_of, is_last = self.latest.reshape(-1), arrays.run_ends(self.cell)
        self.latest[:, is_needed & ~is_usual_known] = np.nan
        cells_of[self.cell[is_last & ~is_known & is_needed[column]]] = np.nan
        stands = stands[~(is_last[stands] & is_usual_known[column[stands]])]
        cells_of[self.cell[stands]] = self.value[stands]
        return Matrix.of_series(self.periods, self.ids, self.latest, is_needed)


_LAST_DAY = Frequency.DAILY.codes[1]
