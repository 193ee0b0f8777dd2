"""Cleans and checks the bond columns of the instruments layout."""

from collections.abc import Mapping, Sequence

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.domain.methods.bonds.terms import TERMS, BadTermError, check_terms

# Governments have sold coupons of 0.1%. Anything lower is far more often 4.5% typed as 0.045.
_LOWEST_BARE_COUPON = 0.1
_FREQUENCY_WORDS = {
    "annual(ly)?|yearly": "1",
    "semi[ -]?annual(ly)?|half[ -]?yearly": "2",
    "quarterly": "4",
    "monthly": "12",
}


def bare_numbers(name: str, column: Column) -> Column:
    """Return the column without a coupon's percent sign, and with a frequency's word as a number."""
    cells = column.cells
    if name == "coupon":
        cells = cells.str.replace(r"(\d)\s*%$", "$1")
    elif name == "frequency":
        for words, number in _FREQUENCY_WORDS.items():
            cells = cells.str.replace(f"(?i)^({words})$", number)
    return Column(cells, column.place)


def check_bonds(table: HeadedTable, cells: Mapping[str, Sequence[str]]) -> None:
    """Refuse a row whose bond terms are impossible.

    Terms that are spread over several rows are checked together later, when an index needs them.
    """
    if not (names := [name for name in TERMS if name in cells]):
        return
    ids, days, coupons = (table[name].cells for name in ("instrument", "effective", "coupon"))
    for row, texts in enumerate(zip(*(cells[name] for name in names), strict=True)):
        stated = {name: text for name, text in zip(names, texts, strict=True) if text}
        try:
            check_terms(stated)
            if 0 < float(stated.get("coupon", 0)) < _LOWEST_BARE_COUPON and not coupons[row].endswith("%"):
                coupon = stated["coupon"]
                raise BadTermError(
                    "coupon",
                    f"its coupon {coupon} looks like a fraction, but coupons are in percent. Write "
                    f"{float(coupon) * 100:g}, or {coupon}% if it is that low",
                )
        except BadTermError as bad:
            raise table[bad.attribute].refusal(row, f"{ids[row]} from {days[row]}: {bad}") from None
