"""What happens to a series besides its values."""

from typing import ClassVar

from attrs import frozen

from indexledger.domain.events import Act, Event


@frozen
class SeriesRebased(Act):
    """From now on the series is shown with `period` = 100. The factor follows from what was known by now."""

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
        return f"re-referenced to {self.period}=100"


EVENTS: tuple[type[Event], ...] = (SeriesRebased,)
