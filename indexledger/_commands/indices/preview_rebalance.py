"""The `preview_rebalance` command: what `rebalance` would record by a day, or else the next rebalance."""

from collections.abc import Iterator
from datetime import date

from indexledger._commands.declaration import command
from indexledger._commands.indices.constituents import HOLDING_COLUMNS, holding_rows
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.rebalancer import DecidedRebalance, Rebalancer, rebalance_notes, unrecorded
from indexledger._commands.parameters import Backtest, Id, Through
from indexledger._commands.questions import read_day
from indexledger._commands.reports import table_of
from indexledger._commands.session import Write, now_after
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named

# No schedule waits longer between rebalances.
_DAYS_AHEAD = 400


@command(None, http=True, cacheable=False)
def preview_rebalance(
    self: ViewState, id: Id, *, through: Through = None, backtest: Backtest = False
) -> Table:
    """List the members that the next rebalance would have."""
    knowledge, last_day = self._knowledge, read_day(through)
    name = known_index(knowledge, id).index
    rebalancer = Rebalancer(knowledge, Write().provenance(), now_after(knowledge.prefix))
    today = Day(day_of(rebalancer.knowledge.as_of, knowledge.zone).toordinal())
    day = last_day or today
    inputs = Inputs(rebalancer.knowledge)
    index = ruling(inputs.versions(name), Day(day + 1))
    # A list for a past day is the one that could have been drawn up then.
    then = inputs.knowledge
    if not backtest and day < today:
        then = Knowledge(then.prefix, end_of_day(date.fromordinal(day), then.zone))
    try:
        section = method_named(index.method).preview(index, Inputs(then, rules=inputs.knowledge), day)
    except InvalidInputError as cause:
        advice = ". It reads what was known on that day; --backtest uses all that is known now"
        raise InvalidInputError(
            f"{name}, preview as of {iso(day)}: {cause}{'' if then is inputs.knowledge else advice}"
        ) from None
    if section:
        return table_of(section, knowledge)
    rebalancer.run(name, day, backtest=backtest)
    notes = ["a preview: nothing is recorded"]
    if not any(each.rebalance.index == name for each in rebalancer.decided):
        if not (coming := unrecorded(Inputs(rebalancer.knowledge), name, Day(day + _DAYS_AHEAD))):
            raise InvalidInputError(f"{quoted(name)} has no rebalance to come")
        rebalancer.decide(*coming[0], backtest=backtest)
        notes.append(f"it is not due until {iso(coming[0][1].known_on)}, and may change by then")
    decided = [each for each in rebalancer.decided if each.rebalance.index == name]
    rows = [row for each in decided for row in _changes(each)]
    return table_of(
        Section("Preview", (*HOLDING_COLUMNS, "change", "effective"), rows, notes + rebalance_notes(decided)),
        knowledge,
    )


def _changes(decided: DecidedRebalance) -> Iterator[tuple[Figure, ...]]:
    effective, before = date.fromordinal(decided.rebalance.effective), set(decided.before)
    for row in holding_rows(decided.rebalance):
        yield *row, "stays" if row[0] in before else "joins", effective
    for name in sorted(before.difference(decided.rebalance.instruments)):
        yield name, None, None, "leaves", effective
