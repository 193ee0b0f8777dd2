"""The rolls that an on-the-run index's inputs call for, and when each could be known."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.methods.bonds.on_the_run import Bucket, Issue, OnTheRunRules, Roll, TreasuryMarket
from indexledger.domain.methods.bonds.prices import CLEAN, Quotes
from indexledger.domain.methods.bonds.selection import short_list
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.removals import as_acted_on, delayed_removals

# A price that is filled in for one of a bond's first days does not bring its roll forward.
_DAYS_TO_SETTLE = 7


class Rolls:
    """An on-the-run index's recorded rebalances, and the rolls that are called for and not recorded."""

    def __init__(
        self, index: Index[OnTheRunRules], inputs: Inputs, saved: SavedCalculation | None = None
    ) -> None:
        """Work the rolls out. With `saved`, only those after its day are looked for."""
        self._inputs, self._base = inputs, Day(index.base_period.code)
        self.instruments = inputs.instruments()
        self._bucket = bucket = Bucket(index.rules, self.instruments)
        # A later version calls for rolls only from the day on which it takes effect.
        self._first = Day(
            max(self._base, index.effective.code if index.effective and index.version > 1 else 0)
        )
        self.recorded = [pair for pair in inputs.rebalances(index.id) if pair[0].effective >= self._base]
        self._histories = {
            bond: history
            for bond in self.instruments.ids
            if (history := bucket.history(bond))
            and any(issue and issue.maturity > self._base for _, issue in history)
        }
        self._issued = {
            bond: min(issue.issued for _, issue in history if issue)
            for bond, history in self._histories.items()
        }
        bonds = sorted({*self._histories, *(name for each, _ in self.recorded for name in each.instruments)})
        self._since = min([self._base, *self._issued.values()])
        # The bonds whose first prices are all before the state, each with its entry.
        self._settled: dict[str, tuple[Day, Instant]] = {}
        self._saved = saved
        self.quotes = (
            self._quotes_since(saved, bonds)
            if saved
            else market.quotes(inputs, bonds, CLEAN, self._since, LAST_DAY)
        )
        self.calendar = inputs.calendar(index.calendar)
        self._entries = dict(self._first_prices()) | self._settled
        if saved and self._entered_by(Day(saved.period)) != saved.working["entries"]:
            raise CannotResumeError("a bond's first price has moved")
        first_priced = {bond: self._entries.get(bond, (0, Instant(0)))[1] for bond in bonds}
        self._delayed = delayed = delayed_removals(self.instruments, first_priced, inputs.knowledge)
        if delayed:
            self._bucket = Bucket(index.rules, as_acted_on(self.instruments, delayed))
            self._histories = {bond: self._bucket.history(bond) for bond in self._histories}
        held = {each.effective: each.instruments for each, _ in self.recorded}
        self._available_on: dict[Day, list[str]] = {}
        self.unrecorded = list(
            self._market().rolls(
                held, has_new_rules=self._first > self._base, available_on=self._available_on
            )
        )

    def working_at(self, day: Day) -> dict[str, Any] | None:
        """Return what a state needs of the prices up to a day, or None unless a roll is recorded for it."""
        if day not in self._available_on or self._delayed:
            return None
        return {"available": self._available_on[day], "entries": self._entered_by(day)}

    def due(self, roll: Roll) -> DueRebalance:
        """Return a roll as a due rebalance, known on its own day or once the facts behind it are known."""
        known = [self._entries[bond][1] for bond in roll.members]
        for bond in (*roll.members, *roll.removed):
            known += [at for effective, at in self._bucket.statements(bond) if effective <= roll.day]
        known_on = day_of(max(known), self._inputs.knowledge.zone).toordinal() if known else roll.day
        return DueRebalance(roll.day, roll.day, Day(max(roll.day, known_on)), roll.reason)

    def announced(self, day: Day) -> Issue | None:
        """Return the next eligible issue after a day, or None."""
        issues = [issue for bond in self._histories if (issue := self._bucket.issue(bond, day))]
        coming = [issue for issue in issues if issue.issued > day and not issue.objection]
        return min(coming, key=lambda issue: (issue.issued, issue.newest_first), default=None)

    def passed_over(self, last: Day) -> Iterator[tuple[Issue, str]]:
        """Yield each issue up to `last` that missing inputs kept out of the index, with the cause."""
        for bond in self._histories:
            issue = self._bucket.issue(bond, last)
            if issue is None or issue.issued > last or (issue.objection and not issue.is_in_doubt):
                continue
            day = max(issue.issued, self._base)
            held = [each.instruments for each, _ in self.recorded if each.effective <= day]
            if held and held[-1] and self._issued.get(held[-1][0], 0) >= issue.issued:
                continue
            if issue.is_in_doubt and bond in self._entries:
                yield issue, f"{issue.objection}, so it could be a TIPS, a floater or a reopening"
            elif not issue.is_in_doubt and bond not in self._entries:
                yield issue, "it has no clean price since its issue"

    def notes(self, last: Day) -> list[str]:
        """Return notes on the issues passed over up to `last`, and on removals that are due after it."""
        by_cause: dict[str, list[str]] = {}
        for issue, cause in sorted(self.passed_over(last), key=lambda pair: pair[0].issued):
            by_cause.setdefault(cause, []).append(f"{issue.bond} of {iso(issue.issued)}")
        notes = [f"no roll into {short_list(bonds)}: {cause}" for cause, bonds in by_cause.items()]
        held = self.recorded[-1][0].instruments if self.recorded else ()
        return notes + [
            f"the removal of {bond} from {effective} was learned on {iso(day)}, so it is due at the first "
            "close from that day"
            for (bond, _, effective), day in self._delayed.items()
            if bond in held and day and day > last
        ]

    def _entered_by(self, day: Day) -> dict[str, list[int]]:
        return {bond: list(entry) for bond, entry in self._entries.items() if entry[0] <= day}

    def _quotes_since(self, saved: SavedCalculation, bonds: Sequence[str]) -> dict[str, Quotes]:
        """Read prices from the state's day on, and earlier only for the bonds whose entry is not settled."""
        day, inputs = Day(saved.period), self._inputs
        if day <= self._first:
            raise CannotResumeError("the rules take over after the state")
        entries = saved.working["entries"].items()
        self._settled = {bond: (on, at) for bond, (on, at) in entries if on + _DAYS_TO_SETTLE <= day}
        members = sorted(
            {name for each, _ in self.recorded if each.effective >= day for name in each.instruments}
        )
        unsettled = sorted(self._histories.keys() - self._settled.keys())
        return (
            market.stated_between(inputs, bonds, CLEAN, day, LAST_DAY)
            | market.quotes(inputs, members, CLEAN, day, LAST_DAY)
            | market.quotes(inputs, unsettled, CLEAN, self._since, LAST_DAY)
        )

    def _first_prices(self) -> Iterator[tuple[str, tuple[Day, Instant]]]:
        """Yield each bond with the day of the price that lets it join, and when that became known."""
        ids = {field_id(bond, CLEAN): bond for bond in self._histories if bond not in self._settled}
        prints = self._inputs.first_prints(list(ids), (self._since, LAST_DAY)).facts
        for at, name in enumerate(prints.ids):
            if (bond := ids.get(name)) is None:
                continue
            days = self.quotes[bond].days[self.quotes[bond].days >= self._issued[bond]]
            if len(days):
                own = prints[slice(*np.searchsorted(prints.series, [at, at + 1]))]
                own = own[np.isin(own.period, days[days <= days[0] + _DAYS_TO_SETTLE])]
                first = int(np.argmin(own.known_at))
                yield bond, (Day(int(own.period[first])), Instant(int(own.known_at[first])))

    def _market(self) -> TreasuryMarket:
        bonds, first = list(self._histories), Day(self._saved.period) if self._saved else self._first
        priced = [self.quotes[bond].days for bond in bonds]
        last = max([first, *(Day(int(days[-1])) for days in priced if len(days))])
        known = [first, *(each.effective for each, _ in self.recorded)]
        days = np.unique(np.concatenate([known, self.calendar.between(first, last), *priced]))
        days = days[days >= first]
        is_eligible, is_priced = np.zeros((2, len(days), len(bonds)), np.bool_)
        for at, bond in enumerate(bonds):
            is_priced[:, at] = np.isin(days, priced[at])
            for effective, issue in self._histories[bond]:
                later = days >= effective
                is_eligible[later, at] = False
                if issue and not issue.objection:
                    is_eligible[later & (days >= issue.issued) & (days < issue.maturity), at] = True
        ready = np.array([self._entries.get(bond, (LAST_DAY + 1,))[0] for bond in bonds], np.int64)
        return TreasuryMarket(
            self._bucket,
            bonds,
            days,
            self.calendar.is_open(days),
            is_eligible,
            is_priced,
            ready,
            self._saved.working["available"] if self._saved else None,
        )
