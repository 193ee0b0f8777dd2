"""The queue of reviews, one review and its decision, and the oversight report."""

from bisect import bisect_left
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from starlette.responses import RedirectResponse, Response

from indexledger import ConflictError, InvalidInputError, Report, Table
from indexledger.adapters.web.console.board import statuses
from indexledger.adapters.web.console.charts import Chart, Mark, chart
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.sheets import Links, paged, sections, sheet
from indexledger.adapters.web.problems import problem_of

_QUEUE = ("review", "index", "first_period", "last_period", "levels", "error_bp", "age_days", "opened_on")
_PERIODS_AROUND = 15


def reviews(page: Page) -> Response:
    """Show all that waits for a reviewer, and a page of the closed reviews."""
    found = page.view.reviews(page.given["id"])
    at = found.columns.index("state")
    closed = Table(found.columns, tuple(row for row in found.rows if row[at] != "open"), seq=found.seq)
    addresses, rows = {}, []
    for address, *row in _waiting(page, found):
        addresses[row[0]] = address
        rows.append(tuple(row))
    waiting = Table(("waiting", "kind", "index", "since", "error_bp", "why"), tuple(rows), seq=found.seq)
    return page.render(
        "reviews.html",
        waiting=sheet(page, waiting, links={"waiting": lambda row: addresses[row["waiting"]]}),
        closed=paged(page, closed, (*_QUEUE[:-2], "state", "opened_on", "closed_by", "reason")),
    )


def _waiting(page: Page, found: Table) -> Iterator[tuple[Any, ...]]:
    """Yield the address and the row of each held level, pending proposal and open review."""
    only = page.given["id"]
    for row in statuses(page):
        if row["state"] == "held" and only in (None, row["index"]):
            index, (period, _, why) = row["index"], row["why"].partition(": ")
            address = page.url("/do/release", id=index, period=period)
            yield address, f"{index} for {period}", "held level", index, period, None, why
    for row in () if only else page.view.proposals(state="pending"):
        why = f"{row['actor']} proposes: {row['summary']}. {row['effect'] or ''}"
        address = page.url("/proposal", id=row["proposal"])
        yield address, row["proposal"], "proposal", None, str(row["proposed_at"].date()), None, why
    for row in found:
        if row["state"] == "open":
            about = row["index"], str(row["opened_on"]), row["error_bp"], row["grounds"]
            yield page.url("/review", id=row["review"]), row["review"], "review", *about


def proposal(page: Page) -> Response:
    """Show all that a proposal would record, and then the way to decide it."""
    found = page.view.proposals(page.given["id"])
    sheets = sections(page, found) if isinstance(found, Report) else {"Proposal": sheet(page, found)}
    pending = page.view.proposals(state="pending").column("proposal")
    return page.render("proposal.html", sheets=sheets, is_pending=page.given["id"].upper() in pending)


def scan(page: Page) -> Response:
    """Scan for published levels that need a review, and show the reviews that were opened."""
    receipt = page.ledger.scan(actor=page.caller.name)
    return page.render("scanned.html", receipt=receipt, opened=sheet(page, receipt, (*_QUEUE, "state")))


def review(page: Page, refusal: str | None = None, status: int = 200) -> Response:
    """Show one review, with the `refusal` of a decision if there was one."""
    report = page.view.review(page.given["id"])
    about: dict[Any, Any] = dict(report.sections["Review"].rows)  # type: ignore[arg-type]
    # Its figures are those of the log just before the scan, which may itself have restated them.
    then = {
        "as_of": about["opened_known_at"].isoformat(),
        "at_seq": about["opened_seq"] - 1,
        "recorded_by": None,
    }
    links: Links = {
        "published": lambda row: page.url("/level", id=row["id"], period=row["period"], **then),
        "recalculated": lambda row: page.url(
            "/level", id=row["id"], period=row["period"], view="calculated", **then
        ),
    }
    sheets = sections(page, report) | {"Levels": sheet(page, report.sections["Levels"], links=links)}
    return page.render(
        "review.html",
        status,
        about=about,
        notes=report.notes,
        chart=_comparison(page, report, about),
        sheets=sheets,
        refusal=refusal,
    )


def decide(page: Page) -> Response:
    """Record a decision, or show the review again with the reason that it was refused."""
    given = page.given
    try:
        page.ledger.decide(given["id"], given["decision"], reason=given["reason"], actor=page.caller.name)
    except (ConflictError, InvalidInputError) as refusal:
        return review(page, str(refusal), problem_of(refusal).status)
    return RedirectResponse(page.url("/review", id=given["id"]), 303)


def _comparison(page: Page, report: Report, about: dict[str, Any]) -> Chart | None:
    """Chart the variant with the largest error, among the levels as they stood when the review opened."""
    name = max(report.sections["Levels"], key=lambda row: row["error_bp"] or 0)["id"]
    affected = [row for row in report.sections["Levels"] if row["id"] == name]
    then = page.ledger.as_of(about["opened_known_at"], at_seq=about["opened_seq"])
    levels = then.levels(name, view="published")
    periods = levels.periods
    start, end = (bisect_left(periods, row["period"]) for row in (affected[0], affected[-1]))
    around = list(zip(periods, levels.column("level"), strict=True))
    stood: dict[str, Decimal] = dict(around[max(start - _PERIODS_AROUND, 0) : end + _PERIODS_AROUND + 1])
    lines = {}
    for column in ("recalculated", "published"):
        merged = stood | {row["period"]: row[column] for row in affected}
        lines[column.capitalize()] = {period: level for period, level in merged.items() if level is not None}
    marks = [Mark("affected", row["period"], "Affected") for row in affected]
    return chart(f"{name}: published and recalculated", lines, marks)


def oversight(page: Page) -> Response:
    """Show the oversight report."""
    report = page.view.report(start=page.given["start"], end=page.given["end"])
    return page.render("report.html", sheets=sections(page, report))
