"""The holds and releases that the log records."""

from collections.abc import Iterator
from decimal import Decimal

from indexledger.domain.publication.holds import LevelChecked, LevelHeld
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import end_of_day, moment_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.day_end.holds import Hold
from indexledger.projections.log.knowledge import Knowledge

_MOST_FAILURES_LISTED = 20
_A_YEAR = 366 * 86_400 * 10**6


def unrecorded_hold(knowledge: Knowledge, hold: Hold | None) -> list[LevelHeld]:
    """Return the event that records a hold, unless the index's last hold says the same."""
    if hold is None:
        return []
    level = "" if hold.level is None else plain(hold.level)
    new = LevelHeld(knowledge.as_of, hold.index, hold.period, level, tuple(hold.failures))
    if entry := next(knowledge.prefix.newest_first(LevelHeld, {hold.index}), None):
        old = entry.event()
        assert isinstance(old, LevelHeld)
        if (old.period, old.level, old.failures) == (new.period, new.level, new.failures):
            return []
    return [new]


def act_of(event: LevelChecked) -> str:
    """Return `held` or `released`."""
    return "held" if isinstance(event, LevelHeld) else "released"


def holds_section(knowledge: Knowledge, index: str, period: PeriodCode) -> Iterator[Section]:
    """Yield the table of a period's holds and releases, if it has any."""
    rows: list[tuple[Figure, ...]] = []
    notes = []
    # A level is not held long before its period, which spares reading the earlier years' holds.
    since = Instant(end_of_day(Period(period).first_day, knowledge.zone) - _A_YEAR)
    for entry, event in knowledge.prefix.events(LevelChecked, {index}, knowledge.as_of, known_since=since):
        if event.period == period:
            act = act_of(event), moment_of(event.known_at, knowledge.zone)
            rows += [
                (*act, f.check, f.subject, f"{f.kind}, {f.detail}", _number(f.effect_bp), entry.seq)
                for f in event.failures[:_MOST_FAILURES_LISTED]
            ]
            if more := len(event.failures[_MOST_FAILURES_LISTED:]):
                notes.append(f"seq {entry.seq} has {more:,} more, which `events` lists")
    if rows:
        columns = ("act", "known_at", "check", "subject", "doubt", "effect_bp", "seq")
        yield Section(f"Holds and releases of {Period(period)}", columns, rows, notes)


def _number(text: str) -> Decimal | None:
    return Decimal(text) if text else None
