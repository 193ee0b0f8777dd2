"""The event log, and one event with all that it states."""

import json
from typing import Any

from starlette.responses import Response

from indexledger import NotFoundError, Table
from indexledger.adapters.web.console.formatting import display_text, label
from indexledger.adapters.web.console.page import Page, attempt
from indexledger.adapters.web.console.sheets import ROWS_PER_PAGE, Sheet, facts, paged, sheet

_LIST_COLUMNS = ("seq", "recorded_at", "type", "actor", "known_on", "ids", "summary", "reason")
_DETAIL_COLUMNS = (
    "type", "summary", "actor", "login", "reason", "recorded_at", "known_from", "known_to", "back_dated",
    "ids", "source", "source_sha256", "software", "hash",
)  # fmt: skip
_LONGEST_TEXT = 2_000


def log(page: Page) -> Response:
    """Show a page of the event log, newest first."""
    filters = {name: page.given[name] for name in ("id", "type", "actor", "since", "until", "back_dated")}
    found = attempt(lambda: page.view.log(**filters, last=ROWS_PER_PAGE + 1))
    if isinstance(found, str):
        return page.render("log.html", events=sheet(page, found), older=None, types=(), actors=())
    # No two events are recorded at one instant, so the next page ends exactly at the one left over.
    older = found.column("recorded_at")[0] if len(found) > ROWS_PER_PAGE else None
    shown = Table(found.columns, found.rows[::-1][:ROWS_PER_PAGE], seq=found.seq)
    return page.render(
        "log.html",
        events=sheet(page, shown, _LIST_COLUMNS),
        older=older and page.here(until=older.isoformat()),
        types=sorted(set(found.column("type"))),
        actors=sorted(set(found.column("actor"))),
    )


def event(page: Page) -> Response:
    """Show one event's provenance and contents."""
    view, seq, name = page.view, page.given["seq"], page.given["id"]
    if seq > view.seq:
        raise NotFoundError(f"there is no seq {seq}: this view of the log runs from 1 to {view.seq}")
    commit = next(iter(page.ledger.events(seq - 1, limit=1)))
    together = list(commit.events())
    recorded = next(each.recorded_at for each in together if each.seq == seq)
    if not (logged := view.log(until=recorded, last=1)) or logged.column("seq") != [seq]:
        raise NotFoundError(f"what seq {seq} states was not yet known on {page.query.get('as_of')}")
    row = next(iter(logged))
    stated = attempt(lambda: _contents(page, seq, commit.seq, name))
    kept = [
        each for each in view.sources() if each["sha256"] in row["source_sha256"] and each["kept"] == "yes"
    ]
    return page.render(
        "event.html",
        row=row,
        about=facts(page, {column: row[column] for column in _DETAIL_COLUMNS}),
        together=[each.seq for each in together],
        sheets={"Contents": sheet(page, stated)} if isinstance(stated, str) else stated,
        kept=kept,
    )


def _data(page: Page, seq: int, commit_last: int, name: str | None) -> dict[str, Any]:
    feed = page.ledger.events(seq - 1, at_seq=commit_last, ids=[name] if name else (), as_of=page.view.as_of)
    data = next((each.data for commit in feed for each in commit.events() if each.seq == seq), None)
    if data is None:
        raise NotFoundError(f"this event says nothing of {name!r}")
    return data


def _contents(page: Page, seq: int, commit_last: int, name: str | None) -> dict[str, Sheet]:
    """Lay out what an event states. `about` and `period` narrow it, if it says anything of them."""
    about, period = page.given["about"], page.given["period"]
    data = attempt(lambda: _data(page, seq, commit_last, about)) if about and not name else ""
    if isinstance(data, str):
        data = _data(page, seq, commit_last, name)
    for key, rows in data.items():
        if isinstance(rows, list) and period:
            data[key] = [row for row in rows if isinstance(row, dict) and row.get("period") == period] or rows
    lists = {
        key: rows
        for key, rows in data.items()
        if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }
    others = {key: _as_one_cell(value) for key, value in data.items() if key not in lists}
    parts = {
        label(key): paged(
            page,
            Table(tuple(rows[0]), tuple(tuple(map(_as_one_cell, row.values())) for row in rows), seq=seq),
            links=dict.fromkeys(("seq", "level"), lambda row: None),
            last_first=False,
        )
        for key, rows in lists.items()
    }
    return parts | {"Fields": facts(page, others)}


def _as_one_cell(value: Any) -> Any:
    if isinstance(value, list) and not any(isinstance(each, list | dict) for each in value):
        value = ", ".join(map(display_text, value[:_LONGEST_TEXT]))
    elif isinstance(value, list | dict):
        value = json.dumps(value, default=display_text, ensure_ascii=False)
    is_long = isinstance(value, str) and len(value) > _LONGEST_TEXT
    return f"{value[:_LONGEST_TEXT]}… (the download has the rest)" if is_long else value
