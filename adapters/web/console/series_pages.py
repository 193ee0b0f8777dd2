"""A series, an index or a contract, and one level of it."""

from bisect import bisect_right
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from attrs import evolve
from starlette.responses import Response

from indexledger import Levels, NotFoundError, Report, Table, View
from indexledger.adapters.arguments import old_side
from indexledger.adapters.web.console.charts import Mark, chart
from indexledger.adapters.web.console.heat_maps import MOST_PERIODS, heat_map
from indexledger.adapters.web.console.page import Page, attempt
from indexledger.adapters.web.console.sheets import Links, paged, sections, sheet

_MOST_SEARCH_RESULTS = 25
_VERSIONS = {"first": "first prints", "final": "final levels"}


def _subject(page: Page) -> dict[str, Any]:
    """Return the id's row of `list`, or a stand-in for a ticker, a node or an id not yet known."""
    name, view = page.given["id"], page.view
    if row := next((row for row in view.list(name, limit=_MOST_SEARCH_RESULTS) if row["id"] == name), None):
        return row
    kind = "series" if isinstance(attempt(lambda: view.reviews(name)), str) else "index"
    return {"id": name, "kind": kind, "title": None, "frequency": None, "unit": None}


def _span(page: Page) -> dict[str, Any]:
    return {name: page.given[name] for name in ("start", "end", "frequency")}


def _compared_view(page: Page) -> View | None:
    return old_side(page.ledger, page.view, page.given["against"], None)


def _level_links(page: Page) -> Links:
    return {"period": lambda row: page.url("/level", id=page.given["id"], period=row["period"])}


def series(page: Page) -> Response:
    """Show the levels of a series or index, compared with another date if asked, or a contract's prices."""
    subject, given = _subject(page), page.given
    if subject["kind"] == "contract":
        return _contract(page, subject)
    name, asked = given["id"], {**_span(page), "version": given["version"], "view": given["view"]}
    levels = page.view.levels(name, **asked, change="period")
    lines = {_line_name(page, page.query.get("as_of")): _by_period(levels)}
    notes, difference = [*levels.notes], None
    if (then := _compared_view(page)) is not None:
        old = attempt(lambda: then.levels(name, **asked))
        notes += [old] if isinstance(old, str) else [note for note in old.notes if note not in notes]
        lines.setdefault(_line_name(page, given["against"]), {} if isinstance(old, str) else _by_period(old))
        if (given["version"], given["view"]) == ("latest", None):
            difference = attempt(lambda: _newest_first(page.view.diff(name, against=then, **_span(page))))
    return page.render(
        "series.html",
        subject=subject,
        last=dict(zip(levels.columns, levels.rows[-1], strict=True)) if levels.rows else None,
        chart=chart(f"Levels of {name}", lines, list(_marks(page, subject, levels))),
        notes=notes,
        levels=paged(page, Table(levels.columns, levels.rows, seq=levels.seq), links=_level_links(page)),
        difference=None if difference is None else sheet(page, difference, links=_level_links(page)),
    )


def _newest_first(table: Table) -> Table:
    return evolve(table, rows=table.rows[::-1])


def _line_name(page: Page, when: str | None) -> str:
    undated = f"At seq {page.view.seq}" if page.is_of_the_past else "Latest"
    chosen = (_VERSIONS.get(page.given["version"]), page.given["view"])
    return ", ".join(filter(None, (f"As known on {when}" if when else undated, *chosen)))


def _by_period(levels: Levels) -> dict[str, Decimal]:
    return dict(zip(levels.periods, levels.column("level"), strict=True))


def _marks(page: Page, subject: dict[str, Any], levels: Levels) -> Iterator[Mark]:
    view, name = page.view, subject["id"]
    for row in levels:
        if row["status"].startswith("restated"):
            yield Mark("restatement", row["period"], f"Restated on {row['known_on']}")
    if subject["kind"] == "index":
        if not isinstance(rebalances := attempt(lambda: view.rebalances(name)), str):
            for row in rebalances:
                text = f"Rebalance: {row['joined']} joined, {row['left']} left ({row['reason']})"
                yield Mark("rebalance", row["effective"].isoformat(), text)
    elif rebasings := view.rebasings(name):
        # A rebasing is a date of knowledge, so it is marked on the period that was then the newest.
        releases = [row for row in view.vintages(name, frequency=page.given["frequency"]) if row["period"]]
        for row in rebasings:
            if at := bisect_right(releases, row["known_on"], key=lambda release: release["known_on"]):
                text = f"Rebased{' to ' + row['base'] if row['base'] else ''} on {row['known_on']}"
                yield Mark("rebasing", max(release["period"] for release in releases[:at]), text)


def vintages(page: Page) -> Response:
    """Show a series' releases, rebasings and revision triangle."""
    view, name, span = page.view, page.given["id"], _span(page)
    releases, rebasings = view.vintages(name, **span), view.rebasings(name)
    recent, periods = span, view.levels(name, **span, version="first").periods if releases else []
    if span["start"] is None and len(periods) > MOST_PERIODS:
        recent = span | {"start": periods[-MOST_PERIODS]}
    triangle = attempt(lambda: view.vintages(name, **recent, triangle=True))
    rebased_on = {day.isoformat() for day in rebasings.column("known_on")}
    columns = [column for column in releases.columns if column != "known_at"]
    return page.render(
        "vintages.html",
        subject=_subject(page),
        heat=triangle if isinstance(triangle, str) else heat_map(triangle, rebased_on),
        is_recent=recent is not span,
        releases=paged(page, releases, columns, _level_links(page)),
        rebasings=sheet(page, rebasings),
    )


def revisions(page: Page) -> Response:
    """Show how each period was revised, with summary statistics."""
    view, name, span = page.view, page.given["id"], _span(page)
    found = view.revisions(name, **span)
    return page.render(
        "revisions.html",
        subject=_subject(page),
        revisions=paged(page, found, links=_level_links(page)),
        summary=sheet(page, attempt(lambda: view.revisions(name, **span, summary=True))) if found else None,
    )


def constituents(page: Page) -> Response:
    """Show an index's holdings on a day, and its rebalances."""
    view, name, day, show = page.view, page.given["id"], page.given["on"], page.given["show"]
    rebalances = view.rebalances(name)
    found = attempt(
        lambda: view.constituents(
            name, on=day, candidates=show == "candidates", pro_forma=show == "pro_forma"
        )
    )
    published = attempt(lambda: view.levels(name, end=day).periods[-1:])
    links: Links = {
        "instrument": lambda row: (
            page.url("/level", id=name, period=published[0], instrument=row["instrument"])
            if isinstance(published, list) and published
            else None
        )
    }
    return page.render(
        "constituents.html",
        subject=_subject(page),
        holdings=paged(page, found, links=links, last_first=False),
        rebalances=sheet(
            page,
            _newest_first(rebalances),
            links={"effective": lambda row: page.url("/constituents", id=name, on=row["effective"])},
        ),
    )


def checks(page: Page) -> Response:
    """Show the doubtful inputs that `check` finds."""
    found = page.view.check(page.given["id"], start=page.given["start"], end=page.given["end"])
    links: Links = {"id": lambda row: page.url("/", q=row["id"]), "period": lambda row: None}
    return page.render("checks.html", subject=_subject(page), doubts=paged(page, found, links=links))


def _contract(page: Page, subject: dict[str, Any]) -> Response:
    name = subject["id"]
    prices = attempt(lambda: page.view.escalate(name))
    last = None if isinstance(prices, str) or not prices else list(prices)[-1]
    links: Links = {"date": lambda row: page.url("/level", id=name, period=row["date"])}
    return page.render(
        "contract.html",
        subject=subject,
        last=last,
        prices=paged(page, prices, links=links),
        working=sections(page, attempt(lambda: page.view.explain(name, period=last["date"]))) if last else {},
    )


def level(page: Page) -> Response:
    """Show one level, with its explanation and its history."""
    view, subject, given = page.view, _subject(page), page.given
    name, period = given["id"], given["period"]
    explanation = attempt(
        lambda: view.explain(
            name,
            period=period,
            instrument=given["instrument"],
            against=_compared_view(page),
            view=given["view"],
        )
    )
    found = attempt(lambda: view.levels(name, period=period, view=given["view"]))
    history = attempt(lambda: view.vintages(name, period=period))
    if isinstance(explanation, str) and isinstance(found, str) and isinstance(history, str):
        raise NotFoundError(explanation)
    links: Links = {
        "instrument": lambda row: page.url(
            "/level", id=name, period=period, instrument=row["instrument"], view=given["view"]
        ),
        "review": lambda row: page.url("/review", id=row["review"]),
        "node": lambda row: page.url(
            "/level", id=f"{name.partition('/')[0]}/{row['node']}", period=period, view=given["view"]
        ),
    }
    parts = sections(page, explanation, links)
    # A series' explanation has its history in it.
    parts.pop("Vintages", None)
    is_contract = subject["kind"] == "contract"
    columns = [] if isinstance(history, str) else [each for each in history.columns if each != "known_at"]
    return page.render(
        "level.html",
        subject=subject,
        level=None if isinstance(found, str) else next(iter(found)),
        absence=found if isinstance(found, str) and not is_contract else None,
        history=None if is_contract else sheet(page, history, columns),
        explanation=parts,
        has_moved=_has_moved(explanation),
        since=given["against"] or _before_the_last_change(history),
        can_sign=page.call.service.settings.key is not None,
    )


def _has_moved(explanation: Report | str) -> bool:
    """Whether the latest inputs give a level other than the published one that is explained."""
    level = None if isinstance(explanation, str) else explanation.sections.get("Level")
    return any(row[0] == "from_latest_inputs" and row[1] is not None for row in (level.rows if level else ()))


def _before_the_last_change(history: Table | str) -> str:
    if isinstance(history, str) or len(history) < 2:
        return ""
    before, last = list(history)[-2:]
    return str(before["known_on" if before["known_on"] < last["known_on"] else "known_at"].isoformat())
