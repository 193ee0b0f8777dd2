"""What the ledger holds, what waits for a decision, and whether the log is whole."""

import time
from collections import Counter
from typing import Any
from zoneinfo import ZoneInfo

from starlette.responses import RedirectResponse, Response

from indexledger import LedgerError, Table, View
from indexledger.adapters.web.console.board import board_sheet, statuses
from indexledger.adapters.web.console.page import Page, attempt
from indexledger.adapters.web.console.sheets import Links, sheet
from indexledger.adapters.web.problems import problem_of

_MOST_LISTED = 60
_SECONDS_FOR_LEVELS = 1.5
_BYTES_PER_ROW = 1_000
_COLUMNS = ("id", "period", "level", "change_percent", "status", "kind", "title")


def home(page: Page) -> Response:
    """Show the board, the latest levels, the open reviews and the last verification."""
    view, search, kind, after = page.view, page.given["q"], page.given["kind"], page.given["after"]
    latest, last_id = page.call.service.cache.get(
        ("home", view.seq, view.as_of, search, kind, after),
        lambda: _latest(view, search, kind, after),
        lambda found: len(found[0]) * _BYTES_PER_ROW,
    )
    links: Links = {
        "id": lambda row: (
            page.url("/", q=row["id"]) if row["kind"] == "quotes" else page.url("/series", id=row["id"])
        ),
        "level": lambda row: page.url("/level", id=row["id"], period=row["period"]),
    }
    indices = None if search or kind or after else statuses(page)
    waiting = view.reviews(state="open")
    last = page.call.service.verification.last
    return page.render(
        "home.html",
        latest=sheet(page, latest, links=links),
        next_page=last_id and page.here(after=last_id, offset=None),
        board=board_sheet(page, indices) if indices else None,
        states=Counter(indices.column("state") if indices else ()),
        reviews=list(waiting),
        verified_at=last and last.at.astimezone(ZoneInfo(page.head["timezone"])),
        verified=last and not isinstance(last.found, LedgerError) and last.found,
        failure=last and isinstance(last.found, LedgerError) and problem_of(last.found).detail,
    )


def verify(page: Page) -> Response:
    """Verify the log, and go back to the home page for the result."""
    page.call.service.verification.run()
    return RedirectResponse("/#integrity", 303)


def _latest(view: View, search: str | None, kind: Any, after: str | None) -> tuple[Table, str | None]:
    """Return a page of ids with their last levels, and the id that any next page comes after.

    So that a large ledger opens quickly, this has a time limit, and an index shows only its published level.
    """
    deadline, notes, rows = time.monotonic() + _SECONDS_FOR_LEVELS, {}, []
    # The indices are on the board. Market data and quotes are inputs, and far outnumber the rest.
    kinds: list[Any] = [kind] if search or kind else ["contract", "series"]
    if after and len(kinds) > 1 and after not in view.list(after, kind="contract").column("id"):
        kinds = ["series"]
    listed: list[dict[str, Any]] = []
    for each in kinds:
        start = after if each == kinds[0] else None
        wanted = _MOST_LISTED + 1 - len(listed)
        if wanted > 0:
            listed += view.list(
                search, kind=each, limit=wanted, after=start, market_data=bool(search or kind)
            )
    if not (search or kind):
        notes["market data and quotes are left out. Search for them, or choose their kind"] = True
    last_id = listed[_MOST_LISTED - 1]["id"] if len(listed) > _MOST_LISTED else None
    for row in listed[:_MOST_LISTED]:
        if row["last_period"] and time.monotonic() > deadline:
            notes["some levels are left out for speed. Open a series to see them"] = True
        elif row["last_period"]:
            row |= _last_level(view, row)
        elif row["kind"] == "index":
            row["status"] = "unpublished"
        rows.append(tuple(map((row | {"period": row["last_period"]}).get, _COLUMNS)))
    return Table(_COLUMNS, tuple(rows), seq=view.seq, notes=tuple(notes)), last_id


def _last_level(view: View, row: dict[str, Any]) -> dict[str, Any]:
    which: Any = "published" if row["kind"] == "index" else None
    found = attempt(lambda: view.levels(row["id"], period=row["last_period"], change="period", view=which))
    return {} if isinstance(found, str) else next(iter(found))
