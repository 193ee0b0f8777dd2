"""The four routes of FRED's protocol that the ledger serves."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field
from starlette.responses import Response

from indexledger import InvalidInputError, NotFoundError
from indexledger.adapters.web.fred import real_time, transformations
from indexledger.adapters.web.fred.real_time import EARLIEST, LATEST, Observation
from indexledger.adapters.web.fred.replies import reply
from indexledger.adapters.web.parameters import Count, Declarations, Parameters
from indexledger.adapters.web.service import Call

_MOST_VINTAGES, _MOST_CELLS, _MOST_MATCHES = 2_000, 5_000_000, 5_000
_FREQUENCIES = {
    "daily": ("Daily", "d"),
    "monthly": ("Monthly", "m"),
    "quarterly": ("Quarterly", "q"),
    "half-yearly": ("Semiannual", "sa"),
    "annual": ("Annual", "a"),
}
_COMMON: Declarations = {
    "api_key": (str, None),
    "file_type": (Literal["xml", "json"], "xml"),
    **dict.fromkeys(("realtime_start", "realtime_end"), (str, None)),
}
_OF_A_SERIES: Declarations = _COMMON | {"series_id": (str, ...)}


def _paged(most: int) -> Declarations:
    limit = Annotated[int, Field(ge=1, le=most)]
    return {"limit": (limit, most), "offset": (Count, 0), "sort_order": (Literal["asc", "desc"], "asc")}


_OBSERVATIONS: Declarations = {
    **dict.fromkeys(("observation_start", "observation_end", "vintage_dates"), (str, None)),
    "units": (Literal["lin", "chg", "ch1", "pch", "pc1", "pca", "cch", "cca", "log"], "lin"),
    "frequency": (Literal["d", "m", "q", "sa", "a"], None),
    "aggregation_method": (Literal["avg", "sum", "eop"], "avg"),
    "output_type": (Literal["1", "2", "3", "4"], "1"),
}
_ORDERS = ("series_id", "title", "units", "frequency", "last_updated", "observation_start", "observation_end")
_SEARCH: Declarations = {
    "search_text": (str, ...),
    "search_type": (Literal["full_text", "series_id"], "full_text"),
    "order_by": (Literal[("search_rank", *_ORDERS)], "search_rank"),
    "filter_variable": (Literal["frequency", "units"], None),
    "filter_value": (str, None),
}


class _Question:
    """One request: its checked parameters, its real-time period, and the ledger as it now stands."""

    def __init__(self, call: Call, parameters: Parameters, whole_history: bool) -> None:
        self.call, self.view = call, call.service.ledger.as_of()
        self.given = given = parameters.from_pairs(p for p in call.request.query_params.multi_items() if p[1])
        self.zone = ZoneInfo(self.view.head()["timezone"])
        self.today = datetime.now(UTC).astimezone(self.zone).date()
        self.start = self.known_day("realtime_start", given["realtime_start"], whole_history and EARLIEST)
        self.end = self.known_day("realtime_end", given["realtime_end"], whole_history and LATEST)
        if self.start > self.end:
            raise InvalidInputError(f"`realtime_start` is after `realtime_end`, which is {self.end}")

    def known_day(self, name: str, text: str | None, default: date | Literal[False] = False) -> date:
        day = _day(name, text) if text else default or self.today
        if self.today < day < LATEST:
            raise InvalidInputError(f"`{name}` can't be after today, {self.today}, unless it is {LATEST}")
        return day

    def observations(self, id: str) -> tuple[list[Observation], str]:
        """Return every vintage of a series, or of an index's published levels, and its frequency's code."""

        def read() -> tuple[list[Observation], str]:
            changes = self.view.vintages(id, changes=True)
            if not len(changes):
                raise NotFoundError(f"{id!r} has no published values")
            period = changes.rows[0][0]
            code = {4: "a", 10: "d"}.get(len(str(period))) or {"H": "sa", "Q": "q"}.get(str(period)[5], "m")
            return real_time.observations_of(changes), code

        key = "fred", self.view.head()["hash"], id
        return self.call.service.cache.get(key, read, lambda found: 400 * len(found[0]))

    def reply(self, name: str, items: Sequence[Any], **about: Any) -> Response:
        about = {"realtime_start": self.start, "realtime_end": self.end, **about}
        if "limit" in (given := self.given):
            about |= {"count": len(items), **{key: given[key] for key in ("sort_order", "offset", "limit")}}
            items = (items[::-1] if given["sort_order"] == "desc" else items)[given["offset"] :]
            items = items[: given["limit"]]
        return reply(self.call.request, name, about, items, self.view.seq)

    def described(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return a row of `list` as FRED describes a series. What the ledger doesn't hold is blank."""
        frequency, code = _FREQUENCIES[row["frequency"]]
        updated = datetime.combine(row["last_change"], datetime.min.time(), self.zone)
        return {
            "id": row["id"],
            "realtime_start": self.start,
            "realtime_end": self.end,
            "title": row["title"] or row["id"],
            "observation_start": real_time.first_day(row["first_period"]),
            "observation_end": real_time.first_day(row["last_period"]),
            "frequency": frequency,
            "frequency_short": code.upper(),
            **dict.fromkeys(("units", "units_short"), row["unit"] or ""),
            **dict.fromkeys(("seasonal_adjustment", "seasonal_adjustment_short", "notes"), ""),
            "last_updated": f"{updated.astimezone(UTC):%Y-%m-%d %H:%M:%S}+00",
            "popularity": 0,
        }

    def listed(self, text: str) -> list[dict[str, Any]]:
        """Return the rows of `list` that have values at the end of the real-time period."""
        when = self.end if self.end < self.today else None
        found = self.call.service.ledger.as_of(when, at_seq=self.view.seq).list(text, limit=_MOST_MATCHES)
        if found.notes:
            raise InvalidInputError(
                f"more than the limit of {_MOST_MATCHES:,} series match. Narrow the search"
            )
        return [row for row in found if row["first_period"]]


def _series(asked: _Question) -> Response:
    asked.observations(given := asked.given["series_id"])
    # An alias or a ticker is described under the id that it stands for.
    id = asked.view.levels(given, view="published", start=LATEST.replace(year=2999)).id
    rows = [asked.described(row) for row in asked.listed(id) if row["id"] == id]
    if not rows:
        raise NotFoundError(f"{id!r} had no values on {asked.end}")
    return asked.reply("seriess", rows)


def _vintage_dates(asked: _Question) -> Response:
    observations, _ = asked.observations(asked.given["series_id"])
    dates = real_time.vintage_dates(observations, asked.start, asked.end)
    return asked.reply("vintage_dates", dates, order_by="vintage_date")


def _search(asked: _Question) -> Response:
    given = asked.given
    text, is_by_id = given["search_text"].casefold(), given["search_type"] == "series_id"
    words = [word for word in re.split(r"[\s*]+", text) if word]
    found = [asked.described(row) for row in asked.listed(max(words, key=len, default=""))]
    if is_by_id:
        pattern = re.sub(r"[?[]", r"[\g<0>]", text if "*" in text else f"*{text}*")
        found = [each for each in found if fnmatchcase(each["id"].casefold(), pattern)]
    else:
        found = [e for e in found if all(word in f"{e['id']} {e['title']}".casefold() for word in words)]
    if (given["filter_variable"] is None) != (given["filter_value"] is None):
        raise InvalidInputError("give both `filter_variable` and `filter_value`")
    if variable := given["filter_variable"]:
        found = [each for each in found if each[variable] == given["filter_value"]]
    if given["order_by"] == "search_rank":
        found.sort(key=lambda each: each["id"].casefold() != text)
        # FRED counts the best match as the highest rank.
        given["sort_order"] = asked.call.request.query_params.get("sort_order") or "desc"
        found.reverse()
    else:
        found.sort(key=lambda each: each[given["order_by"].removeprefix("series_")])
    return asked.reply("seriess", found, order_by=given["order_by"])


def _observations(asked: _Question) -> Response:
    given = asked.given
    observations, held = asked.observations(given["series_id"])
    dates = sorted(
        {asked.known_day("vintage_dates", d) for d in (given["vintage_dates"] or "").split(",") if d}
    )
    if dates:
        if given["realtime_start"] or given["realtime_end"]:
            raise InvalidInputError("give either `vintage_dates` or a real-time period")
        asked.start, asked.end = dates[0], dates[-1]
    wanted = given["frequency"] or held
    if transformations.MONTHS[wanted] < transformations.MONTHS[held]:
        raise InvalidInputError(f"`frequency` can't be higher than the series' own, which is {held!r}")
    is_as_held = wanted == held and given["units"] == "lin"

    def values_on(day: date) -> dict[date, Decimal | None]:
        values: Any = real_time.values_on(observations, day)
        if wanted != held:
            values = transformations.aggregated(values, held, wanted, given["aggregation_method"])
        if given["units"] != "lin":
            values = transformations.in_units(values, wanted, given["units"])
        return values if is_as_held else {key: transformations.rounded(each) for key, each in values.items()}

    if given["output_type"] in "23":
        rows = _by_vintage(asked, observations, dates, values_on)
    elif given["output_type"] == "1" and asked.start == asked.end:
        rows = [_row(Observation(*each, asked.start, asked.end)) for each in values_on(asked.start).items()]
    elif not is_as_held:
        raise InvalidInputError("`units` and `frequency` need one real-time day, or `output_type` 2 or 3")
    elif given["output_type"] == "4":
        firsts = [o for o in real_time.first_releases(observations) if o.start >= asked.start]
        firsts = [each for each in firsts if not dates or each.start in dates]
        rows = list(map(_row, real_time.within(firsts, asked.start, asked.end)))
    elif dates:
        _check_size(dates, observations)
        rows = list(map(_row, real_time.on_dates(observations, dates)))
    else:
        rows = list(map(_row, real_time.within(observations, asked.start, asked.end)))
    first = _day("observation_start", given["observation_start"] or "1000-01-01")
    last = _day("observation_end", given["observation_end"] or str(LATEST))
    if first > last:
        raise InvalidInputError("`observation_start` is after `observation_end`")
    # A period counts if any of it is in the range, so the range starts with the period that holds its day.
    if months := transformations.MONTHS[wanted]:
        first = date(first.year, first.month - (first.month - 1) % months, 1)
    return asked.reply(
        "observations",
        [row for row in rows if first <= row["date"] <= last],
        observation_start=given["observation_start"] or EARLIEST,
        observation_end=last,
        units=given["units"],
        output_type=int(given["output_type"]),
        file_type=given["file_type"],
        order_by="observation_date",
    )


def _by_vintage(
    asked: _Question,
    observations: Sequence[Observation],
    dates: Sequence[date],
    values_on: Callable[[date], dict[date, Decimal | None]],
) -> list[dict[str, Any]]:
    """Return a row for each period with a column for each vintage. Type 3 has only new and revised values."""
    is_news_only = asked.given["output_type"] == "3"
    if not dates:
        dates = real_time.vintage_dates(observations, asked.start, asked.end)
        if not is_news_only and real_time.values_on(observations, asked.start):
            dates = sorted({asked.start, *dates})
    _check_size(dates, observations)
    rows: dict[date, dict[str, Any]] = {}
    for at, day in enumerate(dates):
        values = values_on(day)
        if is_news_only:
            before = values_on(dates[at - 1] if at else date.fromordinal(max(day.toordinal() - 1, 1)))
            values = {
                key: values.get(key) for key in {*before, *values} if values.get(key) != before.get(key)
            }
        for key, value in values.items():
            rows.setdefault(key, {"date": key})[f"{asked.given['series_id']}_{day:%Y%m%d}"] = _text(value)
    return [rows[key] for key in sorted(rows)]


def _check_size(dates: Sequence[date], observations: Sequence[Observation]) -> None:
    if len(dates) > _MOST_VINTAGES or len(dates) * len(observations) > _MOST_CELLS:
        raise InvalidInputError(
            f"{len(dates):,} vintages of {len(observations):,} values are past the limits of "
            f"{_MOST_VINTAGES:,} vintages and {_MOST_CELLS:,} cells. Ask for a shorter real-time period"
        )


def _row(each: Observation) -> dict[str, Any]:
    return {
        "realtime_start": each.start,
        "realtime_end": each.end,
        "date": each.day,
        "value": _text(each.value),
    }


def _text(value: Decimal | None) -> str:
    return "." if value is None else f"{value:f}"


def _day(name: str, text: str) -> date:
    try:
        return date.fromisoformat(text if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else "")
    except ValueError:
        raise InvalidInputError(f"`{name}` is {text[:80]!r}, and must be a date such as 2024-03-12") from None


def routes() -> Iterator[tuple[str, Callable[[Call], Response]]]:
    """Yield each route's path under /fred, and its work."""

    def work_of(
        answer: Callable[[_Question], Response], declared: Declarations
    ) -> Callable[[Call], Response]:
        parameters = Parameters(declared)
        return lambda call: answer(_Question(call, parameters, whole_history=answer is _vintage_dates))

    yield "/series", work_of(_series, _OF_A_SERIES)
    yield "/series/observations", work_of(_observations, _OF_A_SERIES | _paged(100_000) | _OBSERVATIONS)
    yield "/series/vintagedates", work_of(_vintage_dates, _OF_A_SERIES | _paged(10_000))
    yield "/series/search", work_of(_search, _COMMON | _paged(1_000) | _SEARCH)
