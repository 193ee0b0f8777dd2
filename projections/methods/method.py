"""The interface that every index method implements."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, Generic, TypeVar

from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.definitions import RulesReader
from indexledger.projections.indices.inputs import Calculator, Inputs

RulesT = TypeVar("RulesT")


class Method(RulesReader, Calculator, Generic[RulesT]):
    """A way of calculating an index, which sees the ledger only through `Inputs`."""

    # Raise this whenever a release changes any level that the method gives.
    calculation_version: ClassVar[int] = 1
    # A daily method needs a calendar, and a base period that is a day.
    is_daily: ClassVar[bool] = True

    @abstractmethod
    def read(self, keys: Keys, base_period: Period) -> RulesT:
        """Read the method's own keys from a definition, and return its rules."""

    @abstractmethod
    def calculate(self, index: Index[RulesT], inputs: Inputs) -> Calculation:
        """Calculate the levels of one version of an index.

        The levels end with a note where the inputs end, or where a due rebalance is not recorded. They also
        end at a bad input, which the note names. The levels before it are still right.
        """

    def resume(
        self, index: Index[RulesT], inputs: Inputs, earlier: Calculation, since: PeriodCode
    ) -> Calculation:
        """Return exactly what `calculate` would, reusing an earlier calculation where possible.

        The caller guarantees that no input about a period before `since` has changed.
        """
        return self.calculate(index, inputs)

    def continue_from(self, index: Index[RulesT], inputs: Inputs, saved: SavedCalculation) -> Calculation:
        """Return the levels from a saved period on, with the bits that `calculate` would give them.

        `saved` is from `Calculation.saved_at`, and no input about a period up to it has changed since.

        Raises:
            CannotResumeError: The result could depend on anything earlier that `saved` does not hold.
        """
        raise CannotResumeError("the method saves no state")

    def cautions(self, index: Index[RulesT]) -> Iterable[str]:
        """Return the warnings that `define` gives about the definition itself."""
        return ()

    def data_cautions(self, index: Index[RulesT], inputs: Inputs) -> Iterable[str]:
        """Return the warnings that `define` gives about the data that the index would read."""
        return ()

    def tickers(self, index: Index[RulesT]) -> Mapping[str, str]:
        """Return the index's other names, each with the variant that it stands for."""
        return {}

    def built_on(self, index: Index[RulesT]) -> Iterable[str]:
        """Return the series and indices that the definition names, so that `define` can refuse a cycle."""
        return ()

    def schedule(self, index: Index[RulesT], inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        """Return in order every rebalance, recorded or not, whose `known_on` is not after `through`."""
        return ()

    def awaited(self, index: Index[RulesT], inputs: Inputs, due: DueRebalance) -> str | None:
        """Describe the inputs that have yet to reach a rebalance's day, or return None if all have.

        The rebalance waits for them, and so do all later ones.
        """
        return None

    def compose(self, index: Index[RulesT], inputs: Inputs, due: DueRebalance) -> Composition:
        """Choose the holdings for one rebalance of `schedule`. The earlier rebalances are in `inputs`."""
        raise NotImplementedError

    def preview(self, index: Index[RulesT], inputs: Inputs, day: Day) -> Section | None:
        """Return the method's preliminary list on a day, or None to compose the next rebalance early."""
        return None

    def pro_forma(self, index: Index[RulesT], inputs: Inputs, day: Day) -> Section | None:
        """Return the next holdings at a day's prices, or None to list them as they were decided."""
        return None

    def doubts(self, index: Index[RulesT], inputs: Inputs) -> Iterable[Doubt]:
        """Return the suspicious inputs that `check` reports."""
        return ()
