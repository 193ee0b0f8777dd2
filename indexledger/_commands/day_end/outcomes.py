"""One index's day's end: what to publish, and the state that leaves it in. This can run in a worker."""

from decimal import Decimal
from shlex import quote

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.publication.level_events import calculated_events
from indexledger._commands.publication.publish import Publication, publication
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.stops import Stop
from indexledger.domain.publication.holds import MAX_MISSING
from indexledger.domain.publication.judgements import SUSPEND
from indexledger.domain.publication.levels import LevelsPublished
from indexledger.domain.values.instants import shown
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.day_end.advice import why_held
from indexledger.projections.day_end.holds import Hold, LevelGate
from indexledger.projections.day_end.last_levels import last_published
from indexledger.projections.day_end.schedule import has_ended, is_due, next_period
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import halt_of
from indexledger.projections.publication.resumption import resumed_inputs

PUBLISHED, CURRENT, SUSPENDED = "published", "current", "suspended"
LATE, HELD, STOPPED = "late", "held", "stopped"
NEEDING_ATTENTION = (LATE, HELD, STOPPED)


@frozen
class Outcome:
    """An index's state. `period` is the one that is waiting if there is one, and else the last published."""

    publication: Publication
    state: str
    period: PeriodCode | None = None
    level: Decimal | None = None
    why: str = ""
    # The indices that it is built on.
    reads: tuple[str, ...] = ()


def outcome_of(knowledge: Knowledge, index: str, *, is_trial: bool = False) -> Outcome:
    """Decide one index's day's end. An input that it can't be calculated from stops it alone.

    A trial's events are not for recording, so it may be made as of any moment.
    """
    nothing, halt = Publication(index, [], []), halt_of(knowledge, index)
    if halt and halt.verdict == SUSPEND:
        why = f"since {shown(halt.known_at, knowledge.zone)}. `lift {quote(index)} --reason ...` ends that"
        return Outcome(nothing, SUSPENDED, *_last_level(knowledge, nothing), why)
    try:
        found = (
            _trial(knowledge, index)
            if is_trial
            else publication(knowledge, index, None, by_period=False, always_check=True)
        )
        assert found.inputs is not None
        outcome = _outcome(found.inputs, evolve(found, inputs=None))
        return evolve(outcome, reads=tuple(sorted(found.inputs.reads_of[index].indices - {index})))
    except (InvalidInputError, NotFoundError) as cause:
        return Outcome(nothing, STOPPED, why=str(cause))


def _trial(knowledge: Knowledge, index: str) -> Publication:
    last, halt = last_published(knowledge, index), halt_of(knowledge, index)
    inputs = resumed_inputs(knowledge, index, PeriodCode(last.period + 1)) if last else Inputs(knowledge)
    first, end = inputs.versions(index)[0].base_period.frequency.codes
    if Period(first).frequency is Frequency.DAILY:
        end = inputs.last_known_day or end
    periods = PeriodCode(last.period + 1) if last else first, min(end, halt.last_period) if halt else end
    gate, rows = LevelGate(inputs, index), calculated_levels(inputs, index, periods=periods)
    rows = gate.passing(inputs, evolve(rows, known_at=np.full(len(rows), knowledge.as_of)))
    events = calculated_events(LevelsPublished, rows, inputs, index)
    return Publication(index, events, [], gate.hold, inputs=inputs)


def _outcome(inputs: Inputs, found: Publication) -> Outcome:
    knowledge, index = inputs.unjudged, found.index
    last, level = _last_level(knowledge, found)
    done = Outcome(found, PUBLISHED if found.events else CURRENT, last, level)
    if found.hold and not _has_no_prices(inputs, found.hold):
        return _held(found, found.hold)
    found, following = evolve(found, hold=None), next_period(inputs, index, last)
    if (halt := halt_of(knowledge, index)) and following.code > halt.last_period:
        return evolve(done, publication=found, why=halt.summary)
    notes, is_late = inputs.calculation(index).notes, is_due(inputs, index, following)
    if is_late and (hold := LevelGate(inputs, index).hold_for_inputs(inputs, following.code)):
        return _held(evolve(found, hold=hold), hold)
    stops = [note for note in notes if isinstance(note, Stop)]
    if stops and (stops[-1].variant is not None or has_ended(inputs, following)):
        return Outcome(found, STOPPED, following.code, why=str(stops[-1]))
    if is_late:
        prices = (
            "no member has a price on or after"
            if following.frequency is Frequency.DAILY
            else "there are no prices for"
        )
        why = f"its level is due, and {prices} {following}. `import` the prices, then run `day-end`"
        return Outcome(found, LATE, following.code, why=why)
    return evolve(done, publication=found, why=f"the next level is at risk: {stops[-1]}" if stops else "")


def _held(found: Publication, hold: Hold) -> Outcome:
    return Outcome(found, HELD, hold.period, hold.level, why_held(hold))


def _has_no_prices(inputs: Inputs, hold: Hold) -> bool:
    """Return whether the held level is only carried, up to a rebalance, past the last prices that came."""
    calculation = inputs.calculation(hold.index)
    if calculation.has_own_inputs is None or any(each.check != MAX_MISSING for each in hold.failures):
        return False
    return not calculation.has_own_inputs[calculation.periods >= hold.period].any()


def _last_level(knowledge: Knowledge, found: Publication) -> tuple[PeriodCode | None, Decimal | None]:
    """Return the index's last period and level, once the publication is recorded."""
    last = last_published(knowledge, found.index)
    period, level = (last.period, last.levels[found.index]) if last else (None, None)
    for rows in (each.observations for each in found.events if isinstance(each, LevelsPublished)):
        own = rows[rows.series == rows.ids.index(found.index)][-1:]
        if len(own) and own.period[0] > (period or 0):
            period, level = PeriodCode(int(own.period[0])), own.decimals()[0]
    return period, level
