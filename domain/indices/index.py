"""One version of an index's definition: the keys that every method shares, and the method's own rules."""

from decimal import Decimal
from typing import Generic, TypeVar

from attrs import frozen

from indexledger.domain.indices.checks import Checks
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import Period

RulesT = TypeVar("RulesT", covariant=True)

POLICIES = ("threshold", "always", "window", "never", "manual")


@frozen
class RestatementPolicy:
    """An index's rule for which errors in published levels are restated. `policy` is one of `POLICIES`."""

    policy: str
    threshold_bp: Decimal = Decimal(3)
    within_days: int = 2
    primary: bool = False
    revision_window: int = 0
    # The tradable products linked to the index, which a reviewer weighs.
    products: tuple[str, ...] = ()

    @classmethod
    def read(cls, keys: Keys) -> "RestatementPolicy":
        """Parse an index's `restatement` table."""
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
    """One version of an index's definition, parsed. `rules` holds the keys of its method."""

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
    # This version takes over from the level of this period. Without one, it applies from the base period.
    effective: Period | None
    correction: bool
    # Levels before this period are a backtest.
    launch: Period | None = None
    rules: RulesT
    # None where the definition has no `checks` table. Only `day-end` then checks it, by the defaults.
    checks: Checks | None = None


def variant_id(index: str, variant: str) -> str:
    """Return the id of a variant's levels, `INDEX/variant`. The variant '' is the index itself."""
    return f"{index}/{variant}" if variant else index
