"""What the ledger holds, what waits for a decision, and whether the log is whole."""

import time
from typing import Any
from zoneinfo import ZoneInfo

from starlette.responses import RedirectResponse, Response

from indexledger import LedgerError, Table, View
from indexledger.adapters.web.console.page import Page, attempt
from indexledger.adapters.web.console.sheets import Links, sheet
from indexledger.adapters.web.problems import problem_of

_MOST_LISTED = 60
_SECONDS_FOR_LEVELS = 1.5
_BYTES_PER_ROW = 1_000
_COLUMNS = ("id", "period", "level", "change_percent", "status", "kind", "title")


def home(page: Page) -> Response:
    """Show the latest levels, the open reviews and the last verification."""
    view, search, kind = page.view, page.given["q"], page.given["kind"]
    latest = page.call.service.cache.get(
        ("home", view.seq, view.as_of, search, kind),
        lambda: _latest(view, search, kind),
        lambda table: len(table) * _BYTES_PER_ROW,
    )
    links: Links = {
        "id": lambda row: (
            page.url("/", q=row["id"]) if row["kind"] == "quotes" else page.url("/series", id=row["id"])
        )
    }
    waiting = view.reviews(state="open")
    last = page.call.service.verification.last
    return page.render(
        "home.html",
        latest=sheet(page, latest, links=links),
        reviews=list(waiting),
        verified_at=last and last.at.astimezone(ZoneInfo(page.head["timezone"])),
        verified=last and not isinstance(last.found, LedgerError) and last.found,
        failure=last and isinstance(last.found, LedgerError) and problem_of(last.found).detail,
    )


def verify(page: Page) -> Response:
    """Verify the log, and go back to the home page for the result."""
    page.call.service.verification.run()
    return RedirectResponse("/#integrity", 303)


def _latest(view: View, search: str | None, kind: Any) -> Table:
    """List each id's last level. So that a large ledger opens quickly, this has a time limit.

    For the same reason, an index shows only its published level.
    """
    found = view.list(search, kind=kind, limit=_MOST_LISTED)
    deadline, notes, rows = time.monotonic() + _SECONDS_FOR_LEVELS, {}, []
    # Market data and quotes are inputs, and far outnumber the rest.
    listed = [row for row in found if search or kind or ":" not in row["id"]] or list(found)
    if len(listed) < len(found):
        notes["market data and quotes are left out. Search for them, or choose their kind"] = True
    for row in listed:
        if row["last_period"] and time.monotonic() > deadline:
            notes["some levels are left out for speed. Open a series to see them"] = True
        elif row["last_period"]:
            row |= _last_level(view, row)
        elif row["kind"] == "index":
            row["status"] = "unpublished"
        rows.append(tuple(map((row | {"period": row["last_period"]}).get, _COLUMNS)))
    if found.notes:
        notes[f"only the first {_MOST_LISTED} are shown. Search to find others"] = True
    return Table(_COLUMNS, tuple(rows), seq=view.seq, notes=tuple(notes))


def _last_level(view: View, row: dict[str, Any]) -> dict[str, Any]:
    which: Any = "published" if row["kind"] == "index" else None
    found = attempt(lambda: view.levels(row["id"], period=row["last_period"], change="period", view=which))
    return {} if isinstance(found, str) else next(iter(found))
