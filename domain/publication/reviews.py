"""A review: the published levels that a recalculation contradicts, why, and what was decided."""

from decimal import Decimal
from typing import ClassVar, NamedTuple

from attrs import frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.events import DatedEvent
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.time_types import Instant, PeriodCode

OPEN, RESTATED, DECLINED, IMMATERIAL, SUPERSEDED = "open", "restated", "declined", "immaterial", "superseded"
STATES = (OPEN, RESTATED, DECLINED, IMMATERIAL, SUPERSEDED)
# The kind of a cause that is a change in the software, not a fact in the log.
SOFTWARE = "software"

_BP_STEP = Decimal("0.001")


class Difference(NamedTuple):
    """One affected level. `calculated` and `error_bp` are None where the inputs now give no level."""

    id: str
    period: PeriodCode
    published: Decimal
    calculated: Decimal | None
    error_bp: Decimal | None


def error_bp(published: Decimal, calculated: Decimal, before: tuple[Decimal, Decimal] | None) -> Decimal:
    """Return the gap in basis points between the published and the calculated one-period return.

    `before` holds the previous period's published and calculated levels. A first level has no return, nor has
    one after a level that is not above zero, so there the levels themselves are compared.
    """
    size = calculated or published or Decimal(1)
    published_before, calculated_before = before if before and min(before) > 0 else (size, size)
    returns = ARITHMETIC.divide(published, published_before), ARITHMETIC.divide(calculated, calculated_before)
    return ARITHMETIC.quantize(ARITHMETIC.scaleb(ARITHMETIC.abs(ARITHMETIC.subtract(*returns)), 4), _BP_STEP)


@frozen
class Cause:
    """One fact that an affected level uses, and that has changed since that level was published."""

    # `value`, `software`, or the kind of record, such as `corporate action`.
    kind: str
    subject: str
    # The period or day that it is about, if any.
    about: str
    # Empty where there was or is no such fact.
    old: str
    new: str
    # The event that changed it, and when that was known. Both are 0 for software.
    seq: int
    known_at: Instant
    # False for a fact that could not be tested alone.
    is_proved: bool = True

    @property
    def name(self) -> str:
        return f"{self.subject} {self.about}".rstrip()

    @property
    def fact(self) -> tuple[str, str, str]:
        """What identifies the fact, whatever its values."""
        return self.kind, self.subject, self.about


@frozen
class ReviewAct(DatedEvent):
    """An event in the life of one review of an index."""

    governs: ClassVar[bool] = True

    review: str
    index: str

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)


@frozen(kw_only=True)
class ReviewOpened(ReviewAct):
    """A review was opened, because a recalculation contradicts published levels."""

    topic: ClassVar[str] = "review-opened.v1"

    read_seq: int
    policy: str
    age_days: int
    # The policy's reason for its verdict, in a sentence.
    grounds: str
    # A `Difference` in each row of these five columns, with '' for None.
    variants: tuple[str, ...]
    periods: tuple[PeriodCode, ...]
    published: tuple[str, ...]
    calculated: tuple[str, ...]
    errors_bp: tuple[str, ...]
    causes: tuple[Cause, ...]

    def differences(self) -> list[Difference]:
        """Return the affected levels."""
        rows = zip(self.variants, self.periods, self.published, self.calculated, self.errors_bp, strict=True)
        return [
            Difference(name, period, Decimal(old), Decimal(new) if new else None, Decimal(bp) if bp else None)
            for name, period, old, new, bp in rows
        ]

    @property
    def error_bp(self) -> Decimal | None:
        """The largest error in basis points, or None if no affected level has one."""
        return max(map(Decimal, filter(None, self.errors_bp)), default=None)

    @property
    def summary(self) -> str:
        size = "" if self.error_bp is None else f", up to {self.error_bp} bp"
        return f"{self.review}: {counted(len(self.periods), 'level')} in error{size}"


@frozen(kw_only=True)
class ReviewClosed(ReviewAct):
    """A review was closed in the given state."""

    topic: ClassVar[str] = "review-closed.v1"

    state: str
    # `policy`, `decision`, `primary` (it follows a primary index) or `scan` (it was overtaken).
    by: str
    # The review that it follows, or those that take its place.
    others: tuple[str, ...] = ()

    @property
    def outcome(self) -> str:
        """The review's state and what decided it, as text."""
        others = ", ".join(self.others)
        if self.state == SUPERSEDED:
            return f"superseded by {others}" if others else "superseded: its levels no longer differ"
        return f"{self.state} with the primary index's {others}" if others else f"{self.state} by {self.by}"

    @property
    def summary(self) -> str:
        return f"{self.review}: {self.outcome}"
