"""One version of an index's definition: the keys that every method shares, and the method's own rules."""

from decimal import Decimal
from typing import Generic, TypeVar

from attrs import frozen

from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import Period

RulesT = TypeVar("RulesT", covariant=True)

POLICIES = ("threshold", "always", "window", "never", "manual")


@frozen
class RestatementPolicy:
    policy: str
    threshold_bp: Decimal = Decimal(3)
    within_days: int = 2
    primary: bool = False
    revision_window: int = 0
    # The tradable products linked to the index, which a reviewer weighs.
    products: tuple[str, ...] = ()

    @classmethod
    def read(cls, keys: Keys) -> "RestatementPolicy":
        policy = keys.get("policy", read.choice(POLICIES), "manual")
        primary = keys.get("primary", read.flag, False)
        products = keys.get("products", read.list_of(read.text), ())
        if policy == "threshold":
            threshold = keys.get("threshold_bp", read.number(least=0), Decimal(3))
            return cls(policy, threshold, keys.get("within_days", read.whole(), 2), primary, 0, products)
        window = keys.need("revision_window", read.whole()) if policy == "window" else 0
        return cls(policy, primary=primary, revision_window=window, products=products)


@frozen(kw_only=True)
class Index(Generic[RulesT]):
    id: str
    version: int
    method: str
    title: str
    base_period: Period
    base_level: float
    decimals: int
    # "weekdays" for an index that is not daily, where it only counts a review's age.
    calendar: str
    restatement: RestatementPolicy
    # This version takes over from the level of this period. Without one, it rules from the base period.
    effective: Period | None
    correction: bool
    rules: RulesT


def variant_id(index: str, variant: str) -> str:
    """The index's own levels are the variant ''."""
    return f"{index}/{variant}" if variant else index
