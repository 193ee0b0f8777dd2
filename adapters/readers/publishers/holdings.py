"""A fund's holdings, as iShares, SPDR and others list them, as the members of an index."""

import re
from decimal import Decimal

import polars as pl

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import is_period
from indexledger.adapters.readers.parsing.grid import Grid, first_true
from indexledger.adapters.readers.parsing.record_cells import days_of, decimals_of, ids_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.indices.rebalances import Membership
from indexledger.domain.values.decimals import ARITHMETIC, plain
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.time_types import Day

# In order of preference.
_IDS = ("instrument", "holding ticker", "(issuer |stock ?)?ticker( symbol)?|symbol", "isin", "cusip", "sedol")
_WEIGHT = r"(portfolio |index )?weight(ings?|s)?|(percent )?of (net assets|funds?|nav)"
_NAME = "(security |holding )?name|holdings?|company|description"
_DAY = "date|as of( date)?"
_NO_SECURITY = r"(?i)cash|money market|future|derivative|\bfx\b|forward|swap|currency"
_CASH = r"(?i)^(?:cash\b.*|.*\bcash|u\.?s\.? dollars?|.*\b(?:money market|e-?mini)\b.*)$"
_PLACES = Decimal("1e-12")
_MOST_NAMED = 10


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a fund's holdings, or return None if the table has another layout."""
    rows = (at for at, names in enumerate(grid.top_headings) if len(names) < 60 and _is_header(names))
    if (header := next(rows, None)) is None:
        return None
    titles = [title or "" for title in grid.top[header]]
    stated = _stated_day(grid, header)
    if not options.index:
        if stated is None:
            return None
        raise UnnamedError(
            f"{grid.place(header)}: these are a fund's holdings. Name their index with --index", "index"
        )
    table = HeadedTable(_without_notes(grid, header), header, has_margin=True)

    def column(pattern: str) -> Column:
        at = next((at for at, title in enumerate(titles) if words.means(pattern, title)), None)
        return table.blank() if at is None else table.at(at)

    day = _one_day(column(_DAY) if stated is None else stated, table, options)
    identifier = next(each for each in _IDS if any(words.means(each, title) for title in titles))
    weights = _figures(column(_WEIGHT), grid, options)
    total = sum(weights, Decimal(0))
    if not (abs(total - 100) <= 3 or abs(total - 1) <= Decimal("0.03")):
        raise InvalidInputError(
            f"{table.header_place}: the weights sum to {plain(total)}, not 100 or 1. List every holding"
        )
    tickers, names = column(identifier).cells, column(_NAME).cells
    kinds = column("asset class|(security|asset) type").cells
    is_other = kinds.str.contains(_NO_SECURITY).fill_null(names.str.contains(_CASH)).fill_null(False)
    is_other |= tickers.str.contains(r"^-+$|^CASH[_ ]").fill_null(True)
    if is_other.any():
        left = names.fill_null(tickers).fill_null("").filter(is_other)
        share = sum((weight for weight, is_out in zip(weights, is_other, strict=True) if is_out), Decimal(0))
        grid.note(
            f"left out {counted(len(left), 'holding')} of cash, of derivatives or with no id, "
            f"{share / total:.2%} of the fund: {', '.join(map(quoted, left.head(_MOST_NAMED)))}"
        )
        table.keep(~is_other)
    weights = _figures(column(_WEIGHT), grid, options)
    # Weights are rounded, and the smallest may be rounded away.
    if not all(weights) and all(values := _figures(column("market value.*"), grid, options)):
        weights = values
        grid.note("some weights are rounded to 0, so all are worked out from the market values")
    members = _members(column(identifier), column(_WEIGHT), weights)
    grid.note(f"read {counted(len(members), 'member')}, with their weights scaled to sum to 1")
    record = Membership(UNDATED, options.index, day, day, list(members), list(members.values()))
    return Reading("fund holdings", records=[(record, table.header_place)], options_used=("index",))


def _is_header(names: frozenset[str]) -> bool:
    if "effective" in names or not any("weight" in name or "of_" in name for name in names):
        return False
    return all(any(words.means(each, name) for name in names) for each in (_WEIGHT, "|".join(_IDS)))


def _stated_day(grid: Grid, header: int) -> Column | None:
    """Return the holdings' date from the lines above the header, as a column of one cell."""
    for at, row in enumerate(grid.top[:header]):
        line = " ".join(filter(None, row))[:300]
        found = re.search(r"(?i)(?:\bas (?:of|at)(?: date)?|^(?:holdings )?date)\W+(.+)", line)
        if found and is_period(found[1]):
            return Column(pl.Series([found[1]]), lambda _, at=at: grid.place(at))  # type: ignore[misc]
    return None


def _one_day(column: Column, table: HeadedTable, options: Options) -> Day:
    days = set(days_of(column, options, in_calendar=True)) - {0}
    if len(days) != 1:
        raise InvalidInputError(
            f"{table.header_place}: the holdings need one date. Put a line like 'As of 2024-03-12' above"
        )
    return days.pop()


def _without_notes(grid: Grid, header: int) -> Grid:
    """Return the grid up to its last row that is filled like a holding's."""
    filled = grid.stored.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    end = max(header + 1, len(filled) - (first_true(filled.reverse() > 1) or 0))
    if notes := int((filled[end:] > 0).sum()):
        grid.note(f"skipped {counted(notes, grid.place.unit)} below the table")
    return grid.with_cells(grid.cells.head(end)) if notes else grid


def _figures(column: Column, grid: Grid, options: Options) -> list[Decimal]:
    (texts,) = decimals_of([Column(column.cells.str.strip_suffix("%"), column.place)], grid, options)
    return [Decimal(text or 0) for text in texts]


def _members(ids: Column, cells: Column, weights: list[Decimal]) -> dict[str, str]:
    """Return each member's share of the weights, in order of id."""
    cells.require_filled()
    members: dict[str, Decimal] = {}
    for row, (name, weight) in enumerate(zip(ids_of(ids), weights, strict=True)):
        if weight < 0:
            raise cells.refusal(row, "the weight is negative")
        if name in members:
            raise ids.refusal(
                row,
                f"{quoted(name)} is listed twice. Take ids from another column: --map instrument=ISIN",
            )
        members[name] = weight
    if not (total := sum(weights, Decimal(0))):
        raise InvalidInputError(f"{ids.place(0) if weights else 'the file'}: no security has a weight")
    shares = {
        name: ARITHMETIC.quantize(ARITHMETIC.divide(members[name], total), _PLACES)
        for name in sorted(members)
    }
    shares[max(shares, key=shares.__getitem__)] += 1 - sum(shares.values())
    return {name: plain(ARITHMETIC.normalize(share)) for name, share in shares.items()}
