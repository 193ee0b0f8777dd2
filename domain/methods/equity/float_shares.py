"""Each security's shares in free float, as stated and as splits and rights issues have since changed them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import nan

import numpy as np

from indexledger.domain.indices.actions import SPLITS, CorporateAction
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.instruments import Attribute, objection_to_size
from indexledger.domain.methods.equity.attribute_history import AttributeHistory
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

_Change = Attribute | CorporateAction


class FloatShares:
    """`shares` x `free_float` from the open of each of a market's days, or NaN where it is not known."""

    def __init__(
        self,
        market: EquityMarket,
        shares: AttributeHistory,
        free_float: AttributeHistory,
        actions: Sequence[CorporateAction],
        at_start: Mapping[int, float],
        was_taken_up: Callable[[CorporateAction], bool | None],
    ) -> None:
        """Work the figures out from the attributes, and from the actions since the shares were stated.

        `at_start` has the shares on the first day of the columns for which that is already known.
        `was_taken_up` judges a rights issue that the market has no earlier close for, or gives None.
        """
        self.shares, self.free_float = shares, free_float
        self._market, self._at_start = market, at_start
        self._unjudged: set[str] = set()
        self._issues: dict[int, list[CorporateAction]] = defaultdict(list)
        for action in actions:
            if action.action in (*SPLITS, "rights"):
                self._issues[market.securities.subject_of(action)].append(action)
        found = [
            (column, *each)
            for column in range(len(market.ids))
            for each in self._history(column, was_taken_up)
        ]
        table = np.array(found, np.float64).reshape(-1, 4).T
        (columns, days), (counts, floats) = table[:2].astype(np.int64), table[2:]
        rows, self._span = np.searchsorted(market.days, days), len(market.days) + 1
        self._keys = np.append(-1, columns * self._span + rows)
        self._shares, self._values = np.append(nan, counts), np.append(nan, counts * floats)
        # A spun-off child is held by its parent's shares on its first day, and by its own from the next.
        children = [
            (row + 1, step.other)
            for row, opening in market.openings.items()
            for step in opening.steps
            if step.action.action == "spin-off" and step.other is not None
        ]
        changes = np.concatenate(
            [np.column_stack([rows, columns]), np.array(children, np.int64).reshape(-1, 2)]
        )
        # The rows, in order, at whose open the column beside each may have another figure.
        self.changed_rows, self.changed_columns = changes[np.argsort(changes[:, 0], kind="stable")].T.copy()

    def on(self, row: int, columns: Ints) -> Floats:
        """Return these columns' figures on a row."""
        return self._values[self._positions(row, columns)]

    def shares_on(self, row: int, columns: Ints) -> Floats:
        """Return these columns' whole numbers of shares on a row, before the free float."""
        return self._shares[self._positions(row, columns)]

    def _positions(self, row: int, columns: Ints) -> Ints:
        at = np.searchsorted(self._keys, columns * self._span + row, side="right") - 1
        return np.where(self._keys[at] // self._span == columns, at, 0)

    def changed_at(self, row: int) -> Ints:
        """Return the columns that may have another figure from the open of a row."""
        columns: Ints = self.changed_columns[slice(*np.searchsorted(self.changed_rows, [row, row + 1]))]
        return columns

    def why_unknown(self, row: int, column: int) -> str:
        """Say why a column has no figure on a row."""
        name, day = self._market.name(column, row), self._market.day(row)
        changes = [each for each in self._changes(column) if _day_of(each) <= day]
        latest = {each.name: each for each in changes if isinstance(each, Attribute)}
        for each in latest.values():
            if objection := objection_to_size(each.name, each.text):
                return f"{name} can't be weighed on {iso(day)}: from {iso(each.effective)}, its {objection}"
        for issue in reversed(changes):
            if isinstance(issue, CorporateAction) and issue.action_id in self._unjudged:
                return (
                    f"{name} has no known shares on {iso(day)}: no earlier close shows whether the rights "
                    f"issue {issue.action_id} was taken up. State its shares from {iso(issue.ex_date)}"
                )
        return f"{name} has no shares on {iso(day)}. Import them as an attribute of the instrument"

    def _changes(self, column: int) -> list[_Change]:
        """Return what bears on a column from the market's first day, in order.

        Shares that are stated on an issue's day already include it.
        """
        first_day, stated = self._market.day(0), [each for each, _ in self.shares.by_column[column]]
        earlier = [each for each in stated if each.effective <= first_day]
        stated = stated[len(earlier) if column in self._at_start else max(len(earlier) - 1, 0) :]
        since = first_day if column in self._at_start else stated[0].effective if stated else LAST_DAY
        issues = [action for action in self._issues.get(column, ()) if action.ex_date > since]
        changes: list[_Change] = [
            *sorted(issues, key=lambda action: action.action_id),
            *stated,
            *(each for each, _ in self.free_float.by_column[column]),
        ]
        return sorted(changes, key=_day_of)

    def _history(
        self, column: int, was_taken_up: Callable[[CorporateAction], bool | None]
    ) -> Iterator[tuple[Day, float, float]]:
        """Yield each day from which a column has other shares or another free float, with both."""
        shares, free_float = self._at_start.get(column, nan), 1.0
        yield Day(0), shares, free_float
        for change in self._changes(column):
            last = shares, free_float
            if isinstance(change, CorporateAction):
                shares *= self._factor(change, was_taken_up)
            elif change.name == "shares":
                shares = _size(change.name, change.text)
            else:
                free_float = _size(change.name, change.text)
            if (shares, free_float) != last:
                yield _day_of(change), shares, free_float

    def _factor(
        self, action: CorporateAction, was_taken_up: Callable[[CorporateAction], bool | None]
    ) -> float:
        if action.action in SPLITS:
            return action.share_factor
        if action.ex_date > self._market.days[-1]:
            return 1.0
        is_taken_up = self._market.is_taken_up(action)
        if is_taken_up is None and (is_taken_up := was_taken_up(action)) is None:
            self._unjudged.add(action.action_id)
            return nan
        return float(1 + action.exact_ratio) if is_taken_up else 1.0


def _day_of(change: _Change) -> Day:
    return change.effective if isinstance(change, Attribute) else change.ex_date


def _size(name: str, text: str) -> float:
    return nan if objection_to_size(name, text) else float(text)
