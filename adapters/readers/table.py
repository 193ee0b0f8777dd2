"""The rows under a header, with titles, empty rows and footnotes set aside."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from indexledger.adapters.readers.column import Column
from indexledger.adapters.readers.grid import Grid, first_true, heading
from indexledger.domain.arrays import Ints
from indexledger.domain.errors import InvalidInputError, counted, quoted, suggestion
from indexledger.domain.ids import clean_id


class Table:
    def __init__(
        self, grid: Grid, header_row: int, first_row: int | None = None, *, has_margin: bool = False
    ) -> None:
        """`has_margin` lets cells stand under no heading, as a person's working beside a publisher's
        columns.
        """
        self.grid = grid
        self.titles = [title or "" for title in grid.top[header_row]]
        self.headings = [heading(title) for title in self.titles]
        self.header_place = grid.place(header_row)
        if first_row is None and (above := sum(any(row) for row in grid.top[:header_row])):
            grid.note(f"skipped {counted(above, grid.place.unit)} above the header")
        start = header_row + 1 if first_row is None else first_row
        self._cells, rows = self._data_rows(grid.cells.slice(start))
        self.place = _placer(grid.place, start, rows)
        self._check_unheaded_cells(has_margin)

    @classmethod
    def with_columns(cls, grid: Grid, required: Iterable[str]) -> "Table | None":
        row = grid.header_row(required)
        if row is None:
            return None
        table = cls(grid, row)
        table.refuse_repeated_headings()
        return table

    def refuse_repeated_headings(self) -> None:
        for name, count in Counter(filter(None, self.headings)).most_common(1):
            if count > 1:
                raise InvalidInputError(
                    f"{self.header_place}: two columns are headed {quoted(name)}. Keep one"
                )

    def keep(self, rows: pl.Series) -> None:
        self._cells, self.place = self._cells.filter(rows), _placer(self.place, 0, np.flatnonzero(rows))

    def __len__(self) -> int:
        return self._cells.height

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def __getitem__(self, name: str) -> Column:
        """A column that the file lacks is all empty."""
        return self.at(self.headings.index(name)) if name in self else self.blank()

    def blank(self) -> Column:
        return Column(pl.repeat(None, len(self), dtype=pl.String, eager=True), self.place)

    def at(self, position: int) -> Column:
        place, title = self.place, quoted(self.titles[position]) if self.titles[position] else position + 1
        return Column(self._cells.to_series(position), lambda row: f"{place(row)}, column {title}")

    def id_at(self, position: int) -> str:
        """A heading that is an id."""
        try:
            return clean_id(self.titles[position])
        except InvalidInputError as cause:
            raise InvalidInputError(f"{self.header_place}, column {position + 1}: {cause}") from None

    def stacked(self, positions: Sequence[int]) -> Column:
        """Several columns, one under another."""
        columns, height = [self.at(position) for position in positions], len(self)
        cells = pl.concat([column.cells for column in columns], rechunk=True)
        places = [column.place for column in columns]
        return Column(cells, lambda row: places[row // height](row % height))

    def others(self, known: Iterable[str]) -> list[str]:
        """The other headings. One that looks like a misspelt `known_at` would change every date."""
        others = [name for name in self.headings if name and name not in known]
        for name in others:
            if "known_at" not in self and "know" in name and suggestion(name, ["known_at"]):
                raise InvalidInputError(
                    f"{self.header_place}: no column is {quoted(name)}. Did you mean 'known_at'?"
                )
        return others

    def ignore_others(self, known: Iterable[str]) -> None:
        if others := self.others(known):
            self.grid.note(f"ignored the columns {', '.join(map(quoted, others))}")

    def _data_rows(self, body: pl.DataFrame) -> tuple[pl.DataFrame, Ints | None]:
        filled = body.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        keep = filled > 0
        end = len(filled) - int(np.argmax(filled[::-1] > 1)) if (filled > 1).any() else 0
        first = next(at for at, name in enumerate(self.headings) if name or body[:, at].is_not_null().any())
        # A last row with one cell is a footnote if that is prose. Otherwise it is data, and is checked.
        last_cells = body.slice(end).to_series(first)
        is_footnote = (
            last_cells.str.contains(r"\p{L}{2}.*\s.*\p{L}{2}|^[*#]|\p{L}:").fill_null(False).to_numpy()
        )
        if is_footnote.any():
            keep[end:] &= ~is_footnote
            example = quoted(last_cells[int(np.argmax(is_footnote))])
            self.grid.note(f"skipped {counted(int(is_footnote.sum()), 'footnote')}, from {example}")
        count = int(keep.sum())
        if keep[:count].all():
            return body.head(count), None
        return body.filter(pl.Series(keep)), np.flatnonzero(keep)

    def _check_unheaded_cells(self, has_margin: bool) -> None:
        for position, name in enumerate(self.headings):
            if name or position == 0:
                continue
            column = self.at(position)
            if (row := first_true(column.cells.is_not_null())) is None:
                continue
            beside = self.at(position - 1).cells.filter(column.cells.is_not_null())
            if has_margin and not beside.str.contains(r"^-?\d+$").all():
                self.grid.note(f"ignored column {position + 1}, which has no heading")
            else:
                raise column.refusal(
                    row,
                    f"{quoted(column.cells[row])} is under no heading. "
                    "If a cell holds the delimiter, as in 1,103.9, put it in quotes",
                )


def _placer(place: Callable[[int], str], start: int, rows: Ints | None) -> Callable[[int], str]:
    return lambda row: place(start + (row if rows is None else int(rows[row])))
