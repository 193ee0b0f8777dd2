"""Replacements and basket weights. Quotes are ordinary values, under the ids of `quote_ids`."""

from datetime import date
from decimal import Decimal
from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode

QUALITY_METHODS = (
    "direct",
    "no-change",
    "overlap",
    "overlap-rescale",
    "quantity",
    "expert",
    "hedonic",
    "impute",
)


def _by_value(number: str) -> Decimal | None:
    return Decimal(number) if number else None


@frozen
class Replacement(Record):
    """In an elementary aggregate, the item `new` takes the place of `old`, by a quality `method`."""

    aggregate: str
    # The first period in which `new` counts, as written.
    period: str
    old: str
    new: str
    method: str
    value: str = field(eq=_by_value)
    is_withdrawn: bool = False

    @property
    def key(self) -> tuple[str, ...]:
        return self.aggregate, self.period, self.old

    @property
    def period_day(self) -> date:
        return Period.parse(self.period).last_day

    @property
    def statement(self) -> str:
        return "withdrawn" if self.is_withdrawn else f"{self.new} by {self.method} {self.value}".rstrip()


@frozen
class BasketWeight(Record):
    """One node's weight and parent in a basket, from the link period on."""

    basket: str
    link_period: str
    node: str
    # Empty for the root.
    parent: str
    weight: str = field(eq=_by_value)
    is_withdrawn: bool = False

    @property
    def key(self) -> tuple[str, ...]:
        return self.basket, self.link_period, self.node

    @property
    def period_day(self) -> date:
        return Period.parse(self.link_period).last_day

    @property
    def statement(self) -> str:
        place = f"in {self.parent}" if self.parent else "at the root"
        return "withdrawn" if self.is_withdrawn else f"{self.weight} {place}".lstrip()


@frozen(eq=False)
class ItemsReplaced(RecordsStated[Replacement]):
    """Replacements of items were imported."""

    topic: ClassVar[str] = "items-replaced.v1"
    record_type: ClassVar[type[Record]] = Replacement


@frozen(eq=False)
class BasketWeighted(RecordsStated[BasketWeight]):
    """A basket's weights were imported."""

    topic: ClassVar[str] = "basket-weighted.v1"
    record_type: ClassVar[type[Record]] = BasketWeight


def period_at(written: str, frequency: Frequency) -> PeriodCode | None:
    """Return the index's period that contains a record's period, or None if that spans several."""
    period = Period.parse(written)
    # The first of a month is recorded as that month.
    if period.frequency > max(frequency, Frequency.MONTHLY):
        return None
    return Period.holding(period.first_day, frequency).code
