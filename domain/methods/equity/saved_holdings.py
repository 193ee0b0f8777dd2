"""What an equity index holds after one close, in the form that a calculation state records."""

from collections.abc import Mapping
from typing import Any, Self

from attrs import field, frozen

from indexledger.domain.methods.equity.securities import NameHistory, SecurityKey
from indexledger.domain.values.time_types import Day


@frozen(kw_only=True)
class SavedHoldings:
    """All that a run needs of the days up to one close, beside that day's own closes."""

    # The securities that are held, and their quantities.
    held: list[SecurityKey]
    quantities: list[float]
    # The price of each held security that had no close on the day.
    carried: list[tuple[SecurityKey, float]]
    # The names that `history` is complete for, leaving out those in `held`.
    other_names: list[str]
    history: NameHistory
    # The securities that have left the market, each with the cause.
    departed: list[tuple[SecurityKey, str]]
    # Of the members that are in force.
    effective: Day
    determined: Day
    seq: int | None
    is_price_weighted: bool
    notes: list[str]
    is_backtest: bool = False
    # The versions of the indices whose lists the index takes.
    lineage: list[str] = field(factory=list)
    # Under market-value weighting, the capping factor of each held security.
    factors: list[float] | None = None
    # The shares of each security that `history` covers, if the index reads them. None is not known.
    shares: list[tuple[SecurityKey, float | None]] | None = None

    @classmethod
    def of(cls, working: Mapping[str, Any]) -> Self:
        """Return the holdings that a saved calculation's working spells out."""
        fields: dict[str, Any] = {**working, "history": NameHistory(**working["history"])}
        return cls(**fields)

    @property
    def names(self) -> list[str]:
        """The names whose past is known from this state."""
        return sorted({*self.other_names, *(key for key in self.held if isinstance(key, str))})
