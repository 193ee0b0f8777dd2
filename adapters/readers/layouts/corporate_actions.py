"""The corporate actions layout."""

import re
from fractions import Fraction

import polars as pl
from attrs import asdict, evolve

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.adapters.readers.parsing.record_cells import days_of, decimals_of, ids_of, texts_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.indices.actions import (
    CANCEL,
    DISTRIBUTIONS,
    ActionInCurrency,
    ActionPerShare,
    CorporateAction,
)
from indexledger.domain.indices.currencies import currency_code

COLUMNS = ("action_id", "instrument", "ex_date", "action")
_TERMS = ("ratio", "amount", "other")
_TWO_PARTS = re.compile(r"(\d{1,15}(?:\.\d{1,15})?)\s*(?:[:/]|-?for-?)\s*(\d{1,15}(?:\.\d{1,15})?)", re.ASCII)
_WIDEST_RATIO = 10**9


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of corporate actions, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, ("action_id", "action"))
    if table is None:
        return None
    for name in table.others((*COLUMNS, *_TERMS, "per", "currency", "known_at")):
        # An optional term that went unread would change the level without a word.
        if advice := suggestion(name, [term for term in _TERMS if term not in table]):
            raise InvalidInputError(f"{table.header_place}: no column is {quoted(name)}.{advice}")
    table.ignore_others((*COLUMNS, *_TERMS, "per", "currency", "known_at"))
    table.require_filled("action_id", "action")
    ratios, amounts = _ratios_and_amounts(table, options)
    rows = zip(
        read_instants(table["known_at"], options).tolist(),
        ids_of(table["action_id"]),
        ids_of(table["instrument"]),
        days_of(table["ex_date"], options),
        [_action_name(text) for text in texts_of(table["action"])],
        ratios,
        amounts,
        ids_of(table["other"]),
        strict=True,
    )
    records, pers, currencies = [], _share_bases(table["per"]), texts_of(table["currency"])
    for row, fields in enumerate(rows):
        action = CorporateAction(*fields)
        try:
            action.check()
        except InvalidInputError as cause:
            raise InvalidInputError(f"{table.place(row)}: {quoted(action.action_id)}: {cause}") from None
        if action.action == CANCEL:
            action = evolve(action, ratio="", amount="", other="")
        elif currencies[row] and action.amount and action.action != "redemption":
            per = pers[row] if action.action in DISTRIBUTIONS else ""
            # Text that is no code stops only an index that converts, since any other never reads it.
            currency = currency_code(currencies[row]) or currencies[row]
            action = ActionInCurrency(**asdict(action), per=per, currency=currency)
        elif pers[row] and action.action in DISTRIBUTIONS:
            action = ActionPerShare(**asdict(action), per=pers[row])
        records.append((action, table.place(row)))
    return Reading("corporate actions", records=records)


def _action_name(text: str) -> str:
    return heading(text).replace("_", "-").replace("spinoff", "spin-off")


def _share_bases(column: Column) -> list[str]:
    """Return each row's `per`: whether its amount is for an "old" share or a "new" one, or ""."""
    pers = [text.lower().removesuffix(" share") for text in texts_of(column)]
    for row, per in enumerate(pers):
        if per not in ("", "old", "new"):
            raise column.refusal(
                row, f"{quoted(per)} is neither old nor new: the shares before that day's split, or after it"
            )
    return pers


def _ratios_and_amounts(table: HeadedTable, options: Options) -> tuple[list[str], list[str]]:
    """Return each row's ratio of new shares to old, as an exact fraction, and each row's amount."""
    column = table["ratio"]
    texts = texts_of(column)
    pairs = [_TWO_PARTS.fullmatch(text.lower()) for text in texts]
    alone = pl.Series(
        [None if pair else text or None for text, pair in zip(texts, pairs, strict=True)], dtype=pl.String
    )
    numbers, amounts = decimals_of([Column(alone, column.place), table["amount"]], table.grid, options)
    ratios = []
    for row, (pair, number) in enumerate(zip(pairs, numbers, strict=True)):
        if not (pair or number):
            ratios.append("")
            continue
        new, old = map(Fraction, pair.groups() if pair else (number, "1"))
        if new <= 0 or old <= 0:
            raise column.refusal(row, f"the ratio {quoted(texts[row])} must be above zero")
        if max(new / old, old / new) > _WIDEST_RATIO:
            raise column.refusal(
                row, f"the ratio {quoted(texts[row])} is past the limit of {_WIDEST_RATIO:,} to 1"
            )
        ratios.append(str(new / old))
    return ratios, amounts
