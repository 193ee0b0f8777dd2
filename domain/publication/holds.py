"""A level that fails a check is held until its inputs are corrected, or until a person releases it."""

from typing import ClassVar

from attrs import frozen

from indexledger.domain.log.events import DatedEvent
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

# The first three are keys of an index's `checks` table.
MAX_MOVE, MAX_MISSING, MATERIAL = "max_move_percent", "max_missing_percent", "material_bp"
UNPUBLISHED_INPUT = "unpublished_input"
_MOST_SUMMARISED = 3


@frozen
class FailedCheck:
    """One reason to hold a level."""

    check: str
    # The member, variant or index that it is about.
    subject: str
    kind: str
    detail: str
    # A decimal, or '' where there is none.
    effect_bp: str

    @property
    def identity(self) -> tuple[str, str, str]:
        """What a release must match. It leaves out the effect, which other members' prices change."""
        return self.subject, self.kind, self.detail


@frozen
class LevelChecked(DatedEvent):
    """An event about the checks that one period of an index failed."""

    index: str
    period: PeriodCode
    # The level as then calculated, or '' if there was none.
    level: str
    failures: tuple[FailedCheck, ...]

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)

    @property
    def grounds(self) -> str:
        """The first few failures, in one line."""
        named = [f"{each.subject}: {each.kind}, {each.detail}" for each in self.failures[:_MOST_SUMMARISED]]
        more = len(self.failures) - len(named)
        return "; ".join([*named, f"and {more:,} more"] if more else named)


@frozen
class LevelHeld(LevelChecked):
    """A level was not published, because it failed these checks."""

    topic: ClassVar[str] = "level-held.v1"

    @property
    def summary(self) -> str:
        return f"{Period(self.period)} held. {self.grounds}"


@frozen
class LevelReleased(LevelChecked):
    """A person let a level go out in spite of these failures."""

    topic: ClassVar[str] = "level-released.v1"

    @property
    def summary(self) -> str:
        return f"{Period(self.period)} released. {self.grounds}"
