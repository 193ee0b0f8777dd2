"""US Treasury auction results, from TreasuryDirect or Fiscal Data, as instruments.

The short table doesn't say which notes are TIPS or floaters, so it gives notes and bonds no `type`, and no
index takes them until something else does.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from attrs import evolve

from indexledger.adapters.readers.column import Column
from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.record_cells import days_of, decimals_of, ids_of, texts_of, truths_of
from indexledger.adapters.readers.table import Table
from indexledger.domain.bonds.terms import BadTermError, check_terms
from indexledger.domain.decimals import ARITHMETIC, plain
from indexledger.domain.errors import counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.instants import end_of_day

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


def read(grid: Grid, options: Options) -> Reading | None:
    header = grid.first_row(lambda names: {_HEADINGS[n][0] for n in _NEEDED} <= set(map(_squeezed, names)))
    if header is None:
        return None
    table = Table(grid, header)
    table.refuse_repeated_headings()
    auctions = _auctions(table, evolve(options, date_order=options.date_order or "mdy"))
    held = [(row, each) for row, each in enumerate(auctions) if each["auction"] <= options.today.isoformat()]
    if len(held) < len(auctions):
        grid.note(f"skipped {counted(len(auctions) - len(held), 'auction')} still to come")
    records, seen, untyped, undated = [], set[str](), 0, 0
    for row, auction in sorted(held, key=lambda pair: (pair[1]["issue_date"], pair[1]["auction"])):
        cusip, day = auction["cusip"], date.fromisoformat(auction["auction"])
        stated = _attributes(auction, is_first=cusip not in seen)
        try:
            check_terms({"issue_date": auction["issue_date"], "maturity": auction["maturity"], **stated})
        except BadTermError as bad:
            raise table.blank().refusal(row, f"{cusip}, auctioned on {day}: {bad}") from None
        if cusip not in seen:
            untyped, undated = untyped + ("type" not in stated), undated + ("issue_date" not in stated)
        seen.add(cusip)
        known_at = end_of_day(day, options.zone)
        for name, text in stated.items():
            effective = date.fromisoformat(auction["issue_date"]) if name == "amount" else day
            records.append((Attribute(known_at, cusip, name, effective.toordinal(), text), table.place(row)))
    for note in _notes(untyped, undated):
        grid.note(note)
    return Reading("Treasury auctions", records=records)


def _auctions(table: Table, options: Options) -> list[dict[str, str]]:
    position = {_squeezed(name): at for at, name in enumerate(table.headings)}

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
        cells[name] = ["" if truth is None else str(truth).lower() for truth in truths_of(column(name))]
    cells.update(zip(_NUMBERS, decimals_of(list(map(column, _NUMBERS)), table.grid, options), strict=True))
    for row, (cusip, kind) in enumerate(zip(cells["cusip"], cells["kind"], strict=True)):
        if not re.fullmatch("[0-9A-Z]{9}", cusip):
            raise column("cusip").refusal(
                row,
                f"{quoted(cusip)} is not a CUSIP. A spreadsheet may have read it as a number: download it "
                "again",
            )
        if kind.lower().partition(" ")[0] not in _KINDS:
            raise column("kind").refusal(row, f"{quoted(kind)} is not Bill, Note, Bond, TIPS or FRN")
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _attributes(auction: Mapping[str, str], *, is_first: bool) -> dict[str, str]:
    """`is_first` is whether this is the security's earliest auction in the file."""
    # With no flag, a term such as 9-Year 11-Month gives most reopenings away.
    is_odd = bool(re.search(r"year.*[1-9]\d*-month", auction["term"], re.IGNORECASE))
    is_reopening = auction["reopening"] == "true" or not is_first
    may_be_reopening = is_reopening or (is_odd and not auction["reopening"])
    stated = {"reopened": auction["issue_date"]} if is_reopening else {}
    if is_first:
        kind, prefix = _type_of(auction), "original_" * may_be_reopening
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
            stated["frequency"] = _FREQUENCIES.get(_squeezed(auction["frequency"].lower()), "2")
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


def _notes(untyped: int, undated: int) -> Iterator[str]:
    if untyped:
        yield (
            "it doesn't say which are TIPS or floaters, so no type is recorded for "
            f"{counted(untyped, 'note or bond', 'notes and bonds')}, "
            "and no index will take them for new issues. Import the full download, which has the columns "
            "TIPS, "
            "Floating Rate, Reopening and Interest Rate, or give each its type and coupon as instruments"
        )
    if undated:
        yield (
            f"no issue_date is recorded for {counted(undated, 'security', 'securities')} whose earliest "
            "auction here "
            "may be a reopening"
        )


def _squeezed(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading)
