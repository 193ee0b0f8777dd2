"""Which security a ticker stands for on each day, as tickers are changed, handed over and used again.

A security is a number. The first holder of each name has that name's position, and later ones follow.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TypeAlias

import numpy as np
from attrs import define, field, frozen

from indexledger.domain.indices.actions import LEAVING, CorporateAction
from indexledger.domain.indices.calendars import LAST_DAY
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

# The actions that can free a name or take one.
NAMING = (*LEAVING, "rename", "spin-off")
# How far before a rename the closes under its two names are compared.
_COMPARED_DAYS = 14
# The first day of a name's first holder, which is before every real day.
_ALWAYS = Day(0)


@define
class Tenure:
    """A security's use of a name, from the day `first` to the day `last`."""

    name: str
    security: int
    first: Day = _ALWAYS
    last: Day = LAST_DAY


# A security apart from any list of names: a first holder's name, or else its place among the later holders.
SecurityKey: TypeAlias = str | int


@frozen
class NameHistory:
    """Who has held some names up to a day, in the form that a calculation state records."""

    # The first name of each later holder.
    later_holders: list[str] = field(factory=list)
    # Name, security, first day, last day, and place among the security's own. Each name's are in order.
    tenures: list[tuple[str, SecurityKey, Day, Day, int]] = field(factory=list)
    left_on: list[tuple[SecurityKey, Day]] = field(factory=list)
    placeholders: list[SecurityKey] = field(factory=list)
    free_since: list[tuple[str, Day]] = field(factory=list)


class Securities:
    """The history of which security holds each name."""

    def __init__(
        self,
        names: Sequence[str],
        actions: Sequence[CorporateAction],
        days: Ints,
        closes: Floats,
        history: NameHistory | None = None,
    ) -> None:
        """Work the history out from the actions and from `closes`, which is days x names.

        A close under a name that is free shows that a new security has taken it. With a `history`, the
        actions and closes are those that follow it.
        """
        self.names, self._days, self._closes = names, days, closes
        self.position = {name: at for at, name in enumerate(names)}
        self.first_names = list(names)
        # Renames that took the name of a priced security which had neither left nor been renamed.
        self.takeovers: list[CorporateAction] = []
        # Only for the names and securities that an action touches, in order of time.
        self._by_name: dict[str, list[Tenure]] = {}
        self._by_security: dict[int, list[Tenure]] = {}
        self._left_on: dict[int, Day] = {}
        self._leavers: dict[str, int] = {}
        # First holders that exist only because their name is taken later.
        self._placeholders: set[int] = set()
        # The day on which a newcomer's first close takes each free name.
        self._newcomers: dict[str, Day] = {}
        # The names that wait for a newcomer, whether or not one has come.
        self._free_since: dict[str, Day] = {}
        self._history = history
        if history:
            self._restore(history)
        self._naming = naming = sorted(
            (a for a in actions if a.action in NAMING), key=lambda a: (a.ex_date, a.action_id)
        )
        for day, group in groupby(naming, key=lambda action: action.ex_date):
            self._admit_newcomers(before=day)
            self._apply(day, list(group))
        self._admit_newcomers(before=Day(LAST_DAY + 1))

    def security_of(self, key: SecurityKey) -> int:
        """Return the security that has a key in the history which these securities went on from."""
        return self.position[key] if isinstance(key, str) else len(self.names) + key

    def history_through(
        self, day: Day, names: Iterable[str]
    ) -> tuple[NameHistory, set[str], dict[int, SecurityKey]] | None:
        """Return the history of some names up to a day, all the names it covers, and their securities' keys.

        Returns None if what the day's own actions mean depends on later closes.
        """
        if any(action.ex_date == day and action.action in LEAVING for action in self._naming):
            return None
        count = int(np.searchsorted(self._days, day, side="right"))
        actions = [action for action in self._naming if action.ex_date <= day]
        then = Securities(self.names, actions, self._days[:count], self._closes[:count], self._history)
        return then._history_of(names)

    def _history_of(self, names: Iterable[str]) -> tuple[NameHistory, set[str], dict[int, SecurityKey]]:
        covered, new = set[str](), set(names)
        while new:
            covered |= new
            holders = {tenure.security for name in new for tenure in self._by_name.get(name, ())}
            new = {tenure.name for each in holders for tenure in self._by_security[each]} - covered
        tenures = [tenure for name in sorted(covered) for tenure in self._by_name.get(name, ())]
        later = sorted({tenure.security for tenure in tenures if tenure.security >= len(self.names)})
        keys: dict[int, SecurityKey] = {self.position[name]: name for name in covered}
        keys |= {security: place for place, security in enumerate(later)}
        history = NameHistory(
            [self.first_names[security] for security in later],
            [
                (t.name, keys[t.security], t.first, t.last, self._by_security[t.security].index(t))
                for t in tenures
            ],
            [(keys[security], left) for security, left in sorted(self._left_on.items()) if security in keys],
            [keys[security] for security in sorted(self._placeholders) if security in keys],
            [(name, since) for name, since in sorted(self._free_since.items()) if name in covered],
        )
        return history, covered, keys

    def _restore(self, history: NameHistory) -> None:
        self.first_names += history.later_holders
        placed = []
        for name, key, first, last, place in history.tenures:
            placed.append((place, tenure := Tenure(name, self.security_of(key), first, last)))
            self._by_name.setdefault(name, []).append(tenure)
        for _, tenure in sorted(placed, key=lambda pair: pair[0]):
            self._by_security.setdefault(tenure.security, []).append(tenure)
        self._left_on = {self.security_of(key): day for key, day in history.left_on}
        self._placeholders = set(map(self.security_of, history.placeholders))
        for name, since in history.free_since:
            self._await_newcomer(name, since)

    def holder(self, name: str, day: Day) -> int:
        """Return the security that has the name on a day, or else the one that had it last."""
        return self._tenure(name, day).security if name in self._by_name else self.position[name]

    def subject_of(self, action: CorporateAction) -> int:
        """Return the security that an action happens to."""
        if action.action_id in self._leavers:
            return self._leavers[action.action_id]
        day = Day(action.ex_date - 1) if action.action == "rename" else action.ex_date
        return self.holder(action.instrument, day)

    def other_of(self, action: CorporateAction) -> int | None:
        """Return the buyer or the spun-off child, or None if it is not among these securities."""
        other = self.holder(action.other, action.ex_date) if action.other in self.position else None
        return None if other == self.subject_of(action) else other

    def described_by(self, name: str, day: Day) -> int:
        """Return the security that reference data is about. Under a free name, that is its next holder."""
        if name not in self._by_name:
            return self.position[name]
        tenure = self._tenure(name, day)
        is_free = tenure.security in self._placeholders or day > min(
            tenure.last, self._left_on.get(tenure.security, LAST_DAY)
        )
        later = [each for each in self._by_name[name] if each.first > day]
        return (later[0] if is_free and later else tenure).security

    def name_on(self, security: int, day: Day) -> str:
        """Return a security's name on a day."""
        if security not in self._by_security:
            return self.first_names[security]
        tenures = self._by_security[security]
        return next((each for each in reversed(tenures) if each.first <= day), tenures[0]).name

    def tenures(self, security: int) -> list[Tenure]:
        """Return the names that a security has had, earliest first."""
        return self._by_security.get(security) or [Tenure(self.first_names[security], security)]

    def by_security(self, days: Ints, by_name: Floats) -> Floats:
        """Turn days x names into days x securities. `by_name` may be overwritten."""
        moved = [
            (tenure.security, rows, by_name[rows, self.position[name]].copy())
            for name, tenures in self._by_name.items()
            for tenure in tenures
            for rows in [slice(*np.searchsorted(days, [tenure.first, tenure.last + 1]))]
        ]
        values = by_name
        if len(self.first_names) > len(self.names):
            values = np.full((len(days), len(self.first_names)), np.nan, order="F")
            values[:, : len(self.names)] = by_name
        values[:, [self.position[name] for name in self._by_name]] = np.nan
        for security, rows, stated in moved:
            values[rows, security] = np.where(np.isnan(stated), values[rows, security], stated)
        return values

    def _apply(self, day: Day, actions: Sequence[CorporateAction]) -> None:
        renames = [action for action in actions if action.action == "rename"]
        leavings = [action for action in actions if action.action in LEAVING]
        # One day's renames happen together: every old name is given up before any new one is taken.
        movers = {self._tenure(rename.instrument, Day(day - 1)).security: rename for rename in renames}
        for action in leavings:
            # A buyer may take its target's name on the day of the merger.
            before = self._tenure(action.instrument, Day(day - 1))
            is_priced = (self._priced_days(action.instrument) != day).any()
            if self._is_current(before) and before.security not in movers and is_priced:
                self._leave(action, before.security)
        for security in movers:
            for tenure in self._by_security[security]:
                if tenure.last == LAST_DAY:
                    tenure.last = Day(day - 1)
                    self._await_newcomer(tenure.name, day)
        for security, rename in movers.items():
            self._rename(security, rename)
        for action in actions:
            is_child = action.action == "spin-off" and action.other in self.position
            if is_child and not self._is_current(self._tenure(action.other, day)):
                self._take(action.other, day, None)
        for action in leavings:
            if action.action_id not in self._leavers:
                self._leave(action, self._tenure(action.instrument, day).security)

    def _rename(self, security: int, rename: CorporateAction) -> None:
        day, previous = rename.ex_date, self._tenure(rename.other, rename.ex_date)
        if self._is_current(previous):
            if self._is_backfilled(rename) and len(self._by_security[previous.security]) == 1:
                del self._by_security[previous.security]
                previous.security = security
                self._by_security[security].insert(0, previous)
            elif (self._priced_days(rename.other) < day).any():
                self.takeovers.append(rename)
            else:
                self._placeholders.add(previous.security)
        self._take(rename.other, day, security)

    def _is_backfilled(self, rename: CorporateAction) -> bool:
        """Whether the closes under the new name, before the rename, are the renamed security's own."""
        rows = slice(*np.searchsorted(self._days, [rename.ex_date - _COMPARED_DAYS, rename.ex_date]))
        old, new = (self._closes[rows, self.position[name]] for name in (rename.instrument, rename.other))
        both = ~np.isnan(old) & ~np.isnan(new)
        if both.any():
            return bool((old[both] == new[both]).all())
        return not np.isnan(new).all() and not (self._priced_days(rename.instrument) < rename.ex_date).any()

    def _leave(self, action: CorporateAction, security: int) -> None:
        self._leavers[action.action_id] = security
        self._left_on[security] = day = action.ex_date
        tenure = self._by_security[security][-1]
        priced = self._priced_days(tenure.name)
        at = int(np.searchsorted(priced, day, side="right"))
        # Closes that go on without a break are the leaver's own, as when it moves off the exchange.
        goes_on = 0 < at < len(priced) and _weekdays_between(*priced[at - 1 : at + 1].tolist()) == 0
        if tenure.last == LAST_DAY and not goes_on:
            self._await_newcomer(tenure.name, Day(day + 1))

    def _await_newcomer(self, name: str, since: Day) -> None:
        self._free_since[name] = since
        priced = self._priced_days(name)
        if len(later := priced[priced >= since]):
            self._newcomers[name] = Day(int(later[0]))

    def _admit_newcomers(self, before: Day) -> None:
        # In order of day, so that the securities' order does not depend on other names' actions.
        for name, day in sorted(self._newcomers.items(), key=lambda pair: pair[::-1]):
            if day < before:
                self._take(name, day, None)

    def _take(self, name: str, day: Day, security: int | None) -> None:
        """Give a name to a security, or with None to a new one."""
        if security is None:
            security = len(self.first_names)
            self.first_names.append(name)
        previous, tenure = self._tenure(name, day), Tenure(name, security, day)
        previous.last = min(previous.last, Day(day - 1))
        self._by_name[name].append(tenure)
        self._by_security.setdefault(security, []).append(tenure)
        self._newcomers.pop(name, None)
        self._free_since.pop(name, None)

    def _tenure(self, name: str, day: Day) -> Tenure:
        if name not in self._by_name:
            first = Tenure(name, self.position[name])
            self._by_name[name], self._by_security[first.security] = [first], [first]
        return next(each for each in reversed(self._by_name[name]) if each.first <= day)

    def _is_current(self, tenure: Tenure) -> bool:
        return tenure.last == LAST_DAY and tenure.security not in self._left_on

    def _priced_days(self, name: str) -> Ints:
        days: Ints = self._days[~np.isnan(self._closes[:, self.position[name]])]
        return days


def _weekdays_between(first: Day, last: Day) -> int:
    """Count the weekdays strictly between two days, up to five."""
    return sum((day - 1) % 7 < 5 for day in range(first + 1, min(last, first + 8)))
