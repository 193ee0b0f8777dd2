"""Reads a `[[contract]]` table: an indexation clause, in the terms of the ONS guidance."""

import calendar
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import count, islice
from typing import Self

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.log.definitions import Definition
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.series.policy import VERSIONS
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import FIRST_YEAR, LAST_YEAR, Frequency, Period

PERCENTAGE, POINTS, PUBLISHED_RATE = METHODS = ("percentage", "points", "published-rate")
DIRECTIONS = ("both", "up", "down")
FALLBACKS = ("fail", "latest", "previous", "successor", "parent", "renegotiate")
MOST_COMPONENTS, MOST_ADJUSTMENTS, MOST_MONTHS = 100, 10_000, 1_200
MOST_AVERAGED = 366

_REGULAR_KEYS = ("first_adjustment", "every_months", "lag_months", "last_adjustment")
_LITERAL_KEYS = ("base_value", "base_index", "base_index_value", "base_level")
_NOT_A_VALUE = (
    "a clause names its base period, never an index value, which the next rebasing would make wrong. "
    'Write base_period = "2024-01"'
)


@frozen
class Component:
    """One series that a contract follows, and its weight."""

    series: str
    # The weights of a contract sum to 1.
    weight: Fraction


@frozen(order=True)
class DueAdjustment:
    """One adjustment: the day it is calculated, and the period whose index it uses."""

    date: date
    period: Period


@frozen
class Regular:
    """A schedule of adjustments at a fixed interval, each using the index of `lag_months` before."""

    first: date
    every_months: int
    lag_months: int
    last: date | None

    def dues(self, frequency: Frequency) -> Iterator[DueAdjustment]:
        for months in count(0, self.every_months):
            day = months_after(self.first, months)
            if day > (self.last or date(LAST_YEAR, 12, 31)):
                return
            yield DueAdjustment(
                day, Period.holding(months_after(self.first, months - self.lag_months), frequency)
            )


@frozen(kw_only=True)
class ContractTerms:
    """The keys of a contract's definition."""

    id: str
    description: str
    unit: str
    currency: str
    base_price: Decimal
    base_period: Period
    decimals: int
    components: tuple[Component, ...]
    schedule: tuple[DueAdjustment, ...] | Regular
    version: str
    average_of: int
    method: str
    amount_per_point: Decimal | None
    indexed_share: Decimal
    amount_per_percent: Decimal | None
    percent_decimals: int | None
    threshold_percent: Decimal | None
    floor_percent: Decimal | None
    cap_percent: Decimal | None
    direction: str
    catch_up: bool
    if_missing: str

    @classmethod
    def read(cls, definition: Definition) -> Self:
        """Parse a definition, and refuse keys that are invalid, unknown or contradictory."""
        # The forbidden keys are looked up in a copy, so that no error suggests them as valid keys.
        keys, copy = definition.keys(), definition.keys()
        if literal := [key for key in _LITERAL_KEYS if key in copy]:
            raise keys.refusal(literal[0], _NOT_A_VALUE)
        positive, percent = read.number(above=0), read.number(above=-100)
        terms = cls(
            id=keys.need("id", read.an_id),
            description=keys.get("description", read.text, ""),
            unit=keys.get("unit", read.text, ""),
            currency=keys.get("currency", read.text, ""),
            base_price=keys.need("base_price", positive),
            base_period=keys.need("base_period", _base_period),
            decimals=keys.get("decimals", read.whole(0, 12), 2),
            components=_components(keys),
            schedule=_schedule(keys),
            version=keys.get("version", read.choice(VERSIONS), "latest"),
            average_of=keys.get("average_of", read.whole(1, MOST_AVERAGED), 1),
            method=keys.get("method", read.choice(METHODS), PERCENTAGE),
            amount_per_point=keys.get("amount_per_point", positive, None),
            indexed_share=keys.get("indexed_share", read.number(least=0, most=1), Decimal(1)),
            amount_per_percent=keys.get("amount_per_percent", positive, None),
            percent_decimals=keys.get("percent_decimals", read.whole(0, 12), None),
            threshold_percent=keys.get("threshold_percent", read.number(least=0), None),
            floor_percent=keys.get("floor_percent", percent, None),
            cap_percent=keys.get("cap_percent", percent, None),
            direction=keys.get("direction", read.choice(DIRECTIONS), "both"),
            catch_up=keys.get("catch_up", read.flag, True),
            if_missing=keys.get("if_missing", read.choice(FALLBACKS), "fail"),
        )
        keys.refuse_others()
        if not terms.schedule:
            advice = "a contract needs some. List them, or give first_adjustment, every_months and lag_months"
            raise keys.refusal("adjustments", advice)
        terms._refuse_contradictions(keys)
        return terms

    def dues(self) -> Iterator[DueAdjustment]:
        """Return the contract's adjustments, in order of date."""
        regular = self.schedule
        return regular.dues(self.base_period.frequency) if isinstance(regular, Regular) else iter(regular)

    def _refuse_contradictions(self, keys: Keys) -> None:
        if self.method == POINTS and self.amount_per_point is None:
            raise keys.refusal("method", "index points need amount_per_point")
        if self.method != POINTS and self.amount_per_point is not None:
            raise keys.refusal("amount_per_point", 'it needs method = "points"')
        if self.amount_per_percent is not None and self.method == POINTS:
            raise keys.refusal("amount_per_percent", "index points take amount_per_point instead")
        if self.amount_per_percent is not None and "indexed_share" in keys:
            raise keys.refusal("amount_per_percent", "it stands in for indexed_share. Give one of them")
        if self.method == PUBLISHED_RATE and len(self.components) > 1:
            raise keys.refusal("components", "a published rate is one series. Name it with `series`")
        listed = self.schedule if isinstance(self.schedule, tuple) else islice(self.dues(), 1)
        for period in (self.base_period, *(due.period for due in listed)):
            earliest = Period.holding(date(FIRST_YEAR, 1, 1), period.frequency).code
            if period.code - self.average_of + 1 < earliest:
                raise keys.refusal(
                    "average_of", f"from {period}, it reaches back before the year {FIRST_YEAR}"
                )
        floor, cap = self.floor_percent, self.cap_percent
        if floor is not None and cap is not None and floor > cap:
            raise keys.refusal("floor_percent", f"{floor} is above the cap of {cap}")


def months_after(day: date, months: int) -> date:
    """Return the same day so many months later, or the last day of that month if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def _base_period(value: object) -> Period:
    if re.fullmatch(r"\d+\.\d*|\d{1,3}", str(value).strip()):
        raise InvalidInputError(f"{quoted(str(value))} is no period: {_NOT_A_VALUE}")
    return read.period(value)


def _components(keys: Keys) -> tuple[Component, ...]:
    if "components" not in keys:
        return (Component(keys.need("series", read.an_id), Fraction(1)),)
    if "series" in keys:
        raise keys.refusal("components", "give either `series` or `components`")
    tables = keys.tables("components")
    if len(tables) > MOST_COMPONENTS:
        raise keys.refusal("components", f"there are more than the limit of {MOST_COMPONENTS}")
    weights: dict[str, Fraction] = {}
    for table in tables:
        if (name := table.need("series", read.an_id)) in weights:
            raise keys.refusal("components", f"{quoted(name)} is there twice")
        weights[name] = Fraction(table.need("weight", read.number(above=0)))
    total = sum(weights.values(), Fraction(0))
    if total not in (1, 100):
        raise keys.refusal("components", f"the weights sum to {significant(total)}, and must sum to 1 or 100")
    return tuple(Component(name, weight / total) for name, weight in weights.items())


def _schedule(keys: Keys) -> tuple[DueAdjustment, ...] | Regular:
    regular_keys = [key for key in _REGULAR_KEYS if key in keys]
    if "adjustments" not in keys and regular_keys:
        return _regular(keys)
    if regular_keys:
        raise keys.refusal(regular_keys[0], "give either `adjustments` or a regular schedule")
    tables = keys.tables("adjustments")
    if len(tables) > MOST_ADJUSTMENTS:
        raise keys.refusal("adjustments", f"there are more than the limit of {MOST_ADJUSTMENTS:,}")
    dues: dict[date, DueAdjustment] = {}
    for table in tables:
        due = DueAdjustment(table.need("date", read.day), table.need("period", read.period))
        if dues.setdefault(due.date, due) is not due:
            raise keys.refusal("adjustments", f"two are dated {due.date}")
    return tuple(sorted(dues.values()))


def _regular(keys: Keys) -> Regular:
    regular = Regular(
        keys.need("first_adjustment", read.day),
        keys.need("every_months", read.whole(1, MOST_MONTHS)),
        keys.need("lag_months", read.whole(0, MOST_MONTHS)),
        keys.get("last_adjustment", read.day, None),
    )
    if regular.last and regular.last < regular.first:
        raise keys.refusal("last_adjustment", f"{regular.last} is before the first, on {regular.first}")
    if months_after(regular.first, -regular.lag_months).year < FIRST_YEAR:
        raise keys.refusal("lag_months", f"it reaches back before the year {FIRST_YEAR}")
    return regular
