"""The members layout: an index's whole membership after a day's close."""

from decimal import Decimal

from indexledger.adapters.readers.dates import read_instants
from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.record_cells import days_of, decimals_of, ids_of
from indexledger.adapters.readers.table import Table
from indexledger.domain.decimals import ARITHMETIC, plain
from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import Membership

COLUMNS = ("index", "effective", "instrument")
_OPTIONAL = ("weight", "determined", "known_at")
# Rounded weights may miss 1 by their rounding, but never by more than this.
_WIDEST_MISS = Decimal("0.001")


def read(grid: Grid, options: Options) -> Reading | None:
    table = Table.with_columns(grid, COLUMNS)
    if table is None:
        return None
    for name in table.others((*COLUMNS, *_OPTIONAL)):
        # Weights that went unread would become equal ones without a word.
        if advice := suggestion(name, [known for known in _OPTIONAL if known not in table]):
            raise InvalidInputError(f"{table.header_place}: no column is {quoted(name)}.{advice}")
    table.ignore_others((*COLUMNS, *_OPTIONAL))
    for name in COLUMNS[:2]:
        table[name].require_filled()
    lists: dict[tuple[int, str, int], list[int]] = {}
    keys = zip(
        read_instants(table["known_at"], options).tolist(),
        ids_of(table["index"]),
        days_of(table["effective"], options, in_calendar=True),
        strict=True,
    )
    for row, key in enumerate(keys):
        lists.setdefault(key, []).append(row)
    instruments, determined = (
        ids_of(table["instrument"]),
        days_of(table["determined"], options, in_calendar=True),
    )
    (weights,) = decimals_of([table["weight"]], grid, options)
    records = []
    for (known_at, index, effective), rows in lists.items():
        subject = f"{quoted(index)} on {iso(effective)}"
        members = _members(table, rows, instruments, weights, subject)
        day = _determination_day(table, rows, determined, effective, subject)
        given = _weights(table, [members[name] for name in sorted(members)], weights, subject)
        records.append(
            (Membership(known_at, index, effective, day, sorted(members), given), table.place(rows[0]))
        )
    return Reading("members", records=records)


def _members(
    table: Table, rows: list[int], instruments: list[str], weights: list[str], subject: str
) -> dict[str, int]:
    """Each with its row. One row with no instrument is an empty list."""
    members: dict[str, int] = {}
    for row in rows:
        if not instruments[row]:
            if len(rows) > 1 or weights[row]:
                raise table["instrument"].refusal(row, "the cell is empty. Fill it in, or remove the row")
        elif (first := members.setdefault(instruments[row], row)) != row:
            raise table["instrument"].refusal(
                row,
                f"{quoted(instruments[row])} is in {subject} already, at {table.place(first)}. Remove one",
            )
    return members


def _determination_day(
    table: Table, rows: list[int], determined: list[int], effective: int, subject: str
) -> int:
    stated = [row for row in rows if determined[row]]
    for row in stated:
        if determined[row] > effective:
            raise table["determined"].refusal(row, f"{iso(determined[row])} is after the effective day")
        if determined[row] != determined[stated[0]]:
            other = iso(determined[stated[0]])
            raise table["determined"].refusal(row, f"{subject} is determined on {other} in an earlier row")
    return determined[stated[0]] if stated else effective


def _weights(table: Table, rows: list[int], weights: list[str], subject: str) -> list[str]:
    if not any(weights[row] for row in rows):
        return []
    total, places = Decimal(0), 0
    for row in rows:
        if not weights[row]:
            raise table["weight"].refusal(
                row, f"other members of {subject} have a weight. Give all one, or none"
            )
        if Decimal(weights[row]) < 0:
            raise table["weight"].refusal(row, f"the weight {weights[row]} is negative")
        total = ARITHMETIC.add(total, Decimal(weights[row]))
        places = max(places, len(weights[row].partition(".")[2]))
    rounding = max(len(rows) * 0.5 * 10.0**-places, 1e-9)
    if abs(float(total) - 1) > min(rounding, float(_WIDEST_MISS)):
        advice = "Write 25% as 0.25" if abs(total - 100) < 1 else "List the whole membership"
        raise table["weight"].refusal(
            min(rows), f"the weights of {subject} sum to {plain(total)}, not 1. {advice}"
        )
    return [weights[row] for row in rows]
