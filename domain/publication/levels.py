"""An index's official levels. They are values under each variant's id, so they read like any series."""

from typing import ClassVar

from attrs import frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.events import DatedEvent, ValuesStated
from indexledger.domain.values.time_types import Day

_NO_DAY = Day(0)


@frozen(eq=False)
class LevelsStated(ValuesStated):
    """An event of an index's levels. Its ids include the index's own, even if only a variant has rows."""

    governs: ClassVar[bool] = True

    index: str

    @property
    def summary(self) -> str:
        return counted(len(self.observations), "level")


@frozen(eq=False)
class LevelsImported(LevelsStated):
    """An index's official levels were imported from a file."""

    topic: ClassVar[str] = "levels-imported.v1"


@frozen(eq=False, kw_only=True)
class LevelsCalculated(LevelsStated):
    """An event of levels, each calculated from the events up to `read_seq` as known at its known_at."""

    is_import: ClassVar[bool] = False

    read_seq: int
    definition_version: int
    # Such as "equity 1", for each method behind the levels.
    calculation_versions: tuple[str, ...]


@frozen(eq=False, kw_only=True)
class LevelsPublished(LevelsCalculated):
    """Levels were published. The other fields let a later scan skip an index whose inputs are unchanged."""

    topic: ClassVar[str] = "levels-published.v1"

    # The last day calculated, if every published level then agreed with its recalculation or was reviewed.
    agreed_through: Day = _NO_DAY
    # What the calculation read, as JSON, or else the seq of the publication that spells it out.
    sources: str = ""
    sources_seq: int = 0
    # The effective days of the rebalances that corrected inputs would then have changed.
    stale_rebalances: tuple[Day, ...] = ()


@frozen(eq=False, kw_only=True)
class LevelsRestated(LevelsCalculated):
    """Published levels were replaced, as the outcome of a review."""

    topic: ClassVar[str] = "levels-restated.v1"

    review: str


@frozen(eq=False, kw_only=True)
class LevelsRebased(LevelsCalculated):
    """Published levels, stated again on a new base.

    `read_seq` is 0 where the inputs did not give the published level. That level itself was then scaled.
    """

    topic: ClassVar[str] = "levels-rebased.v1"

    # The levels' status, which the rebasing keeps: `published` or `restated`.
    status: str


@frozen
class IndexRebased(DatedEvent):
    """From `known_at` on, every variant's levels are multiplied by `factor`, on top of earlier factors."""

    topic: ClassVar[str] = "index-rebased.v1"
    governs: ClassVar[bool] = True

    index: str
    # The factor makes this id's level for `period` equal `level`.
    variant: str
    period: str
    level: str
    factor: str
    periods_rescaled: int

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)

    @property
    def base(self) -> str:
        return f"{self.period}={self.level}"

    @property
    def summary(self) -> str:
        return f"rebased to {self.base}"
