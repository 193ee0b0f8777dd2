"""What an index method must do, and what it may. It is handed `Inputs`, and sees nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.periods import Period

if TYPE_CHECKING:
    from indexledger.projections.indices.inputs import Inputs

RulesT = TypeVar("RulesT")


class Method(ABC, Generic[RulesT]):
    # Raised whenever a release changes any level that the method gives.
    calculation_version: ClassVar[int] = 1
    # A daily method needs a calendar, and a base period that is a day.
    is_daily: ClassVar[bool] = True

    @abstractmethod
    def read(self, keys: Keys, base_period: Period) -> RulesT:
        """Take the method's own keys."""

    @abstractmethod
    def calculate(self, index: Index[RulesT], inputs: "Inputs") -> Calculation:
        """Where inputs end, or a due rebalance is not recorded, the levels end with a note.

        So do they at a bad input, which the note names: the levels before it are still right.
        """

    def resume(self, index: Index[RulesT], inputs: "Inputs", earlier: Calculation, since: int) -> Calculation:
        """As `calculate`, bit for bit, given that no input about a period before `since` differs."""
        return self.calculate(index, inputs)

    def cautions(self, index: Index[RulesT]) -> Iterable[str]:
        """What `define` warns of."""
        return ()

    def data_cautions(self, index: Index[RulesT], inputs: "Inputs") -> Iterable[str]:
        """What `define` warns of, given the data that the ledger has."""
        return ()

    def tickers(self, index: Index[RulesT]) -> Mapping[str, str]:
        """Other names, and the variant that each stands for."""
        return {}

    def built_on(self, index: Index[RulesT]) -> Iterable[str]:
        """The series and indices that the definition names, so that `define` can refuse a cycle."""
        return ()

    def schedule(self, index: Index[RulesT], inputs: "Inputs", through: int) -> Iterable[DueRebalance]:
        """Every rebalance whose `known_on` is not after `through`, recorded or not, in order."""
        return ()

    def awaited(self, index: Index[RulesT], inputs: "Inputs", due: DueRebalance) -> str | None:
        """The inputs that have yet to reach this rebalance's day. It waits for them, as do later ones."""
        return None

    def compose(self, index: Index[RulesT], inputs: "Inputs", due: DueRebalance) -> Composition:
        """Run the rules for one rebalance of `schedule`. The earlier ones are in `inputs`."""
        raise NotImplementedError

    def preview(self, index: Index[RulesT], inputs: "Inputs", day: int) -> Section | None:
        """The method's own preliminary list on a day. With None, the next rebalance is composed early."""
        return None

    def pro_forma(self, index: Index[RulesT], inputs: "Inputs", day: int) -> Section | None:
        """The next holdings at that day's prices. With None, they are listed as they were decided."""
        return None

    def doubts(self, index: Index[RulesT], inputs: "Inputs") -> Iterable[Doubt]:
        """What `check` reports."""
        return ()
