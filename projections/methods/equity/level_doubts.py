"""The doubts about one day's level of an equity index, each with its effect on that level."""

from collections.abc import Iterator
from datetime import date
from math import log, prod

import numpy as np

from indexledger.domain.indices.actions import (
    CANCEL,
    DISTRIBUTIONS,
    CorporateAction,
    CorporateActionsAnnounced,
)
from indexledger.domain.indices.calendars import FIRST_DAY
from indexledger.domain.indices.checks import BASIS_POINTS, LevelDoubt, missing_price
from indexledger.domain.indices.remedies import correct_value, disregard_action
from indexledger.domain.methods.equity.doubts import (
    JUMP,
    REPEAT_DAYS,
    VISIBLE_ACTION,
    repeated_actions,
    unclear_terms,
)
from indexledger.domain.methods.equity.levels import Run
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares, traded
from indexledger.projections.methods.member_doubts import looks_repeated, repeated_prices, with_open_market
from indexledger.projections.methods.rate_doubts import rate_level_doubts

# A bid at more than this multiple of the last close is more likely in cents. A failure may pay nothing.
_HIGHEST_BID = 3
# An action from before a recorded state is looked for only among those announced within this many days of it.
_LONGEST_NOTICE_DAYS = 400


class MembersOnDay:
    """An index's members on one day after its first. The arrays are by the market's columns."""

    def __init__(self, index: str, run: Run, inputs: Inputs, day: Day) -> None:
        self._index, self._run, self._inputs, self._day = index, run, inputs, day
        self._market = market = run.market
        self._row = row = market.row_of(day)
        self._span = span = run.span_at(row)
        held = np.flatnonzero(span.quantities)
        values = span.prices(market, held)[row - span.first] * span.quantities[held]
        self._weight = np.zeros(len(market.ids))
        self._weight[held] = values / (values.sum() or 1)
        self._is_quoted = span.quantities > 0
        self._is_quoted[list(span.closes_at)] = False
        self._opening = market.opening_prices(row)

    def doubts(self) -> Iterator[LevelDoubt]:
        """Yield every doubt, however small its effect."""
        yield from self._missing()
        yield from self._repeated_file()
        yield from self._jumps()
        yield from self._doubtful_actions()
        yield from self._spikes_behind_quantities()
        yield from self._doubtful_rates()

    def _name(self, column: int) -> str:
        return self._market.name(column, self._row)

    def _last_closes(self, columns: list[int]) -> tuple[Floats, Ints]:
        securities, before = self._market.securities, self._market.day(self._row - 1)
        return shares.latest_held(self._inputs, securities, columns, "close", before)

    def _doubtful_rates(self) -> Iterator[LevelDoubt]:
        market, row, weights = self._market, self._row, dict[str, float]()
        if conversion := market.conversion:
            for column in np.flatnonzero(self._weight).tolist():
                code = conversion.code(row, column) or ""
                weights[code] = weights.get(code, 0) + float(self._weight[column])
            target, previous = conversion.rates.target, market.day(row - 1)
            yield from rate_level_doubts(self._inputs, target, previous, self._day, weights)

    def _missing(self) -> Iterator[LevelDoubt]:
        columns = np.flatnonzero(self._is_quoted & ~self._market.traded[self._row]).tolist()
        if not columns:
            return
        names, days = [self._name(column) for column in columns], self._last_closes(columns)[1].tolist()
        is_open = with_open_market(self._inputs, names, self._day)
        for column, name, last_priced, counts in zip(columns, names, days, is_open, strict=True):
            if counts:
                yield missing_price(name, last_priced, float(self._weight[column]))

    def _repeated_file(self) -> Iterator[LevelDoubt]:
        market, row = self._market, self._row
        is_priced = self._is_quoted & market.traded[row]
        same = np.flatnonzero(is_priced & (market.close[row] == market.close[row - 1]))
        if looks_repeated(len(same), int(is_priced.sum())):
            weights = {field_id(self._name(at), "close"): self._weight[at] for at in same.tolist()}
            yield from repeated_prices(
                self._inputs, self._index, list(weights), np.array([*weights.values()]), market.day(row - 1)
            )

    def _child_close(self, parent: int, child: int) -> float:
        """Return a spun-off child's close in its parent's currency."""
        parents, childs = self._market.rates(self._row, np.array([parent, child]))
        return float(self._market.close[self._row, child] * childs / parents)

    def _worth(self) -> Floats:
        """Return each share's close, with the dividend and the shares that it paid out that day."""
        market, row, paid = self._market, self._row, self._market.payments
        worth, due = market.close[row].copy(), paid.between(row, row)
        np.add.at(worth, paid.column[due], np.where(paid.is_special[due], 0, paid.amount[due]))
        for step in market.openings[row].steps if row in market.openings else ():
            if step.action.action == "spin-off" and step.other is not None and not market.is_price_weighted:
                worth[step.column] += float(step.action.exact_ratio) * self._child_close(
                    step.column, step.other
                )
        return np.asarray(worth)

    def _jumps(self) -> Iterator[LevelDoubt]:
        """Yield large moves that no action explains, and actions that the close does not reflect."""
        market, row = self._market, self._row
        with np.errstate(all="ignore"):
            returns = self._worth() / self._opening
            is_large = np.abs(np.log(returns)) > log(VISIBLE_ACTION) / 2
        is_large &= self._is_quoted & market.traded[row] & (self._weight > 0) & (returns > 0)
        for column in np.flatnonzero(is_large).tolist():
            name, close, ratio = self._name(column), market.close[row, column], float(returns[column])
            before = float(market.close[row - 1, column])
            if not market.traded[row - 1, column]:
                # A carried close is already adjusted for the actions since.
                before = float(np.nan_to_num(self._last_closes([column])[0][0], nan=before))
            moved, effect = close / before, float(self._weight[column]) * (ratio - 1) * BASIS_POINTS
            detail = f"the close went from {before:.10g} to {close:.10g} ({moved - 1:+.1%})"
            remedy = correct_value(field_id(name, "close"), self._day)
            implied, is_jump = moved / ratio, not 1 / JUMP <= ratio <= JUMP
            is_unseen = abs(log(implied)) > log(VISIBLE_ACTION) and abs(log(moved)) < abs(log(ratio))
            if not (is_jump or is_unseen):
                continue
            if np.isclose(implied, 1) or not (actions := self._actions_since_last_close(column)):
                detail += " with no corporate action"
                yield LevelDoubt(name, "jump", detail, effect, f"`import` the missing action, or {remedy}")
                continue
            detail += f" where {', '.join(a.action_id for a in actions)} implies {implied - 1:+.1%}"
            remedy = f"{disregard_action(actions[-1].action_id)}, or {remedy}"
            yield LevelDoubt(name, "action with no jump" if is_unseen else "jump", detail, effect, remedy)

    def _actions_of(self, columns: list[int], first: Day) -> list[CorporateAction]:
        """Return these members' actions from `first` through the day, without reading all their history."""
        inputs, securities, wanted = self._inputs, self._market.securities, set(columns)
        names = {tenure.name for column in columns for tenure in securities.tenures(column)}
        announced = inputs.actions(names, since_state=True)
        if (saved_on := inputs.first_period) and first <= saved_on:
            known, zone = inputs.knowledge, inputs.knowledge.zone
            since = end_of_day(date.fromordinal(first - _LONGEST_NOTICE_DAYS), zone)
            events = known.prefix.events(CorporateActionsAnnounced, names, known.as_of, known_since=since)
            ids = {
                a.action_id
                for _, e in events
                for a in e.records
                if a.instrument in names and a.ex_date >= first
            }
            standing = known.records(CorporateActionsAnnounced, ids).values() if ids else ()
            announced += [
                (a, seq)
                for a, seq in standing
                if a.ex_date <= saved_on and a.action != CANCEL and a.action_id in ids
            ]
        recent = [
            (a, seq) for a, seq in announced if first <= a.ex_date <= self._day and a.instrument in names
        ]
        found = [action for action, _ in traded.actions_as_declared(inputs, recent)]
        found.sort(key=lambda action: (action.ex_date, action.action_id))
        return [action for action in found if securities.subject_of(action) in wanted]

    def _actions_since_last_close(self, column: int) -> list[CorporateAction]:
        return self._actions_of([column], Day(max(int(self._last_closes([column])[1][0]) + 1, FIRST_DAY)))

    def _doubtful_actions(self) -> Iterator[LevelDoubt]:
        market, row, paid = self._market, self._row, self._market.payments
        steps = market.openings[row].steps if row in market.openings else ()
        acting = {*paid.column[paid.between(row, row)].tolist(), *(step.column for step in steps)}
        if not (columns := sorted(column for column in acting if self._weight[column])):
            return
        first = Day(market.day(row - 1) + 1)
        recent = self._actions_of(columns, Day(first - REPEAT_DAYS))
        # The share of the member's value that the action would add if it were wrong.
        found: list[tuple[CorporateAction, str, str, float]] = []
        repeats, unclear = list(repeated_actions(recent)), list(unclear_terms(market, recent))
        for action in (each for each in recent if each.ex_date >= first):
            column, opening = market.securities.subject_of(action), f"{action.action_id} "
            found += [
                (action, d.kind, d.detail, self._gain(action))
                for d in repeats
                if d.detail.startswith(opening)
            ]
            for doubt in (each for each in unclear if each.detail.startswith(opening)):
                factor = prod(step.share_factor for step in steps if step.column == column)
                found.append((action, doubt.kind, doubt.detail, self._gain(action) * (1 - 1 / factor)))
            if action.action in ("dividend", "spin-off") and not market.traded[row, column]:
                detail = f"the carried close of {self._opening[column]:.10g} still holds {action.action_id}"
                found.append((action, "action with no price", detail, self._gain(action)))
            elif (bid := self._span.closes_at.get(column, 0)) > _HIGHEST_BID * self._opening[column]:
                detail = f"{action.action_id} pays {bid:.10g} after a close of {self._opening[column]:.10g}"
                found.append((action, "jump", detail, bid / self._opening[column] - 1))
        for action, kind, detail, gain in found:
            effect = float(self._weight[market.securities.subject_of(action)] * gain) * BASIS_POINTS
            yield LevelDoubt(action.instrument, kind, detail, effect, disregard_action(action.action_id))

    def _gain(self, action: CorporateAction) -> float:
        """Return what an action gives a holder, as a share of the member's opening value."""
        market, row = self._market, self._row
        column, other = market.securities.subject_of(action), market.securities.other_of(action)
        if market.conversion and action.amount:
            restated = market.conversion.restated(action, row, column, None)
            action = action if isinstance(restated, str) else restated
        if action.action == "spin-off" and other is not None:
            price = (
                float(action.amount or 0) if market.is_price_weighted else self._child_close(column, other)
            )
            return float(float(action.exact_ratio) * price / self._opening[column])
        if action.action in DISTRIBUTIONS and action.action != "rights":
            return float(float(action.amount or 0) / self._opening[column])
        steps = market.openings[row].steps if row in market.openings else ()
        factor = next((s.share_factor for s in steps if s.action.action_id == action.action_id), 1.0)
        return float(market.close[row, column] / self._opening[column] * (1 - 1 / factor))

    def _spikes_behind_quantities(self) -> Iterator[LevelDoubt]:
        """On new holdings' first day, doubt a close that set a quantity and was gone the day after.

        A joining member's close was not checked on its own day, as the index did not yet hold it.
        """
        market, swap = self._market, self._run.swaps.get(self._row - 1)
        if swap is None or market.is_price_weighted:
            return
        at = market.row_of(swap[0].determined)
        if not 0 < at < self._row - 1:
            return
        with np.errstate(all="ignore"):
            into = np.log(market.close[at] / market.opening_prices(at))
            out_of = np.log(market.close[at + 1] / market.opening_prices(at + 1))
        is_spike = (np.minimum(np.abs(into), np.abs(out_of)) > log(JUMP)) & (into * out_of < 0)
        if self._span.factors is not None:
            # By market value, a close sets the quantity of a capped member alone.
            is_spike &= self._span.factors != 1
        for column in np.flatnonzero(is_spike & (self._weight > 0)).tolist():
            name, day = market.name(column, at), market.day(at)
            closes = ", ".join(f"{close:.10g}" for close in market.close[at - 1 : at + 2, column])
            detail = f"its quantity was set from the middle one of the closes {closes}"
            # The weight that it has in excess, which is what each later move is wrong by.
            effect = float(self._weight[column] * (1 - np.exp(-out_of[column]))) * BASIS_POINTS
            yield LevelDoubt(name, "jump at rebalance", detail, effect, correct_value(f"{name}:close", day))
