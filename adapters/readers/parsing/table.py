"""The rows under a header, with titles, empty rows and footnotes set aside."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import Grid, first_true, heading
from indexledger.domain.errors import InvalidInputError, counted, quoted, suggestion
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.ids import clean_id

REMARKS = frozenset(
    f"{word}{s}" for word in ("remark", "note", "comment", "footnote", "source") for s in ("", "s")
)
NUMERIC = r"^\W*\d[\d\W]*$"
_PROSE = r"\p{L}{2}.*\s.*\p{L}{2}|^[*#]|\p{L} ?:|^\w ?: \p{L}"
_NOTE_START = r"(?i)^((sources?|notes?|footnotes?|quellen?|fuentes?|fonte|bron) ?:|(\*+|#|©|\(\w\)|\[\w+\]) )"
# Below the last row of data.
_MOST_NOTES = 200


class HeadedTable:
    """The data rows of a grid, with columns found by heading. `titles` are the headings as written."""

    def __init__(
        self, grid: Grid, header_row: int, first_row: int | None = None, *, has_margin: bool = False
    ) -> None:
        """Find the data rows. `has_margin` allows cells under no heading, such as a user's own working."""
        self.grid = grid
        self.titles = [title or "" for title in grid.top[header_row]]
        self.headings = [heading(title) for title in self.titles]
        self.header_place = grid.place(header_row)
        grid.header = f"{self.header_place}: {quoted(', '.join(filter(None, self.titles)))}"
        if first_row is None and (above := sum(any(row) for row in grid.top[:header_row])):
            grid.note(f"skipped {counted(above, grid.place.unit)} above the header")
        start = header_row + 1 if first_row is None else first_row
        self._cells, rows = self._data_rows(grid.stored.slice(start))
        self.place = _row_places(grid.place, start, rows)
        self._check_last_row(len(grid.stored) - 1 - start, rows)
        self._check_unheaded_cells(has_margin)

    @classmethod
    def with_columns(cls, grid: Grid, required: Iterable[str]) -> "HeadedTable | None":
        """Return the table under the first row that has all the required headings, or None."""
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

    def require_filled(self, *names: str) -> None:
        """Refuse the first empty cell in the columns with these headings."""
        for name in names:
            self[name].require_filled()

    def keep(self, rows: pl.Series) -> None:
        """Drop the rows for which the mask is false."""
        self._cells, self.place = self._cells.filter(rows), _row_places(self.place, 0, np.flatnonzero(rows))

    def __len__(self) -> int:
        return self._cells.height

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def __getitem__(self, name: str) -> Column:
        """Return the column with this heading, or an empty column if the file has none."""
        return self.at(self.headings.index(name)) if name in self else self.blank()

    def blank(self) -> Column:
        """Return a column of empty cells, as long as the table."""
        return Column(pl.repeat(None, len(self), eager=True), self.place)

    def at(self, position: int) -> Column:
        """Return the column at a position, counted from 0."""
        place, title = self.place, quoted(self.titles[position]) if self.titles[position] else position + 1
        return Column(self._cells.to_series(position), lambda row: f"{place(row)}, column {title}")

    def id_at(self, position: int) -> str:
        """Return the heading at a position as a checked id."""
        try:
            return clean_id(re.sub(r"\s*[\r\n]\s*", " ", self.titles[position]))
        except InvalidInputError as cause:
            raise InvalidInputError(f"{self.header_place}, column {position + 1}: {cause}") from None

    def stacked(self, positions: Sequence[int]) -> Column:
        """Return several columns as one, each under the one before."""
        columns, height = [self.at(position) for position in positions], len(self)
        cells = pl.concat([column.cells for column in columns], rechunk=True)
        places = [column.place for column in columns]
        return Column(cells, lambda row: places[row // height](row % height))

    def without_remarks(self, positions: Iterable[int], also: Sequence[str] = ()) -> list[int]:
        """Return the positions without those of columns of remarks, which are noted as ignored.

        This is for layouts in which any other heading would be a series, a vintage or a period.
        """
        kept = []
        for at in positions:
            if self.headings[at] in (*REMARKS, *also) and not self.at(at).cells.str.contains(NUMERIC).any():
                self.grid.note(f"ignored the column {quoted(self.titles[at])}")
            else:
                kept.append(at)
        return kept

    def others(self, known: Iterable[str]) -> list[str]:
        """Return the headings not in `known`. A misspelt `known_at` is refused, as it changes dates."""
        others = [name for name in self.headings if name and name not in known]
        for name in others:
            if "known_at" not in self and "know" in name and suggestion(name, ["known_at"]):
                raise InvalidInputError(
                    f"{self.header_place}: no column is {quoted(name)}. Did you mean 'known_at'?"
                )
        return others

    def ignore_others(self, known: Iterable[str]) -> None:
        """Tell the user that the columns not in `known` are ignored."""
        if others := self.others(known):
            self.grid.note(f"ignored the columns {', '.join(map(quoted, others))}")

    def _data_rows(self, body: pl.DataFrame) -> tuple[pl.DataFrame, Ints | None]:
        keep = body.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy(writable=True)
        last = len(keep) - int(np.argmax(keep[::-1])) if keep.any() else 0
        start = max(last - _MOST_NOTES, 0)
        keep[start:last] &= ~self._footnotes(body[start:last].cast(pl.String))
        count = int(np.count_nonzero(keep))
        if keep[:count].all():
            return body.head(count), None
        return body.filter(pl.Series(keep)), np.flatnonzero(keep)

    def _footnotes(self, tail: pl.DataFrame) -> Mask:
        """Mark the footnotes. A last row with one cell is one if it is prose, and otherwise is data."""
        first = next(at for at, name in enumerate(self.headings) if name or tail[:, at].is_not_null().any())
        leading = tail.to_series(first)
        filled = tail.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        # The delimiter splits `Source: ONS, 2024`, but an id may start like that too.
        is_split = leading.str.contains(_NOTE_START).fill_null(False).to_numpy(writable=True)
        for row in np.flatnonzero(is_split).tolist():
            is_split[row] = sum(bool(re.match(NUMERIC, cell or "")) for cell in tail.row(row)) < 2
        is_footnote: Mask = is_split | leading.str.contains(_PROSE).fill_null(False).to_numpy()
        is_footnote[: np.flatnonzero((filled > 1) & ~is_split).max(initial=-1) + 1] = False
        if is_footnote.any():
            example = quoted(leading[int(np.argmax(is_footnote))])
            self.grid.note(f"skipped {counted(int(is_footnote.sum()), 'footnote')}, from {example}")
        return is_footnote

    def _check_last_row(self, last: int, rows: Ints | None) -> None:
        """Refuse a download that broke off in its last row.

        It may end in half a number, and as a whole vintage it would withdraw the values that it lacks.
        """
        cells = self.grid.broken_off_at
        if cells is None or len(self) < 2 or (len(self) - 1 if rows is None else rows[-1]) != last:
            return
        cause = "the last line is shorter than the others and has no line end, so the file may be cut short"
        if any(self._cells.row(-2)[cells:]):
            raise InvalidInputError(
                f"{self.place(len(self) - 1)}: {cause}. Download it again; if it is whole, end that line"
            )
        self.grid.note(cause)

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


def _row_places(place: Callable[[int], str], start: int, rows: Ints | None) -> Callable[[int], str]:
    return lambda row: place(start + (row if rows is None else int(rows[row])))
