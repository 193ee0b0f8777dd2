"""Decides which Treasuries are on the run, and when an index rolls (MarketVector guide, 2.3, 3.1 and 4)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.bonds.filters import Filters
from indexledger.domain.methods.bonds.terms import DAYS_A_YEAR, first_issue, parse_day
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.time_types import Day, Instant

WEIGHTS = (0.9999, 0.0001)
# The attribute, the value of it that removes a bond from an index, and why.
REMOVALS = {"rating": ("d", "it is rated D"), "eligible": ("false", "it is marked not eligible")}
_BY_AUCTION_TERM = "by-auction-term"
_NEEDED = ("type", "currency", "coupon")
_DECIDING = (*_NEEDED, "issue_date", "reopened", "maturity", "callable", "structured", *REMOVALS)


def is_removal(attribute: str, text: str | None) -> bool:
    """Return whether this value of `rating` or `eligible` removes a bond from an index."""
    return (text or "").lower() == REMOVALS[attribute][0]


@frozen
class OnTheRunRules:
    """The keys of an on-the-run index's definition. The bounds are on original maturity, in years."""

    filters: Filters
    min_years: float
    max_years: float
    counts_reopenings: bool
    total_return: bool

    @classmethod
    def read(cls, keys: Keys) -> Self:
        years = read.number(least=0, most=1000)
        shortest, longest = keys.need("min_years", years), keys.need("max_years", years)
        if longest < shortest:
            raise keys.refusal("max_years", f"{longest} is below min_years, {shortest}")
        reopenings = keys.get("reopenings", read.choice(("ignore", _BY_AUCTION_TERM)), "ignore")
        total_return = keys.get("total_return", read.flag, False)
        return cls(
            Filters.read(keys), float(shortest), float(longest), reopenings == _BY_AUCTION_TERM, total_return
        )


@frozen
class Issue:
    """A security in the maturity bucket, as its attributes stand on some day."""

    bond: str
    # The day it was issued, or reopened into the bucket.
    issued: Day
    maturity: Day
    # Why it is not eligible, or None if it is.
    objection: str | None
    # True if the only objection is that an attribute is missing.
    is_in_doubt: bool

    @property
    def newest_first(self) -> tuple[int, int, str]:
        """A sort key that puts the latest issue first, and then the longest."""
        return -self.issued, -self.maturity, self.bond

    def objection_on(self, day: Day) -> str | None:
        """Return why the security can't be held on a day, or None if it can."""
        if self.objection or self.issued <= day < self.maturity:
            return self.objection
        return f"it is not issued until {iso(self.issued)}" if day < self.issued else "it has matured"


class Bucket:
    """The securities whose original maturity is within the bounds."""

    def __init__(self, rules: OnTheRunRules, instruments: Instruments) -> None:
        self._rules, self._instruments = rules, instruments

    def issue(self, bond: str, day: Day) -> Issue | None:
        """Return a bond as its attributes stand on a day, or None if it is outside the bucket."""
        stated = self._instruments.on(bond, "maturity", day)
        if stated is None or (first := first_issue(self._instruments, bond, day)) is None:
            return None
        sales, maturity = [first], parse_day(stated)
        if self._rules.counts_reopenings:
            reopenings = self._instruments.versions(bond, "reopened")
            sales += sorted(parse_day(each.text) for each, _ in reopenings if each.effective <= day)
        for sold in sales:
            if self._rules.min_years <= (maturity - sold) / DAYS_A_YEAR <= self._rules.max_years:
                objection = self._objection(bond, day)
                missing = [name for name in _NEEDED if self._instruments.on(bond, name, day) is None]
                if objection or not missing:
                    return Issue(bond, sold, maturity, objection, False)
                return Issue(bond, sold, maturity, f"it has no {' or '.join(missing)}", True)
        return None

    def history(self, bond: str) -> list[tuple[Day, Issue | None]]:
        """Return a bond's state from each day on which it changes, if it is ever in the bucket."""
        if not self._instruments.versions(bond, "maturity"):
            return []
        days = sorted({effective for effective, _ in self.statements(bond)})
        history = [(day, self.issue(bond, day)) for day in days]
        return history if any(issue for _, issue in history) else []

    def statements(self, bond: str) -> Iterator[tuple[Day, Instant]]:
        """Yield when each attribute that affects eligibility takes effect, and when it became known."""
        for name in (*_DECIDING, *self._rules.filters.attributes):
            for attribute, _ in self._instruments.versions(bond, name):
                yield attribute.effective, attribute.known_at

    def removal(self, bond: str, day: Day) -> str | None:
        """Return why a bond must leave the index, whether or not it is in the bucket, or None."""
        for name, (_, cause) in REMOVALS.items():
            if is_removal(name, self._instruments.on(bond, name, day)):
                return cause
        return None

    def _objection(self, bond: str, day: Day) -> str | None:
        def stated(name: str, otherwise: str = "") -> str:
            return self._instruments.on(bond, name, day) or otherwise

        if stated("type", "note").lower() not in ("note", "bond"):
            return f"its type is {stated('type')}"
        if stated("currency", "USD").upper() != "USD":
            return f"its currency is {stated('currency')}"
        for feature in ("callable", "structured"):
            if stated(feature) == "true":
                return f"it is {feature}"
        if float(stated("coupon", "1")) <= 0:
            return "it pays no coupon"
        return self.removal(bond, day) or self._rules.filters.objection(self._instruments, bond, day)


def holdings(newest_first: Sequence[str], held: Sequence[str]) -> tuple[str, ...]:
    """Return the newest bond and the one that it displaces, or the two newest if it displaces none."""
    if held and held[0] in newest_first[1:]:
        return newest_first[0], held[0]
    return tuple(newest_first[:2])


@frozen
class Roll:
    """A change of members at the close of a day."""

    day: Day
    reason: str
    members: tuple[str, ...]
    removed: tuple[str, ...] = ()


@frozen(eq=False)
class TreasuryMarket:
    """A bucket's securities over the days on which an index might be calculated. Masks are days x bonds."""

    bucket: Bucket
    bonds: Sequence[str]
    days: Ints
    is_business_day: Mask
    is_eligible: Mask
    is_priced: Mask
    # For each bond, the first day on which it has a price that lets it join.
    ready: Ints
    # The bonds that could join on the first day, where that depends on earlier days.
    available_at_first: Sequence[str] | None = None

    def rolls(
        self,
        recorded: Mapping[Day, Sequence[str]],
        *,
        has_new_rules: bool,
        available_on: dict[Day, list[str]] | None = None,
    ) -> Iterator[Roll]:
        """Yield the rolls that are called for and not recorded, from the first day on.

        A recorded rebalance stands. Only what happens on a day calls for a roll, so none is due where a
        correction disagrees with what is held. A member that is rated D or not eligible still leaves, at the
        next close that has no recorded roll. `available_on` is filled with the bonds that could join on each
        recorded day after the first.
        """
        column, first = {bond: at for at, bond in enumerate(self.bonds)}, Day(int(self.days[0]))
        available = self.is_eligible[0] & (self.ready <= first)
        if self.available_at_first is not None:
            available = np.array([bond in self.available_at_first for bond in self.bonds], np.bool_)
        earlier = [day for day in recorded if day <= first]
        held = tuple(recorded[max(earlier)]) if earlier else ()
        if first not in recorded and (not held or not has_new_rules):
            held = holdings(self._newest_first(available, first), ())
            yield Roll(first, "base day", held)
        elif first not in recorded and (new := holdings(self._newest_first(available, first), ())) != held:
            held = new
            yield Roll(first, "new rules", held)
        for row, day in enumerate(self.days.tolist()[1:], 1):
            is_open = self.is_business_day[row] or day in recorded
            if not (is_open or any(self.is_priced[row, column[each]] for each in held if each in column)):
                continue
            before = available
            available = self.is_eligible[row] & (before | (self.is_priced[row] & (self.ready <= day)))
            if day in recorded:
                held = tuple(recorded[day])
                if available_on is not None:
                    available_on[day] = [self.bonds[at] for at in np.flatnonzero(available).tolist()]
            elif (barred := [each for each in held if self.bucket.removal(each, day)]) or (
                available != before
            ).any():
                ranked, left = self._newest_first(available, day), before & ~available
                removed = tuple(
                    each for each in held if each in barred or (each in column and left[column[each]])
                )
                is_new = bool(ranked) and not before[column[ranked[0]]] and ranked[0] not in held[:1]
                if removed or is_new:
                    reasons = [f"{each} is removed: {self._why_removed(each, day)}" for each in removed]
                    reasons += [f"{ranked[0]} goes on the run"] if is_new else []
                    held = holdings(ranked, held)
                    yield Roll(day, "; ".join(reasons), held, removed)

    def _newest_first(self, available: Mask, day: Day) -> list[str]:
        issues = [self.bucket.issue(self.bonds[at], day) for at in np.flatnonzero(available).tolist()]
        return [each.bond for each in sorted(filter(None, issues), key=lambda each: each.newest_first)]

    def _why_removed(self, bond: str, day: Day) -> str | None:
        issue = self.bucket.issue(bond, day)
        cause = issue.objection_on(day) if issue else "its maturity is outside the bounds"
        return self.bucket.removal(bond, day) or cause
