"""The members layout: an index's whole membership after a day's close."""

from decimal import Decimal

from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import days_of, decimals_of, ids_of, texts_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import Membership, MembershipWithdrawn
from indexledger.domain.values.decimals import ARITHMETIC, plain
from indexledger.domain.values.time_types import Day, Instant

COLUMNS = ("index", "effective", "instrument")
_OPTIONAL = ("weight", "determined", "known_at")
_WITHDRAWN = "withdrawn"
# Rounded weights may miss 1 by their rounding, but never by more than this.
_WIDEST_MISS = Decimal("0.001")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of membership lists, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    for name in table.others((*COLUMNS, *_OPTIONAL, "status")):
        # Weights that went unread would become equal ones without a word.
        wanted = [known for known in _OPTIONAL if known not in table]
        if suggestion(name, ["status"]) and _WITHDRAWN in map(str.lower, texts_of(table[name])):
            wanted.append("status")
        if advice := suggestion(name, wanted):
            raise InvalidInputError(f"{table.header_place}: no column is {quoted(name)}.{advice}")
    table.ignore_others((*COLUMNS, *_OPTIONAL, "status"))
    table.require_filled(*COLUMNS[:2])
    lists: dict[tuple[Instant, str, Day], list[int]] = {}
    keys = zip(
        read_instants(table["known_at"], options).tolist(),
        ids_of(table["index"]),
        days_of(table["effective"], options, in_calendar=True),
        strict=True,
    )
    for row, key in enumerate(keys):
        lists.setdefault(key, []).append(row)
    instruments = ids_of(table["instrument"])
    determined = days_of(table["determined"], options, in_calendar=True)
    (weights,) = decimals_of([table["weight"]], grid, options)
    statuses = [text.lower() for text in texts_of(table["status"])]
    records: list[tuple[Membership, str]] = []
    for (known_at, index, effective), rows in lists.items():
        subject = f"{quoted(index)} on {iso(effective)}"
        if _is_withdrawn(table, rows, statuses, instruments, subject):
            record: Membership = MembershipWithdrawn(known_at, index, effective, effective, (), ())
        else:
            members = _members(table, rows, instruments, weights, subject)
            day = _determination_day(table, rows, determined, effective, subject)
            given = _weights(table, [members[name] for name in sorted(members)], weights, subject)
            record = Membership(known_at, index, effective, day, sorted(members), given)
        records.append((record, table.place(rows[0])))
    return Reading("members", records=records)


def _is_withdrawn(
    table: HeadedTable, rows: list[int], statuses: list[str], instruments: list[str], subject: str
) -> bool:
    """Return whether the rows withdraw their list.

    Any other status is a member's own label, unless it looks like an attempt to withdraw the list.
    """
    for status, row in {statuses[row]: row for row in reversed(rows)}.items():
        looks_meant = status.startswith("cancel") or suggestion(status, [_WITHDRAWN]) or not instruments[row]
        if status not in ("", _WITHDRAWN) and looks_meant:
            raise table["status"].refusal(
                row, f"{quoted(status)} is not a status. To call the list off, write {_WITHDRAWN}"
            )
    withdrawn = [row for row in rows if statuses[row] == _WITHDRAWN]
    if 0 < len(withdrawn) < len(rows):
        raise table["status"].refusal(
            withdrawn[0],
            f"only some rows of {subject} are withdrawn, but a list is called off whole. "
            "To drop a member, list the others without it",
        )
    return bool(withdrawn)


def _members(
    table: HeadedTable, rows: list[int], instruments: list[str], weights: list[str], subject: str
) -> dict[str, int]:
    """Return each member's row. A single row with no instrument is an empty list."""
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
    table: HeadedTable, rows: list[int], determined: list[Day], effective: Day, subject: str
) -> Day:
    stated = [row for row in rows if determined[row]]
    for row in stated:
        if determined[row] > effective:
            raise table["determined"].refusal(row, f"{iso(determined[row])} is after the effective day")
        if determined[row] != determined[stated[0]]:
            other = iso(determined[stated[0]])
            raise table["determined"].refusal(row, f"{subject} is determined on {other} in an earlier row")
    return determined[stated[0]] if stated else effective


def _weights(table: HeadedTable, rows: list[int], weights: list[str], subject: str) -> list[str]:
    """Return the rows' weights, which must sum to 1, or an empty list if no row has one."""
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
