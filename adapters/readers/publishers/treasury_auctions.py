"""US Treasury auction results, from TreasuryDirect or Fiscal Data, as instruments.

The short table doesn't say which notes are TIPS or floaters, so it gives notes and bonds no `type`, and no
index takes them until something else does.
"""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from attrs import evolve

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import (
    days_of,
    decimals_of,
    ids_of,
    texts_of,
    truth_texts_of,
)
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.methods.bonds.terms import BadTermError, check_terms
from indexledger.domain.values.decimals import ARITHMETIC, plain
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Day

# Our name for a column, and its headings without spaces or underscores.
_TEXTS = {
    "kind": ("securitytype",),
    "term": ("securityterm",),
    "type": ("type",),
    "frequency": ("interestpaymentfrequency", "intpaymentfrequency"),
}
_DAYS = {
    "auction": ("auctiondate",),
    "issue_date": ("issuedate",),
    "maturity": ("maturitydate",),
    "dated_date": ("dateddate",),
    "first_coupon": ("firstinterestpaymentdate", "firstintpaymentdate"),
    "original_issue_date": ("originalissuedate",),
    "original_dated_date": ("originaldateddate",),
}
_FLAGS = {
    "tips": ("tips", "inflationindexsecurity"),
    "frn": ("floatingrate", "frn"),
    "reopening": ("reopening",),
    "callable": ("callable",),
}
_NUMBERS = {
    "coupon": ("interestrate", "intrate"),
    "accepted": ("totalaccepted",),
    "outstanding": ("currentlyoutstanding",),
}
_HEADINGS = {"cusip": ("cusip",), **_TEXTS, **_DAYS, **_FLAGS, **_NUMBERS}
_NEEDED = ("cusip", "kind", "auction", "issue_date", "maturity")
_KINDS = {"bill": "bill", "cmb": "bill", "note": "note", "bond": "bond", "tips": "tips", "frn": "frn"}
_FREQUENCIES = {"annual": "1", "semiannual": "2", "quarterly": "4"}
_LONGEST_YEARS = 35
_GAPS = {
    "type": (
        "the file doesn't say which notes and bonds are TIPS, floaters or reopenings, so no index will take "
        "them for new issues. Import the full download, which has the columns TIPS, Floating Rate, Reopening "
        "and Interest Rate, or import each one's type, coupon and first issue_date as instruments"
    ),
    "issue_date": "the earliest auction here may be a reopening",
    "first_coupon": "it is not one of the dates that run back from maturity",
    "dated_date": "it is after the issue date",
}


def read(grid: Grid, options: Options) -> Reading | None:
    """Read Treasury auction results, or return None if the table has another layout."""
    header = grid.first_row(
        lambda names: {_HEADINGS[n][0] for n in _NEEDED} <= set(map(_letters_and_digits, names))
    )
    if header is None:
        return None
    table = HeadedTable(grid, header)
    table.refuse_repeated_headings()
    auctions = _auctions(table, evolve(options, date_order=options.date_order or "mdy"))
    if coming := sum(each["auction"] > options.today.isoformat() for each in auctions):
        grid.note(f"skipped {counted(coming, 'auction')} still to come")
    records, first_sale, gaps = [], dict[str, tuple[str, str]](), Counter[str]()
    sales = [(each["issue_date"], each["auction"]) for each in auctions]
    for row in sorted(range(len(auctions)), key=sales.__getitem__):
        auction = auctions[row]
        cusip, day = auction["cusip"], date.fromisoformat(auction["auction"])
        if day > options.today:
            continue
        is_new, is_first = cusip not in first_sale, first_sale.setdefault(cusip, sales[row]) == sales[row]
        try:
            stated = _checked(_attributes(auction, is_first=is_first), auction, gaps)
        except BadTermError as bad:
            raise table.blank().refusal(row, f"{cusip}, auctioned on {day}: {bad}") from None
        gaps.update(name for name in ("type", "issue_date") if is_new and name not in stated)
        known_at = end_of_day(day, options.zone)
        for name, text in stated.items():
            effective = date.fromisoformat(auction["issue_date"]) if name == "amount" else day
            records.append(
                (Attribute(known_at, cusip, name, Day(effective.toordinal()), text), table.place(row))
            )
    for name, count in gaps.items():
        grid.note(f"no {name} is recorded for {counted(count, 'security', 'securities')}: {_GAPS[name]}")
    return Reading("Treasury auctions", records=records)


def _checked(stated: dict[str, str], auction: Mapping[str, str], gaps: Counter[str]) -> dict[str, str]:
    """Return the checked terms. An odd first period is dropped and counted, so the rest can be imported."""
    try:
        check_terms({"issue_date": auction["issue_date"], "maturity": auction["maturity"], **stated})
    except BadTermError as bad:
        if bad.attribute not in ("first_coupon", "dated_date"):
            raise
        gaps[bad.attribute] += 1
        return _checked({name: text for name, text in stated.items() if name != bad.attribute}, auction, gaps)
    return stated


def _auctions(table: HeadedTable, options: Options) -> list[dict[str, str]]:
    """Return each row as text by our names for its columns, with days in ISO form."""
    position = {_letters_and_digits(name): at for at, name in enumerate(table.headings)}

    def column(name: str) -> Column:
        found = next(
            (table.at(position[each]) for each in _HEADINGS[name] if each in position), table.blank()
        )
        # Fiscal Data's word for an empty cell.
        return Column(found.cells.set((found.cells == "null").fill_null(False), None), found.place)

    for name in _NEEDED:
        column(name).require_filled()
    cells = {"cusip": ids_of(column("cusip"))} | {name: texts_of(column(name)) for name in _TEXTS}
    for name in _DAYS:
        days = days_of(column(name), options, years_ahead=_LONGEST_YEARS if name == "maturity" else 10)
        cells[name] = [iso(day) if day else "" for day in days]
    for name in _FLAGS:
        cells[name] = truth_texts_of(column(name))
    cells.update(zip(_NUMBERS, decimals_of(list(map(column, _NUMBERS)), table.grid, options), strict=True))
    for row, (cusip, kind) in enumerate(zip(cells["cusip"], cells["kind"], strict=True)):
        if re.search(r"[.,+]", cusip):
            raise column("cusip").refusal(
                row,
                f"{quoted(cusip)} is not a CUSIP. A spreadsheet may have read it as a number: "
                "download it again",
            )
        if kind.lower().partition(" ")[0] not in _KINDS:
            raise column("kind").refusal(row, f"{quoted(kind)} is not Bill, Note, Bond, TIPS or FRN")
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _attributes(auction: Mapping[str, str], *, is_first: bool) -> dict[str, str]:
    """Return the attributes that an auction states. `is_first` marks the security's earliest in the file."""
    # With no flag, a term such as 9-Year 11-Month gives most reopenings away.
    is_odd = bool(re.search(r"year.*[1-9]\d*-month", auction["term"], re.IGNORECASE))
    is_reopening = auction["reopening"] == "true" or not is_first
    may_be_reopening = is_reopening or (is_odd and not auction["reopening"])
    stated = {"reopened": auction["issue_date"]} if is_reopening else {}
    if is_first:
        kind, prefix = _type_of(auction), "original_" if may_be_reopening else ""
        stated |= {
            "issuer": "US Treasury",
            "currency": "USD",
            "type": kind,
            "maturity": auction["maturity"],
            "issue_date": auction[f"{prefix}issue_date"],
            "dated_date": auction[f"{prefix}dated_date"],
            "callable": auction["callable"],
        }
        if kind not in ("bill", "frn"):
            stated["coupon"] = auction["coupon"]
            stated["frequency"] = _FREQUENCIES.get(_letters_and_digits(auction["frequency"].lower()), "2")
            stated["first_coupon"] = "" if may_be_reopening else auction["first_coupon"]
    if auction["accepted"] and (auction["outstanding"] or not may_be_reopening):
        before = Decimal(auction["outstanding"] if may_be_reopening else 0)
        stated["amount"] = plain(ARITHMETIC.add(before, Decimal(auction["accepted"])))
    return {name: text for name, text in stated.items() if text}


def _type_of(auction: Mapping[str, str]) -> str:
    kind, exact = _KINDS[auction["kind"].lower().partition(" ")[0]], _KINDS.get(auction["type"].lower())
    flagged = [name for name in ("tips", "frn") if auction[name] == "true" or name in (kind, exact)]
    if flagged or kind == "bill":
        return flagged[0] if flagged else kind
    return kind if auction["tips"] == auction["frn"] == "false" or exact else ""


def _letters_and_digits(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading)
