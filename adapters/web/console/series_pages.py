"""A series, an index or a contract, and one level of it."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any

from attrs import evolve
from starlette.responses import Response

from indexledger import Levels, NotFoundError, Report, Table, View
from indexledger.adapters.arguments import old_side
from indexledger.adapters.web.console.chart_options import chosen_lines, range_links, vintage_links
from indexledger.adapters.web.console.charts import Mark, chart
from indexledger.adapters.web.console.heat_maps import MOST_PERIODS, heat_map
from indexledger.adapters.web.console.page import Page, attempt
from indexledger.adapters.web.console.sheets import Links, level_url, paged, sections, sheet

_MOST_SEARCH_RESULTS = 25
# What a release did, for each kind of change in it. Their own names, side by side, read as "first revision".
_RELEASED = {
    "first": "new",
    "revision": "revised",
    "withdrawal": "withdrawn",
    "reinstatement": "reinstated",
    "rebasing": "rebased",
}


def subject_of(page: Page) -> dict[str, Any]:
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


def _level_links(page: Page, *, in_own_vintage: bool = False) -> Links:
    """Link each period and figure to its level, in the page's view or as the row's own vintage had it."""
    id, given = page.given["id"], page.given

    def now(row: dict[str, Any]) -> str:
        return page.url("/level", id=id, period=row["period"], view=given.get("view"))

    def then(row: dict[str, Any]) -> str:
        return level_url(page, id, {"period": given.get("period"), **row})

    def compared(row: dict[str, Any]) -> str:
        return page.url("/level", id=id, period=row["period"], as_of=given["against"])

    figures = dict.fromkeys(("level", "new"), then if in_own_vintage else now)
    return {"period": now, **figures, **({"old": compared} if given.get("against") else {})}


def series(page: Page) -> Response:
    """Show the levels of a series or index, compared with another date if asked, or a contract's prices."""
    subject, given = subject_of(page), page.given
    if subject["kind"] == "contract":
        return _contract(page, subject)
    name, asked = given["id"], {**_span(page), "version": given["version"], "view": given["view"]}
    levels = page.view.levels(name, **asked, change="period")
    lines, difference = chosen_lines(page, levels, asked), None
    if (then := _compared_view(page)) is not None and (given["version"], given["view"]) == ("latest", None):
        difference = attempt(lambda: _revisions_first(page.view.diff(name, against=then, **_span(page))))
    table, links = Table(levels.columns, levels.rows, seq=levels.seq), _level_links(page)
    return page.render(
        "series.html",
        subject=subject,
        last=dict(zip(levels.columns, levels.rows[-1], strict=True)) if levels.rows else None,
        chart=chart(lines.title, lines.figures, list(_marks(page, subject, levels))),
        notes=[*levels.notes, *lines.notes],
        buttons=[*(range_links(page, levels.periods[-1]) if levels.rows else ()), *vintage_links(page)],
        levels=paged(page, table, links=_level_links(page, in_own_vintage=given["version"] != "latest")),
        difference=None if difference is None else sheet(page, difference, links=links),
    )


def _revisions_first(difference: Table) -> Table:
    """Put the periods that changed before those that are only new, each with the newest first."""
    old, rows = difference.columns.index("old"), _newest_first(difference).rows
    return evolve(difference, rows=tuple(sorted(rows, key=lambda row: row[old] is None)))


def _reworded(table: Table, column: str, reword: Callable[[str], str]) -> Table:
    at = table.columns.index(column)
    return evolve(table, rows=tuple((*row[:at], reword(str(row[at])), *row[at + 1 :]) for row in table.rows))


def _newest_first(table: Table) -> Table:
    return evolve(table, rows=table.rows[::-1])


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
    releases = _reworded(
        releases, "change", lambda kinds: " and ".join(map(_RELEASED.__getitem__, kinds.split()))
    )

    def address(period: str, release: str) -> str:
        return page.url("/level", id=name, period=period, as_of=release)

    return page.render(
        "vintages.html",
        subject=subject_of(page),
        heat=triangle if isinstance(triangle, str) else heat_map(triangle, rebased_on, address),
        is_recent=recent is not span,
        releases=paged(page, releases, columns, _level_links(page, in_own_vintage=True)),
        rebasings=sheet(page, rebasings),
    )


def revisions(page: Page) -> Response:
    """Show how each period was revised, with summary statistics."""
    view, name, span = page.view, page.given["id"], _span(page)
    found = view.revisions(name, **span)
    if any(note.startswith("it has no revision_window") for note in found.notes):
        found = _reworded(found, "verdict", lambda verdict: verdict.replace("within-policy", "no policy"))
    return page.render(
        "revisions.html",
        subject=subject_of(page),
        revisions=paged(page, found, links=_level_links(page, in_own_vintage=True)),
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
        subject=subject_of(page),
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
    return page.render("checks.html", subject=subject_of(page), doubts=paged(page, found, links=links))


def performance(page: Page) -> Response:
    """Show an index's returns, risk, turnover and largest members."""
    found = attempt(lambda: page.view.performance(page.given["id"]))
    sheets = {"Performance": sheet(page, found)} if isinstance(found, str) else sections(page, found)
    has_figures = not isinstance(found, str)
    return page.render("performance.html", subject=subject_of(page), sheets=sheets, has_figures=has_figures)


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
    view, subject, given = page.view, subject_of(page), page.given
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
        history=None
        if is_contract
        else sheet(page, history, columns, _level_links(page, in_own_vintage=True)),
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
