"""An equity index's levels, with the holdings and the working behind each."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from operator import itemgetter

import numpy as np
from attrs import asdict

from indexledger.domain.errors import NotFoundError, quoted, suggestion
from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day, PeriodCode

_MEMBER_COLUMNS = (
    "instrument", "quantity", "adjusted_previous", "close", "income", "weight", "contribution", "mark", "seq",
)  # fmt: skip


class EquityCalculation(Calculation):
    """The levels of a `Run`, with each day's holdings and explanation."""

    def __init__(
        self,
        run: Run,
        first_levels: Mapping[str, float],
        actions: Sequence[tuple[CorporateAction, int]],
        close_origins: Callable[[Sequence[str], Day], Mapping[str, int]],
    ) -> None:
        self.run, self._market, self._actions, self._close_origins = run, run.market, actions, close_origins
        is_priced = run.is_priced()
        count = int(np.flatnonzero(is_priced).max(initial=-1)) + 1
        self.periods = run.market.days[run.start : run.start + count]
        # The base day has its level by definition, but only once some close is known from then on.
        self.has_own_inputs = np.append(run.market.traded[run.start].any(), is_priced[1:])[:count]
        self.tracks = {
            variant: Track(track.levels[:count], {mark: mask[:count] for mark, mask in track.marks.items()})
            for variant, track in run.tracks(first_levels).items()
        }
        self.notes = [*run.notes]
        if count and not run.is_stopped:
            self.notes.append(
                f"levels end on {iso(run.market.day(run.start + count - 1))}, with the members' last closes"
            )

    def constituents(self, day: Day) -> Section:
        run, row = self.run, self._market.row_of(day)
        if not len(self.periods) or day < self.periods[0]:
            raise NotFoundError("; ".join([f"the index holds nothing yet on {iso(day)}", *run.notes]))
        if row >= run.start + len(self.periods) or day > run.through:
            raise NotFoundError(f"the holdings on {iso(day)} are not known: {'; '.join(self.notes)}")
        return holdings_section(self._market, self._held_after(row), row)

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        holdings = self.run.saved_at(self._market.row_of(Day(period)))
        return SavedCalculation(period, self.levels_at(period), asdict(holdings)) if holdings else None

    def _held_after(self, row: int) -> Floats:
        run = self.run
        if row in run.swaps:
            quantities = run.swaps[row][1]
        else:
            span = run.span_at(row)
            quantities = span.after if row == span.last else span.quantities
        if quantities is None:
            day = iso(self._market.day(row))
            raise NotFoundError(f"the holdings after {day} are not known: {'; '.join(self.notes)}")
        return quantities

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        run, row = self.run, self._market.row_of(Day(period))
        if row == run.start:
            base = self.constituents(Day(period))
            sections = [
                Section("Members at the base", base.columns, base.rows),
                *self._rebalance_section(row),
            ]
        else:
            sections = [*self._level_sections(variant, row), *self._rebalance_section(row)]
        return sections if instrument is None else _for_instrument(instrument, sections, Day(period))

    def _level_sections(self, variant: str, row: int) -> list[Section]:
        market, run = self._market, self.run
        span = run.span_at(row)
        held = np.flatnonzero(span.quantities)
        before, level = self.tracks[variant].levels[row - run.start - 1 : row - run.start + 1]
        if not len(held):
            return [Section.of_figures("With no members, the level stays", {"previous_level": before})]
        quantities = span.quantities[held]
        opening, close = span.prices(market, held)[row - span.first :][:2]
        income = self._income(variant, row)[held]
        opened, closed, received = (float((quantities * each).sum()) for each in (opening, close, income))
        names = [market.name(column, row) for column in held.tolist()]
        origins = self._close_origins(names, market.day(row))
        marks = [
            "leaves at the action's amount" if column in span.closes_at else "" if traded else "carried"
            for column, traded in zip(held.tolist(), market.traded[row, held].tolist(), strict=True)
        ]
        members = zip(
            names, quantities, opening, close, income, quantities * opening / opened,
            before * quantities * (close + income - opening) / opened, marks,
            [None if mark else origins.get(name) for name, mark in zip(names, marks, strict=True)],
            strict=True,
        )  # fmt: skip
        target = run.swaps[max(at for at in run.swaps if at < row)][0]
        figures: dict[str, Figure] = {
            "previous_level": before,
            "value_at_adjusted_previous_closes": opened,
            "value_at_closes": closed,
            "income": received,
            "ratio": (closed + received) / opened,
            "divisor": opened / before if before else None,
            "level": level,
            "members_effective": date.fromordinal(target.effective),
            "members_seq": target.seq,
        }
        note = "weight is at the open; the contributions, in points, sum to the change in level"
        return [
            Section.of_figures("Level = (value at closes + income) / divisor", figures),
            Section("Members", _MEMBER_COLUMNS, sorted(members, key=itemgetter(0)), [note]),
            *self._actions_on(row, {*held.tolist(), *np.flatnonzero(self._held_after(row - 1)).tolist()}),
        ]

    def _income(self, variant: str, row: int) -> Floats:
        paid = self._market.payments
        due = paid.between(row, row)
        cash = (
            np.where(paid.is_special[due], 0, paid.amount[due])
            if variant
            else np.zeros_like(paid.amount[due])
        )
        if variant == "net":
            cash = cash - paid.amount[due] * self.run.withholding[due]
        return np.bincount(paid.column[due], cash, len(self._market.ids)).astype(np.float64)

    def _actions_on(self, row: int, members: set[int]) -> list[Section]:
        after, through = self._market.days[row - 1 : row + 1].tolist()
        rows = [
            (a.instrument, a.action, date.fromordinal(a.ex_date), a.terms, a.action_id, seq)
            for a, seq in self._actions
            if after < a.ex_date <= through and self._market.securities.subject_of(a) in members
        ]
        columns = ("instrument", "action", "ex_date", "terms", "action_id", "seq")
        return [Section("Corporate actions", columns, sorted(rows))] if rows else []

    def _rebalance_section(self, row: int) -> list[Section]:
        if row not in self.run.swaps or self.run.swaps[row][1] is None:
            return []
        target = self.run.swaps[row][0]
        figures: dict[str, Figure] = {
            "effective": date.fromordinal(target.effective),
            "determined": date.fromordinal(target.determined),
            "members": len(target.instruments),
            "rebalance_seq": target.seq,
        }
        return [Section.of_figures("Rebalance, after this close", figures)]


def holdings_section(
    market: EquityMarket, quantities: Floats, row: int, notes: Sequence[str] = ()
) -> Section:
    """Return the table of what is held after the close of `row`, with weights as fractions of 1."""
    held = np.flatnonzero(quantities)
    values = quantities[held] * market.close[row, held]
    rows = zip(
        [market.name(column, row) for column in held.tolist()],
        values / (values.sum() or 1),
        quantities[held],
        market.close[row, held],
        ["" if traded else "carried" for traded in market.traded[row, held].tolist()],
        strict=True,
    )
    columns = ("instrument", "weight", "quantity", "close", "mark")
    return Section("Constituents", columns, sorted(rows, key=itemgetter(0)), notes)


def _for_instrument(instrument: str, sections: Sequence[Section], day: Day) -> list[Section]:
    """Narrow an explanation to one member's rows."""
    listing = [section for section in sections if section.columns[0] == "instrument"]
    narrowed = [Section(s.title, s.columns, [row for row in s.rows if row[0] == instrument]) for s in listing]
    if not any(section.rows for section in narrowed):
        members = [str(row[0]) for section in listing for row in section.rows]
        raise NotFoundError(
            f"{quoted(instrument)} is no member on {iso(day)}.{suggestion(instrument, members)}"
        )
    return [section for section in narrowed if section.rows]
