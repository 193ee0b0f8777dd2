"""Bond prices in 32nds: 99-16, 99-16+ with half a 32nd more, and 99-162 with two eighths of one."""

from decimal import Decimal

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import first_true
from indexledger.domain.errors import quoted
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.decimals import ARITHMETIC

_PRICE = r"^[0-9]{1,3}-([0-2][0-9]|3[01])[+0-7]?$"
_ALSO_A_DATE = r"^([0-2]?[0-9]|3[01])-(0[1-9]|1[0-2])$|^(0?[1-9]|1[0-2])-[0-9]{2}$"


def read_thirty_seconds(column: Column) -> tuple[Mask, Ints, Ints] | None:
    """Return which cells are prices in 32nds, and their coefficients and exponents, or None if none is."""
    is_price = column.cells.str.contains(_PRICE).fill_null(False)
    if (row := first_true(is_price)) is None:
        return None
    prices = Column(column.cells.filter(is_price), column.place).distinct()
    if pl.Series(prices.texts).str.contains(_ALSO_A_DATE).all():
        raise column.refusal(
            row, f"{quoted(column.cells[row])} could be a date or a price in 32nds. Write it as a decimal"
        )
    coefficient, exponent = np.array(prices.each(_exact))[prices.positions].T
    return is_price.to_numpy(), coefficient, exponent


def _exact(text: str) -> tuple[int, int]:
    whole, fraction = text.split("-")
    eighths = 4 if fraction[2:] == "+" else int(fraction[2:] or 0)
    price = ARITHMETIC.divide(Decimal(int(whole) * 256 + int(fraction[:2]) * 8 + eighths), 256)
    digits, _, places = f"{price:f}".partition(".")
    return int(digits + places), -len(places)
