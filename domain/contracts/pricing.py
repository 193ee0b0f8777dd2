"""Turns an index's movement into a price: change, rounding, threshold, share, floor and cap, direction.

The arithmetic is exact. Only `percent_decimals` and the price itself are rounded, half up.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from attrs import define, field, frozen

from indexledger.domain.contracts.terms import POINTS, PUBLISHED_RATE, ContractTerms, DueAdjustment
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.series.base_conversion import half_up
from indexledger.domain.values.decimals import ARITHMETIC, plain

RENEGOTIATE = "renegotiate"
_WORKING_PLACES = 12


@frozen
class PricingStep:
    """One line of the working: what is calculated, how, and the result."""

    name: str
    working: str
    result: Decimal


@frozen
class AdjustedPrice:
    """The price that one adjustment sets, with its marks and its working."""

    # The change after the threshold is applied, or None where there was no index value.
    change_percent: Decimal | None
    price: Decimal
    marks: tuple[str, ...]
    steps: tuple[PricingStep, ...]


def working_figure(value: Fraction) -> Decimal:
    """Round a value as the working shows it: to twelve places, without trailing zeros."""
    return Decimal(plain(ARITHMETIC.normalize(half_up(value, _WORKING_PLACES))))


def _text(value: Fraction | Decimal) -> str:
    return plain(value if isinstance(value, Decimal) else working_figure(value))


@define
class _Working:
    steps: list[PricingStep] = field(factory=list)
    marks: list[str] = field(factory=list)

    def add(self, name: str, how: str, result: Fraction | Decimal, *marks: str) -> Fraction:
        self.steps.append(
            PricingStep(name, how, result if isinstance(result, Decimal) else working_figure(result))
        )
        self.marks += marks
        return Fraction(result)


@define
class Pricer:
    """Prices a contract's adjustments. They must come in order, since each starts from the one before."""

    terms: ContractTerms
    _price: Decimal
    _indexed: Fraction
    _is_past_threshold: bool = False

    @classmethod
    def of(cls, terms: ContractTerms) -> "Pricer":
        rounded = half_up(Fraction(terms.base_price), terms.decimals)
        # A base price with more decimals than the contract's is not rounded before it is used.
        return cls(
            terms, rounded if rounded == terms.base_price else terms.base_price, Fraction(terms.base_price)
        )

    def hold(self) -> AdjustedPrice:
        """Return the current price unchanged, marked to be renegotiated."""
        price = half_up(Fraction(self._price), self.terms.decimals)
        step = PricingStep(
            "price", "an index value is missing, so the price holds until it is renegotiated", price
        )
        return AdjustedPrice(None, price, (RENEGOTIATE,), (step,))

    def adjust(self, due: DueAdjustment, levels: Sequence[tuple[Fraction, Fraction]]) -> AdjustedPrice:
        """Set the next price from each component's base and current level. A published rate has no base."""
        working = _Working()
        percent, points = self._change(levels, working)
        if (places := self.terms.percent_decimals) is not None:
            percent = Fraction(half_up(percent, places))
            working.add("rounded change, %", f"to {counted(places, 'decimal place')}", percent)
        if not self._passes_threshold(percent, working):
            percent = points = Fraction(0)
        indexed = self._bounded(self._indexed_price(percent, points, working), working)
        if indexed <= 0:
            raise InvalidInputError(
                f"the price of {quoted(self.terms.id)} on {due.date} would be {_text(indexed)}. "
                "Check the series and the amounts, or set floor_percent"
            )
        price = half_up(self._directed(indexed, working), self.terms.decimals)
        working.add("price", f"rounded half up to {self.terms.decimals} decimal places", price)
        self._price, self._indexed = price, indexed
        return AdjustedPrice(working_figure(percent), price, tuple(working.marks), tuple(working.steps))

    def _change(
        self, levels: Sequence[tuple[Fraction, Fraction]], working: _Working
    ) -> tuple[Fraction, Fraction]:
        """Return the change in the index, in percent and in index points."""
        base, current = levels[0]
        if self.terms.method == PUBLISHED_RATE:
            return working.add("change, %", "the published rate", current), Fraction(0)
        if len(levels) > 1:
            parts = []
            for component, (old, new) in zip(self.terms.components, levels, strict=True):
                how = f"{_text(new)} / {_text(old)} x 100 x {_text(component.weight)}"
                parts.append(
                    working.add(f"{component.series}, weighted", how, new / old * 100 * component.weight)
                )
            base = Fraction(100)
            current = working.add("composite index", "their sum", sum(parts, Fraction(0)))
        if self.terms.method == POINTS:
            working.add("change, points", f"{_text(current)} - {_text(base)}", current - base)
        percent = working.add(
            "change, %", f"({_text(current)} / {_text(base)} - 1) x 100", (current / base - 1) * 100
        )
        return percent, current - base

    def _passes_threshold(self, percent: Fraction, working: _Working) -> bool:
        if (threshold := self.terms.threshold_percent) is None:
            return True
        if self._is_past_threshold:
            working.add("after the threshold, %", f"{_text(threshold)}% was reached earlier", percent)
        elif abs(percent) >= threshold:
            self._is_past_threshold = True
            working.add("after the threshold, %", f"it reaches {_text(threshold)}%", percent)
        else:
            how = f"it has not reached {_text(threshold)}%"
            working.add("after the threshold, %", how, Fraction(0), "below-threshold")
        return self._is_past_threshold

    def _indexed_price(self, percent: Fraction, points: Fraction, working: _Working) -> Fraction:
        terms = self.terms
        start = self._price if terms.method == PUBLISHED_RATE else terms.base_price
        share = Fraction(terms.indexed_share)
        times_share = f"{_text(terms.indexed_share)} x " if share != 1 else ""
        if terms.amount_per_point is not None:
            how = f"+ {times_share}{_text(terms.amount_per_point)} x {_text(points)}"
            rise = share * Fraction(terms.amount_per_point) * points
        elif terms.amount_per_percent is not None:
            how = f"+ {_text(terms.amount_per_percent)} x {_text(percent)}"
            rise = Fraction(terms.amount_per_percent) * percent
        else:
            how = f"x (1 + {times_share}{_text(percent)} / 100)"
            rise = Fraction(start) * share * percent / 100
        return working.add("indexed price", f"{_text(start)} {how}", Fraction(start) + rise)

    def _bounded(self, indexed: Fraction, working: _Working) -> Fraction:
        terms = self.terms
        for name, percent, sign in (("floor", terms.floor_percent, -1), ("cap", terms.cap_percent, 1)):
            if percent is not None:
                bound = Fraction(terms.base_price) * (1 + Fraction(percent) / 100)
                limit = f"{_text(bound)}, which is {percent:+f}% on the base price"
                if (indexed - bound) * sign >= 0:
                    indexed = working.add(f"after the {name}", f"it reaches {limit}", bound, name)
                else:
                    working.add(f"after the {name}", f"it does not reach {limit}", indexed)
        return indexed

    def _directed(self, indexed: Fraction, working: _Working) -> Fraction:
        terms, previous = self.terms, Fraction(self._price)
        wanted = indexed
        # A published rate already moves the previous price.
        if not terms.catch_up and terms.method != PUBLISHED_RATE:
            how = f"{_text(self._price)} x {_text(indexed)} / {_text(self._indexed)} (indexed prices)"
            wanted = working.add("previous price, moved", how, previous * indexed / self._indexed)
        if terms.direction == "both":
            return wanted
        if wanted < previous if terms.direction == "up" else wanted > previous:
            return working.add(f"{terms.direction} only", "the previous price holds", previous, "held")
        return working.add(f"{terms.direction} only", f"it may move from {_text(self._price)}", wanted)
