"""The queue of reviews, one review and its decision, and the oversight report."""

from bisect import bisect_left
from decimal import Decimal
from typing import Any

from starlette.responses import RedirectResponse, Response

from indexledger import ConflictError, InvalidInputError, Report, Table
from indexledger.adapters.web.console.charts import Chart, Mark, chart
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.sheets import paged, sections, sheet
from indexledger.adapters.web.problems import problem_of

_QUEUE = ("review", "index", "first_period", "last_period", "levels", "error_bp", "age_days", "opened_on")
_PERIODS_AROUND = 15


def reviews(page: Page) -> Response:
    """Show the open reviews and a page of the closed ones."""
    found = page.view.reviews(page.given["id"])
    at = found.columns.index("state")
    waiting, closed = (
        Table(
            found.columns, tuple(row for row in found.rows if (row[at] == "open") == is_open), seq=found.seq
        )
        for is_open in (True, False)
    )
    return page.render(
        "reviews.html",
        waiting=sheet(page, waiting, (*_QUEUE, "grounds")),
        closed=paged(page, closed, (*_QUEUE[:-2], "state", "opened_on", "closed_by", "reason")),
    )


def scan(page: Page) -> Response:
    """Scan for published levels that need a review, and show the reviews that were opened."""
    receipt = page.ledger.scan(actor=page.caller.name)
    return page.render("scanned.html", receipt=receipt, opened=sheet(page, receipt, (*_QUEUE, "state")))


def review(page: Page, refusal: str | None = None, status: int = 200) -> Response:
    """Show one review, with the `refusal` of a decision if there was one."""
    report = page.view.review(page.given["id"])
    about: dict[Any, Any] = dict(report.sections["Review"].rows)  # type: ignore[arg-type]
    return page.render(
        "review.html",
        status,
        about=about,
        notes=report.notes,
        chart=_comparison(page, report, about),
        sheets=sections(page, report),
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
