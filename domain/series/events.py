"""What happens to a series besides its values."""

from typing import ClassVar

from attrs import frozen

from indexledger.domain.log.events import DatedEvent


@frozen
class SeriesRebased(DatedEvent):
    """From `known_at` on, the series is shown with `period` = 100, by a factor from the values known then."""

    topic: ClassVar[str] = "series-rebased.v1"
    # Like an import, it is taken back with `void`.
    is_import: ClassVar[bool] = True

    # The series' id and its aliases, sorted.
    codes: tuple[str, ...]
    period: str

    @property
    def ids(self) -> tuple[str, ...]:
        return self.codes

    @property
    def summary(self) -> str:
        return f"re-referenced to {self.period}={self.base_level}"

    @property
    def base_level(self) -> str:
        return "100"


@frozen
class SeriesRebasedToLevel(SeriesRebased):
    """A rebasing that gives `period` a level other than 100."""

    topic: ClassVar[str] = "series-rebased-to-level.v1"

    level: str

    @property
    def base_level(self) -> str:
        return self.level
