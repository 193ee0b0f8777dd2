"""Parses numbers exactly, as people write them. The decimal mark is inferred per column."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from attrs import frozen

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import Grid, first_true
from indexledger.adapters.readers.parsing.thirty_seconds import read_thirty_seconds
from indexledger.domain.errors import counted, quoted
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.decimals import LARGEST_EXPONENT, MOST_DIGITS
from indexledger.projections.log.threads import map_in_threads

MISSING_MARKS = (
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#n/a n/a", "null"),
    *(".", "..", "...", "\u2026", ":", "-", "--", "\u2013", "\u2014"),
)
_SCALES = {"K": "e3", "M": "e6", "B": "e9", "T": "e12"}
_SPACES = " '\u00a0\u202f\u2009\u2019"
_CHUNK = 2**17
_SHORT = 15
_POWERS = np.array([float(10**power) for power in range(_SHORT)])
_CURRENCY = "^([+-]?)[$£€¥] ?|[ \u00a0]?[$£€¥]$"


def _pattern(mark: str, group: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+(?:[{mark}][0-9]*)?"
    if mark == ".":
        # As India writes twelve lakhs: 12,00,000.
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}(?:[.][0-9]*)?"
    bare = f"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,4}})?"
    return f"^[+-]?(?:{grouped}|{bare})$"


_SPELLINGS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_ADVICE = "Say which with --decimal point or --decimal comma"


@frozen(eq=False)
class Numbers:
    """A column of exact decimals, each coefficient * 10**exponent. Both are 0 where none is present."""

    present: Mask
    coefficient: Ints
    exponent: Ints


def read_numbers(
    columns: Sequence[Column],
    grid: Grid,
    mark: str | None,
    *,
    quiet: bool = False,
    thirty_seconds: bool | Sequence[bool] = False,
) -> list[Numbers]:
    """Parse columns of numbers, and refuse any cell that is not a number or could be read two ways.

    `mark` is the decimal mark, if known. A column that doesn't show its own follows those that do. `quiet`
    leaves out the note about marks such as NA. `thirty_seconds` allows bond prices such as 99-16+, in all
    the columns or column by column.
    """
    allowed = [thirty_seconds] * len(columns) if isinstance(thirty_seconds, bool) else thirty_seconds
    decimals, fractions = list(columns), {}
    for at, column in enumerate(columns):
        if allowed[at] and (found := read_thirty_seconds(column)):
            fractions[at] = found
            decimals[at] = Column(column.cells.set(pl.Series(found[0]), None), column.place)
    numbers = _read_decimals(decimals, grid, mark, quiet)
    for at, (is_fraction, coefficient, exponent) in fractions.items():
        rest = numbers[at]
        numbers[at] = Numbers(rest.present | is_fraction, rest.coefficient.copy(), rest.exponent.copy())
        numbers[at].coefficient[is_fraction], numbers[at].exponent[is_fraction] = coefficient, exponent
        grid.note(f"read {counted(len(exponent), 'price')} in 32nds")
    return numbers


def is_abbreviated(cells: pl.Series, signs: str = "KMBT") -> bool:
    """Return whether most of a column's numbers end in one of the signs, as 1.2M does."""
    return 2 * int(cells.str.contains(f"[0-9] ?[{signs}]$").sum()) > cells.str.contains("[0-9]").sum()


def written_out(column: Column) -> Column:
    """Return a column of volumes with 1.2M as 1.2e6."""
    if not column.head().str.contains("[KMBT]$").any():
        return column
    is_scaled = column.cells.str.contains("^[0-9][0-9.,]*[KMBT]$").fill_null(False)
    return Column(column.cells.str.replace_many(_SCALES).zip_with(is_scaled, column.cells), column.place)


def _read_decimals(columns: Sequence[Column], grid: Grid, mark: str | None, quiet: bool) -> list[Numbers]:
    may_be_plain = mark == "point" or (mark is None and grid.delimiter != ";")
    plain = [_read_plain(column.cells) if may_be_plain else None for column in columns]
    if all(plain):
        return [numbers for numbers in plain if numbers]
    cleaned = [
        column if numbers else _without_currency(_without_missing_marks(column, grid, quiet), grid)
        for column, numbers in zip(columns, plain, strict=True)
    ]
    if may_be_plain:
        plain = [numbers or _read_plain(column.cells) for column, numbers in zip(cleaned, plain, strict=True)]
        if all(plain):
            return [numbers for numbers in plain if numbers]
    marks = [mark or _own_mark(column) for column in cleaned]
    settled = set(marks) - {None}
    shared = settled.pop() if len(settled) == 1 else None
    return [
        _read_formatted(column, _checked_mark(column, own or shared, grid, is_given=mark is not None))
        for column, own in zip(cleaned, marks, strict=True)
    ]


def _read_plain(cells: pl.Series) -> Numbers | None:
    """Quickly parse a column of only digits, signs and points, or return None for any other."""
    coefficient, exponent = np.empty(len(cells), np.int64), np.empty(len(cells), np.int8)

    def is_read(start: int) -> bool:
        chunk, rows = cells.slice(start, _CHUNK), slice(start, start + _CHUNK)
        if read := _read_short(chunk) or _read_digits(chunk):
            coefficient[rows], exponent[rows] = read[0], -read[1]
        return read is not None

    if not all(map_in_threads(is_read, range(0, len(cells), _CHUNK), is_heavy=len(cells) > 2 * _CHUNK)):
        return None
    return Numbers(cells.is_not_null().to_numpy(), coefficient, exponent)


def _read_short(cells: pl.Series) -> tuple[Floats, Ints] | None:
    """Return the digits and decimal places of short numbers, or None if any is not short and plain.

    Going through floats is exact here: below 10**15, two roundings move a value by less than a half.
    """
    lengths = cells.str.len_bytes()
    if (lengths > _SHORT).any() or cells.str.join("").str.contains("[^0-9.+-]").any():
        return None
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        return None
    places = (lengths - cells.str.find(".", literal=True) - 1).fill_null(0).cast(pl.Int8).to_numpy()
    return np.rint(values.fill_null(0).to_numpy() * _POWERS.take(places)), places


def _read_digits(cells: pl.Series) -> tuple[Ints, Ints] | None:
    text = pl.first()
    digits = text.str.replace(".", "", literal=True).cast(pl.Int64, strict=False)
    places = (text.str.len_bytes() - text.str.find(".", literal=True) - 1).fill_null(0)
    is_plain = (
        digits.is_between(1 - 10**MOST_DIGITS, 10**MOST_DIGITS - 1)
        & (places <= LARGEST_EXPONENT)
        & ~text.str.starts_with(".-")
        & ~text.str.starts_with(".+")
    )
    read = cells.to_frame().select(
        digits=digits.fill_null(0), places=places, ok=is_plain.fill_null(text.is_null())
    )
    return (read["digits"].to_numpy(), read["places"].cast(pl.Int8).to_numpy()) if read["ok"].all() else None


def _without_missing_marks(column: Column, grid: Grid, quiet: bool) -> Column:
    cells = column.cells.str.replace("\u2212", "-", literal=True)
    is_missing = cells.str.to_lowercase().is_in(MISSING_MARKS).fill_null(False)
    if (row := first_true(is_missing)) is not None:
        if not quiet:
            grid.note(
                f"read {counted(int(is_missing.sum()), 'cell')} such as {quoted(cells[row])} as no value"
            )
        cells = cells.set(is_missing, None)
    return Column(cells, column.place)


def _without_currency(column: Column, grid: Grid) -> Column:
    """Remove a currency sign that is the same throughout. Two different signs stay, to be refused."""
    signs = column.cells.str.extract("([$£€¥])").drop_nulls().unique()
    if len(signs) != 1:
        return column
    grid.note(f"ignored the sign {signs[0]} on numbers")
    return Column(column.cells.str.replace(_CURRENCY, "$1"), column.place)


def _own_mark(column: Column) -> str | None:
    """Return the decimal mark that the column's cells prove, or None if they fit both."""
    cells = column.cells
    point, comma = (cells.str.contains(pattern) for pattern in _SPELLINGS.values())
    if (row := first_true(~point & ~comma)) is not None:
        advice = "Correct it, or leave it empty"
        if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cells[row]):
            advice = "If it is negative, put a minus sign in front"
        elif cells[row].startswith("="):
            advice = "It is a formula that was never calculated. Open the file in a spreadsheet, and save it"
        raise column.refusal(row, f"{quoted(cells[row])} is not a number. {advice}")
    only = {"point": point & ~comma, "comma": comma & ~point}
    odd, usual = sorted(only, key=lambda mark: (only[mark].sum(), mark))
    if (row := first_true(only[odd])) is not None:
        example = quoted(cells.filter(only[usual])[0])
        raise column.refusal(
            row,
            f"{quoted(cells[row])} has a decimal {odd}, but {example} has a decimal {usual}. Use one of them",
        )
    return usual if only[usual].any() else None


def _checked_mark(column: Column, mark: str | None, grid: Grid, *, is_given: bool) -> str:
    """Return the decimal mark to use, and refuse a cell such as 1,234 whose value is still in doubt."""
    cells = column.cells
    doubtful = cells.str.contains(_EITHER_WAY)
    has_point = cells.str.contains(".", literal=True)
    if mark is None:
        # Where commas or tabs part the cells, 1.234 is what it seems.
        doubtful = doubtful if grid.delimiter == ";" else doubtful & ~has_point
    elif mark == "comma" and grid.delimiter != ";":
        # One mistyped 103,9 must not turn every 103.456 into a hundred thousand.
        is_shown = is_given or (has_point & cells.str.contains(",", literal=True)).any()
        doubtful = doubtful & has_point & (grid.delimiter is None or not is_shown)
    else:
        return mark
    if (row := first_true(doubtful)) is not None:
        text = cells[row]
        ways = f"{text.replace(',', '.')} or {text.replace(',', '').replace('.', '')}"
        beside = ", since other cells have a decimal comma" if mark else ""
        advice = "Store every value as a number" if mark and grid.delimiter is None else _ADVICE
        raise column.refusal(row, f"{quoted(text)} could be {ways}{beside}. {advice}")
    return mark or "point"


def _read_formatted(column: Column, mark: str) -> Numbers:
    cells = column.cells
    if (row := first_true(~cells.str.contains(_SPELLINGS[mark]))) is not None:
        raise column.refusal(row, f"{quoted(cells[row])} is not a number with a decimal {mark}. Correct it")
    bare = cells.str.replace_all(f"[{',' if mark == 'point' else '.'}{_SPACES}]", "")
    parts = bare.str.extract_groups(r"^\+?(?<sign>-?)(?<whole>\d*)[.,]?(?<places>\d*)[eE]?(?<power>.*)$")
    written = (pl.col("whole") + pl.col("places")).str.strip_chars_start("0")
    # Zeros past the limit say nothing about the value, so they may go.
    surplus = (written.str.len_bytes().cast(pl.Int32) - MOST_DIGITS).clip(0)
    power = pl.col("power").cast(pl.Int32, strict=False).fill_null(0)
    read = parts.struct.unnest().select(
        coefficient=(pl.col("sign") + "0" + written.str.head(MOST_DIGITS)).cast(pl.Int64).fill_null(0),
        exponent=(power - pl.col("places").str.len_bytes().cast(pl.Int32) + surplus).fill_null(0),
        is_too_long=written.str.strip_chars_end("0").str.len_bytes() > MOST_DIGITS,
    )
    if (row := first_true(read["is_too_long"])) is not None:
        raise column.refusal(
            row, f"{quoted(cells[row])} has more than {MOST_DIGITS} significant digits. Round it"
        )
    if (row := first_true(read["exponent"].abs() > LARGEST_EXPONENT)) is not None:
        raise column.refusal(
            row, f"{quoted(cells[row])} has an exponent past the limit of {LARGEST_EXPONENT}"
        )
    exponent = read["exponent"].cast(pl.Int8).to_numpy()
    return Numbers(cells.is_not_null().to_numpy(), read["coefficient"].to_numpy(), exponent)
