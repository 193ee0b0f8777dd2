"""Checks the levels that are about to be published, and finds the first that must be held."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from math import isfinite

import numpy as np
from attrs import frozen

from indexledger.domain.indices.checks import BASIS_POINTS, MISSING_PRICE, Checks, LevelDoubt
from indexledger.domain.indices.index import variant_id
from indexledger.domain.indices.remedies import CORRECT_FILE
from indexledger.domain.publication.holds import (
    MATERIAL,
    MAX_MISSING,
    MAX_MOVE,
    UNPUBLISHED_INPUT,
    FailedCheck,
    LevelReleased,
)
from indexledger.domain.publication.judgements import DISCONTINUE
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.day_end.last_levels import last_published
from indexledger.projections.day_end.level_doubts import indices_read, level_doubts
from indexledger.projections.day_end.schedule import next_period
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named
from indexledger.projections.publication.publications import halt_of

# A weight of exactly 1% may be a hair more as a float.
_TOLERANCE_BP = 1e-6


@frozen
class Hold:
    """Why one period's level may not go out."""

    index: str
    period: PeriodCode
    # None if it can't be calculated until another index has a level.
    level: Decimal | None
    checks: Checks
    # The most telling come first.
    failures: Sequence[FailedCheck]
    # How to correct the first failure's input.
    remedy: str = ""

    @property
    def awaited(self) -> list[str]:
        """The indices that it reads, and that have not published this period."""
        return [each.subject for each in self.failures if each.check == UNPUBLISHED_INPUT]


class LevelGate:
    """Lets one index's new levels through in order of period, up to the first that fails a check.

    `present` says what is published and released. The levels may come from earlier knowledge.
    """

    def __init__(self, present: Inputs, index: str) -> None:
        self._present, self._index = present, index
        # The latest limits apply, since they are about publishing and change no level.
        self._checks = present.versions(index)[-1].checks or Checks()
        self._passed: dict[str, Decimal] | None = None
        self._published_through: dict[str, PeriodCode | None] = {}
        self.hold: Hold | None = None

    def passing(self, inputs: Inputs, rows: Observations) -> Observations:
        """Return those of some unpublished rows, which `inputs` calculated, that are before any hold."""
        own = rows.period[rows.series == rows.ids.index(self._index)] if self._index in rows.ids else ()
        if self.hold is None and len(own):
            periods = [PeriodCode(int(code)) for code in np.sort(own)]
            levels = self._levels(inputs, periods[0], periods[-1])
            for period in periods:
                before = self._passed or self._published_before(inputs, period)
                self.hold = self._check(inputs, period, before, levels[period])
                if self.hold:
                    break
                self._passed = levels[period]
        return rows if self.hold is None else rows[rows.period < self.hold.period]

    def hold_on(self, period: PeriodCode) -> Hold | None:
        """Check one calculated period, as it will be checked once all before it are published."""
        inputs = self._present
        last = last_published(inputs.unjudged, self._index, before=period)
        levels = self._levels(inputs, PeriodCode(last.period + 1) if last else PeriodCode(1), period)
        earlier = max((code for code in levels if code < period), default=None)
        before = self._published_before(inputs, period) if earlier is None else levels[earlier]
        return self._check(inputs, period, before, levels[period])

    def hold_for_inputs(self, inputs: Inputs, period: PeriodCode) -> Hold | None:
        """Return the hold on a period that reads an index with no published level for it, if it does."""
        index = ruling(inputs.versions(self._index), period)
        failures = [
            FailedCheck(UNPUBLISHED_INPUT, name, "not published", f"it has no level for {owed}", "")
            for name in sorted(indices_read(index, inputs, period))
            if (owed := self._owed_by(inputs, name, period))
        ]
        return Hold(self._index, period, None, self._checks, failures) if failures else None

    def _check(
        self, inputs: Inputs, period: PeriodCode, before: Mapping[str, Decimal], levels: Mapping[str, Decimal]
    ) -> Hold | None:
        level = levels[self._index]
        # Until its inputs are published, the level's other failures may only be theirs.
        if waiting := self.hold_for_inputs(inputs, period):
            return Hold(self._index, period, level, self._checks, waiting.failures)
        versions = inputs.versions(self._index)
        index, is_base = ruling(versions, period), period == versions[0].base_period.code
        doubts = () if is_base else level_doubts(index, inputs, period)
        found = [*self._material(doubts, period), *self._missing(doubts, period)]
        found += self._moves(period, before, levels)
        if not found:
            return None
        return Hold(self._index, period, level, self._checks, [each for each, _ in found], found[0][1])

    def _material(self, doubts: Sequence[LevelDoubt], period: PeriodCode) -> list[tuple[FailedCheck, str]]:
        limit = float(self._checks.material_bp) + _TOLERANCE_BP
        # An effect that can't be worked out is not known to be small.
        large = [d for d in doubts if d.kind != MISSING_PRICE and not abs(d.effect_bp) <= limit]
        found = [_failure(MATERIAL, each) for each in _largest_first(large)]
        return [pair for pair in found if not self._is_released(pair[0], period)]

    def _missing(self, doubts: Sequence[LevelDoubt], period: PeriodCode) -> list[tuple[FailedCheck, str]]:
        limit = float(self._checks.max_missing_percent) * 100 + _TOLERANCE_BP
        missing = [each for each in doubts if each.kind == MISSING_PRICE]
        if sum(each.effect_bp for each in missing) > limit:
            # Its detail names the day of its last price, so the release ends when it trades.
            missing = [
                each
                for each in missing
                if self._releases.get((each.id, each.kind, each.detail), [period + 1])[0] > period
            ]
        if sum(each.effect_bp for each in missing) <= limit:
            return []
        return [_failure(MAX_MISSING, each) for each in _largest_first(missing)]

    def _moves(
        self, period: PeriodCode, before: Mapping[str, Decimal], levels: Mapping[str, Decimal]
    ) -> Iterator[tuple[FailedCheck, str]]:
        for name, level in sorted(levels.items()):
            if (old := before.get(name)) and abs(level - old) * 100 > abs(
                old
            ) * self._checks.max_move_percent:
                move = float(level / old - 1)
                detail = f"from {plain(old)} to {plain(level)} ({move:+.2%})"
                doubt = LevelDoubt(name, "large move", detail, move * BASIS_POINTS, CORRECT_FILE)
                if not self._is_released((found := _failure(MAX_MOVE, doubt))[0], period):
                    yield found

    def _is_released(self, failure: FailedCheck, period: PeriodCode) -> bool:
        return period in self._releases.get(failure.identity, ())

    @cached_property
    def _releases(self) -> dict[tuple[str, str, str], list[PeriodCode]]:
        """The periods, in order, for which each failure was released. Only a failure needs them read."""
        knowledge = self._present.unjudged
        found: dict[tuple[str, str, str], list[PeriodCode]] = {}
        for _, release in knowledge.prefix.events(LevelReleased, {self._index}, knowledge.as_of):
            for each in release.failures:
                found.setdefault(each.identity, []).append(release.period)
        return {identity: sorted(periods) for identity, periods in found.items()}

    def _variants(self, inputs: Inputs) -> list[str]:
        """Return the variants whose moves are checked. A basket's nodes move too freely for one limit."""
        is_daily = method_named(inputs.versions(self._index)[-1].method).is_daily
        return list(inputs.calculation(self._index).tracks) if is_daily else [""]

    def _levels(
        self, inputs: Inputs, first: PeriodCode, last: PeriodCode
    ) -> dict[PeriodCode, dict[str, Decimal]]:
        rows = calculated_levels(inputs, self._index, self._variants(inputs), (first, last))
        levels: dict[PeriodCode, dict[str, Decimal]] = {}
        for at, period, level in zip(
            rows.series.tolist(), rows.period.tolist(), rows.decimals(), strict=True
        ):
            if level is not None:
                levels.setdefault(period, {})[rows.ids[at]] = level
        return levels

    def _published_before(self, inputs: Inputs, period: PeriodCode) -> Mapping[str, Decimal]:
        """Return the levels from which clients will see this one move."""
        ids = {variant_id(self._index, name) for name in self._variants(inputs)}
        last = last_published(self._present.unjudged, self._index, ids, before=period)
        return last.levels if last else {}

    def _owed_by(self, inputs: Inputs, other: str, period: PeriodCode) -> Period | None:
        """Return the first level, up to `period`, that another index has yet to publish."""
        knowledge: Knowledge = self._present.unjudged
        versions = self._present.versions(other)
        if not versions or versions[0].base_period.frequency is not Period(period).frequency:
            return None
        if other not in self._published_through:
            last = last_published(knowledge, other)
            self._published_through[other] = last.period if last else None
        through = self._published_through[other]
        owed = next_period(self._present, other, through).code
        # A month end has a level even where the market is closed.
        calculated = inputs.calculation(other).periods
        owed = PeriodCode(int(calculated[calculated > (through or 0)].min(initial=owed)))
        halt = halt_of(knowledge, other)
        if owed > period or (halt and halt.verdict == DISCONTINUE and owed > halt.last_period):
            return None
        return Period(owed)


def _largest_first(doubts: Sequence[LevelDoubt]) -> list[LevelDoubt]:
    return sorted(doubts, key=lambda each: (-abs(np.nan_to_num(each.effect_bp, nan=np.inf)), each.id))


def _failure(check: str, doubt: LevelDoubt) -> tuple[FailedCheck, str]:
    effect = f"{doubt.effect_bp:.2f}" if isfinite(doubt.effect_bp) else ""
    return FailedCheck(check, doubt.id, doubt.kind, doubt.detail, effect), doubt.remedy
