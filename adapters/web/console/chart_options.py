"""What a series' chart shows: which vintages and series, which measure, and the links that change them."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from indexledger import InvalidInputError, Levels, View
from indexledger.adapters.arguments import old_side
from indexledger.adapters.web.console.page import Page, attempt

_MOST_LINES = 6
_RANGES_IN_YEARS = (1, 5, 10)
_VERSIONS = {"first": "first prints", "final": "final levels"}
_TITLES = {
    "level": "Levels of {}",
    "period": "{}: change on the period, %",
    "year": "{}: change on the year, %",
    "difference": "{}: this vintage less each other one",
}


class Lines(NamedTuple):
    """A chart's title, its lines by name, and the notes of the other vintages and series."""

    title: str
    figures: dict[str, dict[str, Decimal]]
    notes: list[str]


def chosen_lines(page: Page, levels: Levels, asked: dict[str, Any]) -> Lines:
    """Return the page's own levels, then each other vintage and series, in the measure that was chosen."""
    given, measure = page.given, page.given["plot"]
    change = measure if measure in ("period", "year") else None
    column = "change_percent" if change else "level"
    dates, others = [*filter(None, [given["against"]]), *_listed(given["vintages"])], _listed(given["with"])
    if 1 + len(dates) + len(others) > _MOST_LINES:
        raise InvalidInputError(f"a chart is limited to {_MOST_LINES} lines")
    own = levels if change != "year" else page.view.levels(given["id"], **asked, change="year")
    figures, notes = {_line_name(page, page.query.get("as_of")): _by_period(own, column)}, list[str]()

    def add(name: str, view: View, id: str, options: dict[str, Any]) -> None:
        found = attempt(lambda: view.levels(id, **options, change=change))
        figures.setdefault(name, {} if isinstance(found, str) else _by_period(found, column))
        told = [found] if isinstance(found, str) else found.notes
        notes.extend(f"{name}: {note}" for note in told if note not in levels.notes)

    for when in dates:
        add(
            _line_name(page, when),
            old_side(page.ledger, page.view, when, None) or page.view,
            given["id"],
            asked,
        )
    if measure == "difference":
        newest = figures.pop(next(iter(figures)))
        figures = {
            f"Less the levels {name[:1].lower()}{name[1:]}": {
                p: newest[p] - old[p] for p in old if p in newest
            }
            for name, old in figures.items()
        }
        if not dates or others:
            notes.append("a difference is between vintages of one series. Give a date to compare with")
    else:
        for id in others:
            add(id, page.view, id, {"start": asked["start"], "end": asked["end"]})
    return Lines(_TITLES[measure].format(given["id"]), figures, notes)


def range_links(page: Page, last_period: str) -> Iterator[tuple[str, str]]:
    """Yield the text and address of each button that sets the range, counted back from the last period."""
    # A period keeps its place in the year, except that not every year has 29 February.
    year, rest = int(last_period[:4]), last_period[4:].replace("-02-29", "-02-28")
    for years in _RANGES_IN_YEARS:
        yield f"{years}Y", page.here(**{"from": f"{max(year - years, 1000)}{rest}", "offset": None})
    yield "All", page.here(**{"from": None, "to": None, "offset": None})


def vintage_links(page: Page) -> Iterator[tuple[str, str]]:
    """Yield the text and address of the vintages before and after the page's own, where there are any."""
    everything = page.ledger.as_of(at_seq=page.view.seq)
    releases = attempt(lambda: everything.vintages(page.given["id"], frequency=page.given["frequency"]))
    moments = [] if isinstance(releases, str) else releases.column("known_at")
    known = sum(page.view.as_of is None or moment <= page.view.as_of for moment in moments)
    for text, at in (("Earlier vintage", known - 2), ("Later vintage", known)):
        if 0 <= at < len(moments):
            day = moments[at].date()
            is_last_of_its_day = at + 1 == len(moments) or moments[at + 1].date() > day
            yield text, page.here(as_of=(day if is_last_of_its_day else moments[at]).isoformat(), offset=None)


def _listed(text: str | None) -> list[str]:
    return [each.strip() for each in (text or "").split(",") if each.strip()]


def _line_name(page: Page, when: str | None) -> str:
    undated = f"At seq {page.view.seq}" if page.is_of_the_past else "Latest"
    chosen = (_VERSIONS.get(page.given["version"]), page.given["view"])
    return ", ".join(filter(None, (f"As known on {when}" if when else undated, *chosen)))


def _by_period(levels: Levels, column: str) -> dict[str, Decimal]:
    return {row["period"]: row[column] for row in levels if row[column] is not None}
