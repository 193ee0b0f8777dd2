"""What an index's clients get for one period, from the inputs that its level was published with."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from indexledger.domain.errors import NotFoundError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.day_end.schedule import next_period
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.judged_knowledge import Overlaid, OverlaidValue
from indexledger.projections.methods import method_named
from indexledger.projections.publication.rebasings import scale_of

# One of these is in the table of an explanation that has each member's part in the level.
_PARTS = frozenset({"contribution", "value", "weighted_return", "return"})
_NOT_KNOWN_AT_THE_OPEN = ("close", "contribution", "mark", "seq", "rate")
_ACTION_COLUMNS = (
    "ex_date",
    "instrument",
    "action",
    "ratio",
    "amount",
    "other",
    "per",
    "action_id",
    "currency",
)
_REBALANCE_COLUMNS = ("effective", "determined", "instrument", "weight", "quantity")


class ClientTables:
    """One period of one index. `tables` is by file name, and `divisors` by variant."""

    def __init__(self, inputs: Inputs, index: str, period: PeriodCode) -> None:
        self._inputs, self._index, self._period = inputs, index, period
        calculation, versions = inputs.calculation(index), inputs.versions(index)
        is_daily = method_named(ruling(versions, period).method).is_daily
        self.working = _working(calculation, period, list(calculation.tracks) if is_daily else [""])
        self.divisors = self._divisors(calculation, period, self.working)
        self.next_divisors: Mapping[str, float] = {}
        self.tables: dict[str, Section] = {}
        self.notes: list[str] = []
        if is_daily:
            self._add_holdings(calculation, Day(period))

    def _add_holdings(self, calculation: Calculation, day: Day) -> None:
        held = Section("", ("instrument", "weight", "quantity"), [])
        try:
            held = calculation.constituents(day)
        except NotFoundError as cause:
            self.notes.append(f"opening.csv is empty: {cause}")
        coming = self._coming_rebalances(day)
        closing, opening = _members(self.working) or held, held
        if held.rows and ruling(self._inputs.versions(self._index), Day(day + 1)).method == "equity":
            opening = self._adjusted_for_the_open(held, day)
        names = {str(row[0]) for row in (*closing.rows, *opening.rows)} | {str(row[2]) for row in coming.rows}
        actions = [
            (date.fromordinal(a.ex_date), a.instrument, a.action, a.ratio, a.amount, a.other,
             getattr(a, "per", ""), a.action_id, getattr(a, "currency", ""))
            for a, _ in self._inputs.actions(names, since_state=True)
            if a.ex_date > day
        ]  # fmt: skip
        self.tables = {
            "closing.csv": closing,
            "opening.csv": opening,
            "actions.csv": Section("", _ACTION_COLUMNS, sorted(actions)),
            "rebalances.csv": coming,
        }

    def _adjusted_for_the_open(self, held: Section, day: Day) -> Section:
        """Return the next day's shares and adjusted prices, as the index's own rules will make them.

        They don't depend on that day's closes, so it is calculated with a stand-in for each.
        """
        inputs, following = self._inputs, next_period(self._inputs, self._index, day).code
        names = {str(row[0]) for row in held.rows}
        names |= {
            a.other
            for a, _ in inputs.actions(names, since_state=True)
            if a.other and day < a.ex_date <= following
        }
        closes = [OverlaidValue(field_id(name, "close"), following, Decimal(1)) for name in sorted(names)]
        knowledge = inputs.unjudged
        overlaid = Overlaid.over(knowledge, [(knowledge.prefix.head, closes)], {})
        try:
            ahead = Inputs(overlaid, state=inputs.state).calculation(self._index)
        except CannotResumeError:
            ahead = Inputs(overlaid).calculation(self._index)
        working = _working(ahead, following, list(ahead.tracks))
        if not (members := _members(working)):
            self.notes.append(
                f"opening.csv is not adjusted for the next day's actions: {'; '.join(ahead.notes)}"
            )
            return held
        self.next_divisors = self._divisors(ahead, following, working)
        kept = [at for at, name in enumerate(members.columns) if name not in _NOT_KNOWN_AT_THE_OPEN]
        rows = [tuple(row[at] for at in kept) for row in members.rows]
        return Section("", tuple(members.columns[at] for at in kept), rows)

    def _divisors(
        self, calculation: Calculation, period: PeriodCode, working: Mapping[str, Sequence[Section]]
    ) -> dict[str, float]:
        """Return each variant's divisor on the scale that is published, after any chaining or rebasing."""
        found, at = {}, int(np.searchsorted(calculation.periods, period))
        scale = scale_of(self._inputs.knowledge, self._index)
        for variant, sections in working.items():
            figures = {row[0]: row[1] for each in sections if each.is_figures for row in each.rows}
            divisor, own = figures.get("divisor"), figures.get("level")
            if isinstance(divisor, float) and isinstance(own, float):
                level = calculation.tracks[variant].levels[at]
                found[variant] = float(divisor / scale * (own / level if level else 1))
        return found

    def _coming_rebalances(self, day: Day) -> Section:
        inputs, index = self._inputs, self._inputs.versions(self._index)[-1]
        rules = index.rules
        if (
            index.method == "equity"
            and not rules.selection
            and (rules.members_of or rules.filters.attributes or rules.reweight)
        ):
            return Section("", _REBALANCE_COLUMNS, list(_coming_members(index, inputs, day)))
        lists = inputs.rebalances(self._index) or inputs.memberships(
            self._index, since_state=bool(inputs.state)
        )
        rows: list[tuple[Figure, ...]] = []
        for each in (each for each, _ in lists if each.effective > day):
            days, blank = (
                map(date.fromordinal, (each.effective, each.determined)),
                [None] * len(each.instruments),
            )
            weights = [*map(float, each.weights)] or blank
            quantities = (each.quantities if isinstance(each, Rebalance) else ()) or blank
            dated = tuple(days)
            rows += [(*dated, *member) for member in zip(each.instruments, weights, quantities, strict=True)]
        return Section("", _REBALANCE_COLUMNS, rows)


def _coming_members(index: Index[Any], inputs: Inputs, day: Day) -> Iterator[tuple[Figure, ...]]:
    """Yield the rows of an equity index's coming lists, which may be another's and filtered."""
    from indexledger.projections.methods.equity.targets import coming_lists

    for each in coming_lists(index, inputs, day):
        days = date.fromordinal(each.effective), date.fromordinal(each.determined)
        is_given = index.rules.weighting == "given" and each.weights.sum() > 0
        weights = (each.weights / each.weights.sum()).tolist() if is_given else [None] * len(each.instruments)
        yield from (
            (*days, name, weight, None) for name, weight in zip(each.instruments, weights, strict=True)
        )


def _working(
    calculation: Calculation, period: PeriodCode, variants: Sequence[str]
) -> dict[str, list[Section]]:
    """Return the explanation of each variant that has a level for the period."""
    rows = np.flatnonzero(calculation.periods == period)
    return {
        variant: calculation.explain(variant, period, None)
        for variant in variants
        if len(rows) and not np.isnan(calculation.tracks[variant].levels[rows[0]])
    }


def _members(working: Mapping[str, Sequence[Section]]) -> Section | None:
    """Return the members that made a level, with each other variant's income in a column of its own."""
    tables = {
        variant: section
        for variant, sections in working.items()
        for section in sections
        if section.columns[0] == "instrument" and not _PARTS.isdisjoint(section.columns)
    }
    if (own := tables.pop("", None)) is None or "income" not in own.columns:
        return own
    at = own.columns.index("income")
    rows = [(*row, *(other.rows[n][at] for other in tables.values())) for n, row in enumerate(own.rows)]
    return Section("", (*own.columns, *(f"{variant}_income" for variant in tables)), rows)
