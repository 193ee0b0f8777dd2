"""Chooses the bonds that a bond index holds for the coming month, and says why the others are left out."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Self

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.currencies import read_currency
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.indices.rebalances import Composition, DueRebalance, Finding
from indexledger.domain.methods.bonds.bond import BadBondError, Redemption, average_life
from indexledger.domain.methods.bonds.filters import Filters
from indexledger.domain.methods.bonds.prices import Quotes, check_prices
from indexledger.domain.methods.bonds.terms import BondTerms, first_issue, parse_day, stated_terms
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.time_types import Day

# Their payments are not known in advance, so the formula would misstate them.
_NOT_FIXED = ("tips", "frn", "index-linked")
# A matured bond stays a candidate this long, so that one rebalance reports why it left.
_DAYS_REPORTED = 31
_MOST_LISTED = 5


@frozen
class BondRules:
    """The keys of a bond index's definition. Lives are in years, and amounts in each bond's currency."""

    filters: Filters
    min_life: float
    max_life: float | None
    min_amount: float
    # Without one, notionals are added up unconverted.
    currency: str | None = None

    @classmethod
    def read(cls, keys: Keys) -> Self:
        years = read.number(least=0, most=1000)
        shortest, longest = keys.get("min_life", years, Decimal(0)), keys.get("max_life", years, None)
        if longest is not None and longest <= shortest:
            raise keys.refusal("max_life", f"{longest} must be above min_life, {shortest}")
        smallest = keys.get("min_amount", read.number(least=0), Decimal(0))
        longest_years, currency = (
            None if longest is None else float(longest),
            keys.get("currency", read_currency, None),
        )
        return cls(Filters.read(keys), float(shortest), longest_years, float(smallest), currency)


def candidates(instruments: Instruments, day: Day) -> list[str]:
    """Return the instruments that are bonds by a day, except those that matured over 31 days before."""
    gone = iso(Day(day - _DAYS_REPORTED))
    return [
        each
        for each in instruments.ids
        if ((maturity := instruments.on(each, "maturity", day)) and maturity >= gone)
        or (not maturity and instruments.on(each, "coupon", day))
    ]


def is_outstanding(instruments: Instruments, bond: str, redemptions: Sequence[Redemption], day: Day) -> bool:
    """Return whether a bond is issued and not repaid on a day, as far as its terms say."""
    issued, maturity = first_issue(instruments, bond, day), instruments.on(bond, "maturity", day)
    is_repaid = _is_redeemed(redemptions, day) or bool(maturity and parse_day(maturity) <= day)
    return not is_repaid and (issued is None or issued <= day)


def select(
    rules: BondRules,
    due: DueRebalance,
    instruments: Instruments,
    prices: Mapping[str, Quotes],
    redemptions: Mapping[str, Sequence[Redemption]],
    notes: Sequence[str],
) -> Composition:
    """Choose the members of one rebalance, with a finding for each bond that is left out.

    `prices` has the quotes of every candidate, in order of id.
    """
    findings: list[Finding] = []
    members: dict[str, float] = {}
    not_fixed, day = [], due.determined
    for bond, quotes in prices.items():
        repaid = redemptions.get(bond, ())
        maturity, amount = instruments.on(bond, "maturity", day), instruments.on(bond, "amount", day)
        life = average_life(repaid, parse_day(maturity), due.effective) if maturity else None
        notional = None if amount is None else float(amount)
        issued = first_issue(instruments, bond, day)
        objection = rules.filters.objection(instruments, bond, day)
        if not objection and issued and issued > day:
            objection = f"it is not issued until {iso(issued)}"
        objection = objection or _objection(rules, due, life, notional, quotes, repaid)
        if not objection and (kind := (instruments.on(bond, "type", day) or "").lower()) in _NOT_FIXED:
            objection = f"type {kind} has no fixed payments"
            not_fixed.append(bond)
        if not objection:
            members[bond] = _checked_notional(instruments, bond, day, notional)
            check_prices(bond, quotes, day, day, instruments)
        else:
            findings.append((bond, objection, life and round(life, 6), notional))
    notes = [*notes, *rules.filters.cautions(instruments)]
    if not_fixed:
        notes.append(
            f"left out, as the payments are not fixed: {short_list(not_fixed)}. Exclude them by type"
        )
    currencies = sorted({each.upper() for bond in members if (each := instruments.on(bond, "currency", day))})
    if len(currencies) > 1 and not rules.currency:
        notes.append(
            f"notionals in {short_list(currencies)} are added as if in one currency. Include only one, "
            "or give the index a `currency`"
        )
    if not members:
        notes.append(
            f"it is empty and keeps its level: none of {counted(len(findings), 'bond')} qualifies. "
            "`constituents --candidates` says why"
        )
    columns = ("instrument", "result", "life", "amount")
    return Composition(members, (), members.values(), columns, findings, notes)


def short_list(ids: Sequence[str]) -> str:
    """Join the first five items with commas, and count the rest."""
    return ", ".join(ids[:_MOST_LISTED]) + (
        f" and {len(ids) - _MOST_LISTED:,} more" if len(ids) > _MOST_LISTED else ""
    )


def _is_redeemed(redemptions: Sequence[Redemption], day: Day) -> bool:
    return any(each.share == 1 and each.day <= day for each in redemptions)


def _objection(
    rules: BondRules,
    due: DueRebalance,
    life: float | None,
    notional: float | None,
    quotes: Quotes,
    redemptions: Sequence[Redemption],
) -> str | None:
    if life is not None and life <= 0:
        return "it has matured"
    if _is_redeemed(redemptions, due.effective):
        return "it is repaid in full"
    if not quotes.latest(due.determined)[1]:
        return "it has no clean price"
    if life is not None and life < rules.min_life:
        return f"its life is under {rules.min_life:g}"
    if life is not None and rules.max_life is not None and life >= rules.max_life:
        return f"its life is not under {rules.max_life:g}"
    if notional is not None and notional < rules.min_amount:
        return f"its amount is under {rules.min_amount:,.0f}"
    return "its amount is not above zero" if notional is not None and notional <= 0 else None


def _checked_notional(instruments: Instruments, bond: str, day: Day, notional: float | None) -> float:
    """Return a member's notional. A missing term is an error, so no bond is silently dropped."""
    try:
        BondTerms.of(stated_terms(instruments, bond, day))
        if notional is None:
            raise InvalidInputError("it has no amount")
    except InvalidInputError as cause:
        raise BadBondError(bond, day, f"{cause}. Import its terms, or exclude it") from None
    return notional
