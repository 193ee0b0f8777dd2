"""Corporate actions as announced. The same `action_id`, known later, amends or cancels one."""

from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, counted, one_of, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.time_types import Day

CANCEL = "cancel"
LEAVING = ("delisting", "merger")
SPLITS = ("split", "stock-dividend")
# On the day of a split, the terms of these are per new share, unless they say otherwise.
DISTRIBUTIONS = ("rights", "spin-off", "special-dividend", "dividend")
# The flag of a close that a vendor has adjusted for later splits.
SPLIT_ADJUSTED = "split-adjusted"
# In the order in which one day's actions apply: the columns that each needs, and those it may have.
TERMS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "delisting": ((), ("amount",)),
    "merger": ((), ("ratio", "amount", "other")),
    "split": (("ratio",), ()),
    "stock-dividend": (("ratio",), ()),
    "rights": (("ratio", "amount"), ()),
    "spin-off": (("ratio",), ("amount", "other")),
    "special-dividend": (("amount",), ()),
    "dividend": (("amount",), ()),
    "rename": (("other",), ()),
    "redemption": ((), ("ratio", "amount")),
    CANCEL: ((), ("ratio", "amount", "other")),
}


@frozen
class CorporateAction(Record):
    """A split, dividend, merger or other action on an instrument, as announced.

    `ratio` is an exact fraction, `amount` is a decimal, and a term that is left out is ''.
    """

    action_id: str
    instrument: str
    ex_date: Day
    action: str
    ratio: str
    amount: str
    other: str

    @property
    def key(self) -> tuple[str, ...]:
        return (self.action_id,)

    @property
    def ids(self) -> tuple[str, ...]:
        # Its own id finds an amendment that moves it to another instrument.
        return tuple(filter(None, (self.instrument, self.other, self.action_id)))

    @property
    def period_day(self) -> date | None:
        return date.fromordinal(self.ex_date) if self.ex_date else None

    @property
    def statement(self) -> str:
        if self.action == CANCEL:
            return "cancelled"
        return f"{self.instrument} {self.action} on {iso(self.ex_date)}, {self.terms}".removesuffix(", ")

    @property
    def terms(self) -> str:
        """The stated ratio, amount and other instrument, as text for messages."""
        stated = {"ratio": self.ratio, "amount": self.amount, "other": self.other}
        return ", ".join(f"{name} {value}" for name, value in stated.items() if value)

    @property
    def exact_ratio(self) -> Fraction:
        return _fraction(self.ratio)

    @property
    def share_factor(self) -> float:
        """The number of shares after the action for each share before it."""
        if self.action in SPLITS:
            return float(self.exact_ratio + 1 if self.action == "stock-dividend" else self.exact_ratio)
        return 1.0

    def check(self) -> None:
        """Refuse an action whose terms are missing, out of range or not meant for its kind."""
        needed, allowed = TERMS[one_of("the action", self.action, TERMS)]
        if self.action == CANCEL:
            return
        for name in ("instrument", "ex_date", *needed):
            if not getattr(self, name):
                raise InvalidInputError(f"the {self.action} needs its {name}")
        for name in ("ratio", "amount", "other"):
            if getattr(self, name) and name not in (*needed, *allowed):
                raise InvalidInputError(
                    f"a {self.action} takes no {name}, and this one has {quoted(getattr(self, name))}. "
                    "Give each action a row of its own"
                )
        may_be_zero = self.action in ("delisting", "merger", "rights", "redemption")
        if self.amount and (float(self.amount) < 0 or not (float(self.amount) or may_be_zero)):
            raise InvalidInputError(f"the amount {self.amount} must be above zero")
        if self.other == self.instrument:
            raise InvalidInputError(f"other must not be {quoted(self.instrument)} itself")
        if self.action == "merger" and self.ratio and not self.other:
            raise InvalidInputError("a merger with a ratio needs the buyer, as other")
        if self.action == "spin-off" and not self.other:
            raise InvalidInputError("the spin-off needs the new company, as other")
        if self.action == "redemption" and self.ratio and self.exact_ratio > 1:
            raise InvalidInputError(f"the ratio {self.ratio} is a share of the notional, so at most 1")


@frozen
class ActionPerShare(CorporateAction):
    """A distribution that says whether its terms are `per` old or new share, on the day of a split."""

    per: str

    @property
    def terms(self) -> str:
        return f"{super().terms}, per {self.per} share" if self.per else super().terms


@frozen
class ActionInCurrency(ActionPerShare):
    """An action whose amount is in a `currency` of its own. Its `per` may be ''."""

    currency: str

    @property
    def terms(self) -> str:
        return f"{super().terms}, in {self.currency}"


_fraction = lru_cache(maxsize=4096)(Fraction)


@frozen(eq=False)
class CorporateActionsAnnounced(RecordsStated[CorporateAction]):
    """Corporate actions were announced, amended or cancelled."""

    topic: ClassVar[str] = "corporate-actions-announced.v1"
    record_type: ClassVar[type[Record]] = CorporateAction

    @property
    def summary(self) -> str:
        if len(self.records) == 1:
            return f"{self.records[0].action_id}: {self.records[0].statement}"
        cancelled = sum(action.action == CANCEL for action in self.records)
        return counted(len(self.records), "action") + (f", {cancelled:,} cancelled" if cancelled else "")


@frozen(eq=False)
class ActionsPerShareAnnounced(CorporateActionsAnnounced):
    """Actions with a `per` term were announced.

    Selecting the parent class selects this one too, so that either kind of record amends the other.
    """

    topic: ClassVar[str] = "corporate-actions-announced.v2"
    record_type: ClassVar[type[Record]] = ActionPerShare


@frozen(eq=False)
class ActionsInCurrencyAnnounced(CorporateActionsAnnounced):
    """Actions that state the currency of their amount were announced."""

    topic: ClassVar[str] = "corporate-actions-announced.v3"
    record_type: ClassVar[type[Record]] = ActionInCurrency
