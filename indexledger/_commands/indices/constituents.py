"""The `constituents` command, which shows an index's holdings, and why each candidate is in or out."""

from collections.abc import Iterator
from typing import Annotated

from attrs import evolve

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import Id
from indexledger._commands.questions import PeriodLike, read_day
from indexledger._commands.reports import table_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named
from indexledger.projections.publication.resumption import resumed_inputs

HOLDING_COLUMNS = ("instrument", "weight", "quantity")


@command("constituents", "constituents INFL --on 2024-01-19", http=True)
def constituents(
    self: ViewState,
    id: Id,
    *,
    on: Annotated[PeriodLike | None, Help("After this day's close. Default: the last.", "DATE")] = None,
    pro_forma: Annotated[bool, Help("Show the holdings that are announced and not yet effective.")] = False,
    candidates: Annotated[bool, Help("Show why each candidate is in or out.")] = False,
) -> Table:
    """Show what an index holds after a day's close."""
    knowledge, day = self._knowledge, read_day(on)
    name = known_index(knowledge, id).index
    inputs = Inputs(Knowledge(knowledge.prefix.with_event_cache(), knowledge.as_of))
    calculation = None
    if day is None:
        calculation = resumed_inputs(inputs.unjudged, name).calculation(name)
        if not len(calculation.periods):
            raise NotFoundError(f"{quoted(name)} has no levels yet: {'; '.join(calculation.notes)}")
        day = Day(int(calculation.periods[-1]))
    if candidates:
        rebalance = _rebalance_near(inputs, name, day, is_coming=pro_forma)
        note = f"from the rebalance of {iso(rebalance.effective)}"
        section = Section(
            "Candidates", rebalance.finding_columns or HOLDING_COLUMNS[:1], _candidates(rebalance), [note]
        )
    elif pro_forma:
        index = ruling(inputs.versions(name), Day(day + 1))
        announced = method_named(index.method).pro_forma(index, inputs, day)
        section = announced or _recorded_pro_forma(inputs, name, day)
    else:
        calculation = calculation or resumed_inputs(inputs.unjudged, name, day).calculation(name)
        section = calculation.constituents(day)
        if on is None:
            section = evolve(section, notes=[f"after the close of {iso(day)}", *section.notes])
    return table_of(section, knowledge)


def _rebalance_near(inputs: Inputs, name: str, day: Day, *, is_coming: bool) -> Rebalance:
    recorded = [rebalance for rebalance, _ in inputs.rebalances(name)]
    coming = [each for each in recorded if each.effective > day]
    found = coming[:1] if is_coming else [each for each in recorded if each.effective <= day]
    if not found:
        when = "still to come after" if is_coming else "in force on"
        raise NotFoundError(f"{quoted(name)} has no recorded rebalance {when} {iso(day)}")
    return found[-1]


def _candidates(rebalance: Rebalance) -> list[tuple[Figure, ...]]:
    """Return a row for each candidate, adding members for a method that records only those it leaves out."""
    columns, found = rebalance.finding_columns, {row[0] for row in rebalance.findings}
    members = [name for name in rebalance.instruments if name not in found and columns[1:2] == ("result",)]
    return [*((name, "member", *[None] * (len(columns) - 2)) for name in members), *rebalance.findings]


def _recorded_pro_forma(inputs: Inputs, name: str, day: Day) -> Section:
    rebalance = _rebalance_near(inputs, name, day, is_coming=True)
    note = f"pro forma: effective after the close of {iso(rebalance.effective)}"
    return Section("Constituents", HOLDING_COLUMNS, list(holding_rows(rebalance)), [note])


def holding_rows(rebalance: Rebalance) -> Iterator[tuple[Figure, ...]]:
    """Return a row of `HOLDING_COLUMNS` for each member of a rebalance."""
    none = [None] * len(rebalance.instruments)
    return zip(rebalance.instruments, rebalance.weights or none, rebalance.quantities or none, strict=True)
