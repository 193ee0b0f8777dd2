"""The `performance` command, which gives the figures of an index's fact sheet."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import Annotated, cast

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import Id, WhichLevels
from indexledger._commands.questions import PeriodLike
from indexledger._commands.reports import report_of
from indexledger._commands.series.levels import levels
from indexledger._commands.state import ViewState
from indexledger._results import Levels, Report
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.domain.indices.performance import LevelHistory
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods.equity.attributes import attribute_on

_TRADING_DAYS_A_YEAR = 252
_NO_SECTOR = "not stated"


@command("performance", "performance INFL/total --on 2024-06-28 --as-of 2024-07-01", http=True)
def performance(
    self: ViewState,
    id: Id,
    *,
    on: Annotated[PeriodLike | None, Help("End with this period. Default: the last level.", "PERIOD")] = None,
    view: WhichLevels = None,
    top: Annotated[int, Help("How many of the largest members to list.", "N")] = 10,
) -> Report:
    """Show an index's returns, volatility, drawdown and turnover, and its largest members and sectors."""
    if top < 1:
        raise InvalidInputError(f"--top must be at least 1, not {top}")
    knowledge = Knowledge(self._knowledge.prefix.with_event_cache(), self._knowledge.as_of)
    name, shown = known_index(knowledge, id).index, levels(self, id, end=on, view=view)
    if not len(shown):
        raise NotFoundError(f"{quoted(id)} has no levels to measure: {'; '.join(shown.notes)}")
    inputs = Inputs(knowledge)
    index = inputs.versions(name)[-1]
    history = _history(shown, inputs.calendar(index.calendar))
    last, notes = list(shown)[-1], [*shown.notes]
    about = {"id": shown.id, "title": index.title, "currency": getattr(index.rules, "currency", None)}
    about |= {"first_period": shown.periods[0], **{key: last[key] for key in ("period", "level", "status")}}
    sections = [Section.of_figures("Index", {key: value for key, value in about.items() if value})]
    sections += [history.returns(), history.calendar_years(), history.risk()]
    if backtested := [row["period"] for row in shown if "backtest" in row["status"].split()]:
        notes.append(
            f"the figures include {counted(len(backtested), 'backtested level')}, to {backtested[-1]}"
        )
    if index.base_period.frequency is Frequency.DAILY:
        try:
            sections += [_turnover(inputs, name, history), *_largest(inputs, name, history, top)]
        except NotFoundError as cause:
            notes.append(f"no members are listed: {cause}")
    return report_of([section for section in sections if section.rows], knowledge, notes)


def _history(shown: Levels, calendar: Calendar) -> LevelHistory:
    periods = [Period.parse(period) for period in shown.periods]
    days, last = np.array([period.last_day.toordinal() for period in periods]), periods[-1]
    if last.frequency is not Frequency.DAILY:
        months = last.last_day.month - last.first_day.month + 1
        return LevelHistory(shown.periods, days, shown.values, 12 // months, ends_a_month=True)
    month_end = Period.holding(last.last_day, Frequency.MONTHLY).last_day.toordinal()
    ends_a_month = not len(calendar.between(Day(last.code + 1), Day(month_end)))
    return LevelHistory(shown.periods, days, shown.values, _TRADING_DAYS_A_YEAR, ends_a_month)


def _turnover(inputs: Inputs, name: str, history: LevelHistory) -> Section:
    calculation = inputs.calculation(name)
    days = calculation.periods[1:]
    days = days[(days > history.day_before(12)) & (days <= history.days[-1])]
    traded = {day: calculation.turnover(day) for day in days.tolist()}
    shares = {iso(day): share for day, share in traded.items() if share is not None}
    if shares:
        shares["last 12 months"] = sum(shares.values())
    rows = [(when, round(share * 100, 4)) for when, share in shares.items()]
    return Section("Turnover", ("rebalance", "one_way_percent"), rows)


def _largest(inputs: Inputs, name: str, history: LevelHistory, top: int) -> Iterator[Section]:
    day = Day(int(history.days[-1]))
    held = inputs.calculation(name).constituents(day)
    at = held.columns.index("current_weight" if "current_weight" in held.columns else "weight")
    weights = {str(row[0]): cast(float, row[at]) * 100 for row in held.rows}
    sectors = attribute_on(inputs, list(weights), "sector", day)
    largest = sorted(weights, key=lambda member: (-weights[member], member))[:top]
    rows: list[tuple[Figure, ...]] = [(each, sectors.get(each), round(weights[each], 4)) for each in largest]
    note = f"of {counted(len(weights), 'member')}, after the close of {date.fromordinal(day)}"
    yield Section("Largest members", ("instrument", "sector", "weight_percent"), rows, [note])
    totals: dict[str, float] = {}
    for member, weight in weights.items() if sectors else ():
        sector = sectors.get(member, _NO_SECTOR)
        totals[sector] = totals.get(sector, 0) + weight
    counts = Counter(sectors.get(member, _NO_SECTOR) for member in weights)
    order = sorted(totals, key=lambda sector: (-totals[sector], sector))
    rows = [(sector, counts[sector], round(totals[sector], 4)) for sector in order]
    yield Section("Sectors", ("sector", "members", "weight_percent"), rows)
