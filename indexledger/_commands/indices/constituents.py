"""What an index holds, what it will hold, and why each candidate is in or out."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

from attrs import evolve

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.rebalancer import DecidedRebalance, Rebalancer, rebalance_notes, unrecorded
from indexledger._commands.parameters import Id
from indexledger._commands.questions import PeriodLike, read_day
from indexledger._commands.reports import table_of
from indexledger._commands.session import Write, now_after
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named

_HOLDINGS = ("instrument", "weight", "quantity")
# No schedule waits longer between rebalances.
_DAYS_AHEAD = 400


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
    return constituent_table(self._knowledge, id, read_day(on), pro_forma=pro_forma, candidates=candidates)


def constituent_table(
    knowledge: Knowledge, given: str, day: int | None, *, pro_forma: bool, candidates: bool
) -> Table:
    name = known_index(knowledge, given).index
    inputs = Inputs(Knowledge(knowledge.prefix.keeping(), knowledge.as_of))
    is_last = day is None
    if day is None:
        calculation = inputs.calculation(name)
        if not len(calculation.periods):
            raise NotFoundError(f"{quoted(name)} has no levels yet: {'; '.join(calculation.notes)}")
        day = int(calculation.periods[-1])
    if candidates:
        rebalance = _rebalance_near(inputs, name, day, is_coming=pro_forma)
        note = f"from the rebalance of {iso(rebalance.effective)}"
        section = Section(
            "Candidates", rebalance.finding_columns or _HOLDINGS[:1], _candidates(rebalance), [note]
        )
    elif pro_forma:
        index = ruling(inputs.versions(name), day + 1)
        section = method_named(index.method).pro_forma(index, inputs, day) or _as_decided(inputs, name, day)
    else:
        section = inputs.calculation(name).constituents(day)
        section = evolve(section, notes=[*[f"after the close of {iso(day)}"] * is_last, *section.notes])
    return table_of(section, knowledge)


def preview(knowledge: Knowledge, given: str, through: int | None, *, backtest: bool) -> Table:
    """What `rebalance` would record by that day or, if nothing, the next rebalance as things stand."""
    name = known_index(knowledge, given).index
    rebalancer = Rebalancer(knowledge, Write().provenance(), now_after(knowledge.prefix))
    today = day_of(rebalancer.knowledge.as_of, knowledge.zone).toordinal()
    day = today if through is None else through
    inputs = Inputs(rebalancer.knowledge)
    index = ruling(inputs.versions(name), day + 1)
    # A list for a past day is the one that could have been drawn up then.
    then = inputs.knowledge
    if not backtest and day < today:
        then = Knowledge(then.prefix, end_of_day(date.fromordinal(day), then.zone))
    try:
        section = method_named(index.method).preview(index, Inputs(then, rules=inputs.knowledge), day)
    except InvalidInputError as cause:
        advice = ". It reads what was known on that day; --backtest uses all that is known now"
        raise InvalidInputError(
            f"{name}, preview as of {iso(day)}: {cause}{advice * (then is not inputs.knowledge)}"
        ) from None
    if section:
        return table_of(section, knowledge)
    rebalancer.run(name, day, backtest=backtest)
    notes = ["a preview: nothing is recorded"]
    if not any(each.rebalance.index == name for each in rebalancer.decided):
        if not (coming := unrecorded(Inputs(rebalancer.knowledge), name, day + _DAYS_AHEAD)):
            raise InvalidInputError(f"{quoted(name)} has no rebalance to come")
        rebalancer.decide(*coming[0], backtest=backtest)
        notes.append(f"it is not due until {iso(coming[0][1].known_on)}, and may change by then")
    decided = [each for each in rebalancer.decided if each.rebalance.index == name]
    rows = [row for each in decided for row in _changes(each)]
    return table_of(
        Section("Preview", (*_HOLDINGS, "change", "effective"), rows, notes + rebalance_notes(decided)),
        knowledge,
    )


def _rebalance_near(inputs: Inputs, name: str, day: int, *, is_coming: bool) -> Rebalance:
    recorded = [rebalance for rebalance, _ in inputs.rebalances(name)]
    found = (
        [each for each in recorded if each.effective > day][:1]
        if is_coming
        else [each for each in recorded if each.effective <= day]
    )
    if not found:
        when = "still to come after" if is_coming else "in force on"
        raise NotFoundError(f"{quoted(name)} has no recorded rebalance {when} {iso(day)}")
    return found[-1]


def _candidates(rebalance: Rebalance) -> list[tuple[Figure, ...]]:
    """A method may record a `result` only for those that it leaves out."""
    columns, found = rebalance.finding_columns, {row[0] for row in rebalance.findings}
    members = [name for name in rebalance.instruments if name not in found and columns[1:2] == ("result",)]
    return [*((name, "member", *[None] * (len(columns) - 2)) for name in members), *rebalance.findings]


def _as_decided(inputs: Inputs, name: str, day: int) -> Section:
    rebalance = _rebalance_near(inputs, name, day, is_coming=True)
    note = f"pro forma: effective after the close of {iso(rebalance.effective)}"
    return Section("Constituents", _HOLDINGS, list(_holdings(rebalance)), [note])


def _holdings(rebalance: Rebalance) -> Iterator[tuple[Figure, ...]]:
    none = [None] * len(rebalance.instruments)
    return zip(rebalance.instruments, rebalance.weights or none, rebalance.quantities or none, strict=True)


def _changes(decided: DecidedRebalance) -> Iterator[tuple[Figure, ...]]:
    effective, before = date.fromordinal(decided.rebalance.effective), set(decided.before)
    for row in _holdings(decided.rebalance):
        yield *row, "stays" if row[0] in before else "joins", effective
    for name in sorted(before.difference(decided.rebalance.instruments)):
        yield name, None, None, "leaves", effective
