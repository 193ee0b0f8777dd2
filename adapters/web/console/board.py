"""Tonight's board: each index's state, those in trouble first, with the page that deals with each."""

import time
from typing import Any

from indexledger import Table
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.sheets import Links, Sheet, paged

# From the most urgent state to the least, each with what to do about it.
_NEXT_STEPS = {
    "stopped": "See the inputs",
    "held": "Release",
    "late": "Import",
    "ready": "Run the day's end",
    "suspended": "Lift",
}
# An index also becomes late as time passes, with nothing recorded.
_FRESH_SECONDS = 30
_BYTES_PER_ROW = 1_000


def statuses(page: Page) -> Table:
    """Return the rows of `status`, the most urgent first, with a `next_step` for a view of the present."""

    def read() -> Table:
        found = page.view.status()
        order, at = {state: rank for rank, state in enumerate(_NEXT_STEPS)}, found.columns.index("state")
        rows = sorted(found.rows, key=lambda row: order.get(str(row[at]), len(order)))
        steps = {} if page.is_of_the_past else _NEXT_STEPS
        with_steps = tuple((*row, steps.get(str(row[at]))) for row in rows)
        return Table((*found.columns, "next_step"), with_steps, seq=found.seq)

    key = "board", page.view.seq, page.view.as_of, page.is_of_the_past, time.monotonic() // _FRESH_SECONDS
    return page.call.service.cache.get(key, read, lambda table: len(table) * _BYTES_PER_ROW)


def board_sheet(page: Page, table: Table) -> Sheet:
    """Lay out a page of `statuses`."""

    def next_step(row: dict[str, Any]) -> str:
        index = row["index"]
        return {
            "stopped": page.url("/checks", id=index),
            "held": page.url("/do/release", id=index, period=(row["why"] or "").partition(": ")[0]),
            "late": "/import",
            "ready": "/do/day-end",
            "suspended": page.url("/do/lift", id=index),
        }[row["state"]]

    def level(row: dict[str, Any]) -> str:
        return page.url("/level", id=row["index"], period=row["period"])

    links: Links = {
        "next_step": next_step,
        "period": level,
        "level": level,
        "open_reviews": lambda row: page.url("/reviews", id=row["index"]),
    }
    return paged(page, table, links=links, last_first=False)
