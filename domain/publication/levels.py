"""An index's official levels. They are values under each variant's id, so they read like any series."""

from typing import ClassVar

from attrs import frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.events import Act, ValuesStated


@frozen(eq=False)
class LevelsStated(ValuesStated):
    """Its ids always include the index's own, even where only a variant has a row."""

    governs: ClassVar[bool] = True

    index: str

    @property
    def summary(self) -> str:
        return counted(len(self.observations), "level")


@frozen(eq=False)
class LevelsImported(LevelsStated):
    topic: ClassVar[str] = "levels-imported.v1"


@frozen(eq=False, kw_only=True)
class LevelsCalculated(LevelsStated):
    """Each row was calculated from the events up to `read_seq`, as known at that row's known_at."""

    is_import: ClassVar[bool] = False

    read_seq: int
    definition_version: int
    # Such as "equity 1", for each method behind the levels.
    calculation_versions: tuple[str, ...]


@frozen(eq=False, kw_only=True)
class LevelsPublished(LevelsCalculated):
    """Beside the levels, it holds what lets a later scan pass over an index that nothing has touched."""

    topic: ClassVar[str] = "levels-published.v1"

    # The last day calculated, if every published level then agreed with its recalculation or was reviewed.
    agreed_through: int = 0
    # What the calculation read, as JSON, or else the seq of the publication that spells it out.
    sources: str = ""
    sources_seq: int = 0
    # The effective days of the rebalances that corrected inputs would then have changed.
    stale_rebalances: tuple[int, ...] = ()


@frozen(eq=False, kw_only=True)
class LevelsRestated(LevelsCalculated):
    topic: ClassVar[str] = "levels-restated.v1"

    review: str


@frozen(eq=False, kw_only=True)
class LevelsRebased(LevelsCalculated):
    """Published levels, stated again on a new base.

    `read_seq` is 0 where the inputs did not give the published level. That level itself was then scaled.
    """

    topic: ClassVar[str] = "levels-rebased.v1"

    # What the levels were, and stay: `published` or `restated`.
    status: str


@frozen
class IndexRebased(Act):
    """From now on, every variant's calculated levels are multiplied by `factor`, on top of earlier ones."""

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
