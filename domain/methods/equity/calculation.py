"""An equity index's levels, with the holdings and the working behind each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import product
from operator import itemgetter

import numpy as np
from attrs import asdict, evolve

from indexledger.domain.errors import NotFoundError, quoted, suggestion
from indexledger.domain.indices.actions import ActionInCurrency, CorporateAction
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.currencies import (
    RETURN_SPLIT_COLUMNS,
    RETURN_SPLIT_TITLE,
    ExchangeRates,
    return_split,
)
from indexledger.domain.indices.performance import one_way_turnover
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.methods.equity.divisor import divisor_section
from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.values.arrays import Floats, Ints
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
        rates_section: Callable[[ExchangeRates, Iterable[tuple[str, Day]]], list[Section]],
        lineage: Sequence[str],
    ) -> None:
        """`lineage` has the versions of the indices whose lists this one takes, which a state rests on."""
        self._rates_section, self._lineage = rates_section, lineage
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
        return holdings_section(self._market, self.run.held_after(row), row)

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        holdings = self.run.saved_at(self._market.row_of(Day(period)))
        return (
            SavedCalculation(
                period, self.levels_at(period), asdict(evolve(holdings, lineage=[*self._lineage]))
            )
            if holdings
            else None
        )

    def turnover(self, day: Day) -> float | None:
        run, row = self.run, self._market.row_of(day)
        if row == run.start or row not in run.swaps or (swapped := run.swaps[row][1]) is None:
            return None
        return one_way_turnover(
            *(self._market.values(each, row) for each in (run.span_at(row).after, swapped))
        )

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
        if instrument is not None:
            sections = _for_instrument(instrument, sections, Day(period))
        return [*sections, *self._rates_used(row, instrument)]

    def _rates_used(self, row: int, instrument: str | None) -> list[Section]:
        market, run = self._market, self.run
        if not (conversion := market.conversion):
            return []
        held = np.flatnonzero(run.held_after(row) if row == run.start else run.span_at(row).quantities)
        held = held[[instrument in (None, market.name(column, row)) for column in held.tolist()]]
        first = max(row - 1, run.start)
        codes, subjects = conversion.codes_between(first, row, held), set(held.tolist())
        codes.update(
            action.currency
            for action, _ in self._actions
            if isinstance(action, ActionInCurrency)
            and market.day(first) < action.ex_date <= market.day(row)
            and market.securities.subject_of(action) in subjects
        )
        return self._rates_section(conversion.rates, product(codes, (market.day(first), market.day(row))))

    def _return_split(self, row: int, held: Ints, opening: Floats, worth: Floats) -> list[Section]:
        market, is_priced = self._market, opening > 0
        if not market.conversion:
            return []
        held, growth = held[is_priced], worth[is_priced] / opening[is_priced]
        rows = [
            return_split(market.name(column, row), market.conversion.code(row, column), *figures)
            for column, *figures in zip(
                held.tolist(), growth, *market.conversion.between(row - 1, row, held), strict=True
            )
        ]
        return [Section(RETURN_SPLIT_TITLE, RETURN_SPLIT_COLUMNS, sorted(rows, key=itemgetter(0)))]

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
        cells: list[Iterable[Figure]] = [
            names, quantities, opening, close, income, quantities * opening / opened,
            before * quantities * (close + income - opening) / opened, marks,
            [None if mark else origins.get(name) for name, mark in zip(names, marks, strict=True)],
        ]  # fmt: skip
        columns: tuple[str, ...] = _MEMBER_COLUMNS
        note = "weight is at the open; the contributions, in points, sum to the change in level"
        if conversion := market.conversion:
            cells += [
                [conversion.code(row, at) for at in held.tolist()],
                *conversion.between(row - 1, row, held),
            ]
            columns += ("currency", "previous_rate", "rate")
            note += f". Prices and income are in {conversion.rates.target}, after the rates"
        members = zip(*cells, strict=True)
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
        return [
            Section.of_figures("Level = (value at closes + income) / divisor", figures),
            Section("Members", columns, sorted(members, key=itemgetter(0)), [note]),
            *self._return_split(row, held, opening, close + income),
            divisor_section(run, row, before, level, received),
            *self._actions_on(row, {*held.tolist(), *np.flatnonzero(self.run.held_after(row - 1)).tolist()}),
        ]

    def _income(self, variant: str, row: int) -> Floats:
        paid, amounts = self._market.payments, self._market.cash
        due = paid.between(row, row)
        cash = np.where(paid.is_special[due], 0, amounts[due]) if variant else np.zeros_like(amounts[due])
        if variant == "net":
            cash = cash - amounts[due] * self.run.withholding[due]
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
    values = market.values(quantities, row)[held]
    cells: list[Iterable[Figure]] = [
        [market.name(column, row) for column in held.tolist()],
        values / (values.sum() or 1),
        quantities[held],
        market.close[row, held],
        ["" if traded else "carried" for traded in market.traded[row, held].tolist()],
    ]
    columns: tuple[str, ...] = ("instrument", "weight", "quantity", "close", "mark")
    if market.conversion:
        cells += [[market.conversion.code(row, column) for column in held.tolist()], market.rates(row, held)]
        columns += ("currency", "rate")
    return Section("Constituents", columns, sorted(zip(*cells, strict=True), key=itemgetter(0)), notes)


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
