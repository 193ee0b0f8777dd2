"""Scans one index for errors. This depends only on the knowledge, so indices can be scanned in parallel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, NotFoundError, counted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import ImportVoided
from indexledger.domain.publication.levels import LevelsPublished, LevelsStated
from indexledger.domain.publication.policies import Verdict, joined_by_state, verdicts
from indexledger.domain.publication.reviews import OPEN, RESTATED, SOFTWARE, Cause, ReviewAct
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.causes import causes_of
from indexledger.projections.publication.changes import changes_between
from indexledger.projections.publication.comparison import LevelComparison, compare
from indexledger.projections.publication.publications import are_current, published_history
from indexledger.projections.publication.resumption import settled_inputs
from indexledger.projections.publication.safeguards import by_policy, why_a_person_decides
from indexledger.projections.publication.sources import Sources
from indexledger.projections.publication.stale_rebalances import RebalanceCheck, stale_rebalances
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History


@frozen
class Findings:
    """What a scan found in one index."""

    index: str
    # The reviews to open.
    errors: Sequence[tuple[Verdict, Sequence[Cause]]] = ()
    # The open reviews to supersede.
    overtaken: Sequence[str] = ()
    notes: Sequence[str] = ()
    was_recalculated: bool = False
    has_failed: bool = False


class LastPublication(NamedTuple):
    """An index's latest publication, with what it recorded to spare the next scan some work."""

    seq: int
    event: LevelsPublished
    checked: RebalanceCheck
    # Its `Sources` as JSON, and the seq of the event that holds it.
    sources: str
    sources_seq: int


def findings(knowledge: Knowledge, index: str, *, with_causes: bool = True) -> Findings:
    """Scan one index. If it can't be calculated, note that, so that the others are still reviewed."""
    try:
        return _findings(knowledge, index, with_causes)
    except (InvalidInputError, NotFoundError) as cause:
        return Findings(
            index, notes=[f"{index}: not scanned, as it can't be calculated: {cause}"], has_failed=True
        )


def _findings(knowledge: Knowledge, index: str, with_causes: bool) -> Findings:
    inputs, last = Inputs(knowledge), last_publication(knowledge, index)
    stale = list(stale_rebalances(inputs, index, last.checked if last else None))
    notes = [
        f"{index}: corrected inputs would change the rebalance of {iso(day)}: {how}. It stands, unless you "
        f"run `rebalance {index} --redo {iso(day)} --reason ...`"
        for day, how in stale
    ]
    if len(stale) > 1:
        days = f"--redo {iso(stale[0][0])} --through {iso(inputs.rebalances(index)[-1][0].effective)}"
        notes.append(f"{index}: `rebalance {index} {days} --reason ...` redoes them all")
    if not knowledge.prefix.has(LevelsStated, {index}, knowledge.as_of) or _is_untouched(knowledge, last):
        return Findings(index, notes=notes)
    inputs = settled_inputs(knowledge, index)
    comparison, definition = compare(inputs, index), inputs.versions(index)[-1]
    calendar, today = (
        inputs.calendar(definition.calendar),
        Day(day_of(knowledge.as_of, knowledge.zone).toordinal()),
    )

    def age_of(period: PeriodCode) -> int:
        return len(calendar.between(Day(Period(period).last_day.toordinal() + 1), today))

    groups = by_policy(knowledge, index, comparison.affected)
    is_enough = not inputs.state or all(policy.policy != "window" for policy in groups)
    history = comparison.history if is_enough else published_history(knowledge, index)
    judged = [
        verdict
        for policy, differences in groups.items()
        for verdict in verdicts(
            policy, differences, age_of, _last_final(history, policy.revision_window, knowledge)
        )
    ]
    errors = []
    for verdict in joined_by_state(judged) if len(groups) > 1 else judged:
        causes = causes_of(inputs, index, verdict.differences) if with_causes else []
        errors.append((_safeguarded(knowledge, index, verdict, causes), causes))
    if any(cause.kind == SOFTWARE for _, causes in errors for cause in causes):
        notes.append(
            f"{index}: this release calculates it differently from the one that published it, so the same "
            "inputs give other levels. That is a software correction"
        )
    notes += [f"{index}: {note}" for note in _notes(inputs, index, comparison)]
    return Findings(index, errors, [each.id for each in comparison.overtaken], notes, was_recalculated=True)


def _safeguarded(knowledge: Knowledge, index: str, verdict: Verdict, causes: Sequence[Cause]) -> Verdict:
    """Leave open what no policy may restate. A review that is open anyway gains the reason."""
    if verdict.state not in (RESTATED, OPEN):
        return verdict
    if not (why := why_a_person_decides(knowledge, index, verdict.differences, causes)):
        return verdict
    if verdict.state == OPEN:
        return verdict._replace(grounds=f"{verdict.grounds}; {why}")
    return verdict.left_to_a_person(why)


def last_publication(knowledge: Knowledge, index: str) -> LastPublication | None:
    """Return the index's latest publication, or None if it has none or that is not known yet."""
    prefix = knowledge.prefix
    if not (last := next(prefix.newest_first(LevelsPublished, {index}), None)):
        return None
    as_late = prefix.select(LevelsPublished, {index}, known_since=last.header.known_to)
    if (known_at := max(entry.header.known_to for entry in as_late)) > knowledge.as_of:
        return None
    event = last.event()
    assert isinstance(event, LevelsPublished)
    holder = knowledge.prefix.entry(event.sources_seq).event() if event.sources_seq else event
    assert isinstance(holder, LevelsPublished)
    checked = RebalanceCheck(event.read_seq, known_at, event.stale_rebalances)
    return LastPublication(last.seq, event, checked, holder.sources, event.sources_seq or last.seq)


def _is_untouched(knowledge: Knowledge, last: LastPublication | None) -> bool:
    """Return whether all levels agreed at the last publication, and no input has changed since."""
    if not (last and last.event.agreed_through and are_current(last.event.calculation_versions)):
        return False
    prefix, index = knowledge.prefix, {last.event.index}
    kinds = LevelsStated, ReviewAct, ImportVoided
    if any(prefix.select(kind, index, after_seq=last.seq) for kind in kinds):
        return False
    then = knowledge_as_read(prefix, *last.checked[:2])
    return not any(
        changes_between(then, knowledge, Sources.from_json(last.sources), last.event.agreed_through)
    )


def _last_final(history: History, window: int, knowledge: Knowledge) -> PeriodCode:
    """Return the last period that is past its revision window.

    A period may be revised through the day of the first release that is `window` periods later.
    """
    facts = history.first_prints().facts
    yesterday = Period(day_of(knowledge.as_of, knowledge.zone).toordinal() - 1).last_day
    released = np.unique(facts.period[facts.known_at <= end_of_day(yesterday, knowledge.zone)])
    if len(released) and Period(int(released[-1])).frequency is not Frequency.DAILY:
        return PeriodCode(int(released[-1]) - window)
    return PeriodCode(int(released[-1 - window]) if len(released) > window else 0)


def _notes(inputs: Inputs, index: str, comparison: LevelComparison) -> list[str]:
    notes = []
    if comparison.unchecked:
        notes.append(
            f"{counted(comparison.unchecked, 'imported level')} can't be checked: the inputs give none"
        )
    if any(each.calculated is None for each in comparison.affected):
        notes += inputs.calculation(index).notes
    return notes
