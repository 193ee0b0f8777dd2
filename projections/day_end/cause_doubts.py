"""The doubts about the changed facts behind a review, so that a reviewer sees a suspect correction."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import isfinite

import numpy as np

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.indices.checks import MISSING_PRICE, LevelDoubt
from indexledger.domain.methods.cpi.quote_ids import aggregate_of
from indexledger.domain.publication.reviews import Cause, ReviewOpened
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.day_end.level_doubts import level_doubts
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.sources import indices_behind
from indexledger.projections.publication.timeline import knowledge_as_read

_COLUMNS = ("input", "index", "period", "doubt", "detail", "effect_bp")
_MOST_PERIODS = 250


def doubts_about_causes(knowledge: Knowledge, review: ReviewOpened) -> Iterator[Section]:
    """Yield the table of what the checks say of a review's causes, if they doubt any."""
    then = knowledge_as_read(knowledge.prefix, review.read_seq, review.known_at)
    by_period = _by_period(then, review.causes)
    if not by_period:
        return
    try:
        inputs = resumed_inputs(then, review.index, min(by_period))
        inputs.calculation(review.index)
        rows = [
            row
            for period in sorted(by_period)[-_MOST_PERIODS:]
            for index in indices_behind(inputs, review.index)
            for row in _rows(inputs, index, period, by_period[period])
        ]
    except (InvalidInputError, NotFoundError):
        # The review then shows that the inputs give no level.
        return
    notes = ["confirm each of these at its source before you restate"] if rows else []
    if len(by_period) > _MOST_PERIODS:
        notes.append(f"only the last {_MOST_PERIODS} periods with a cause were checked. `check` covers all")
    if notes:
        yield Section("Doubts about the causes", _COLUMNS, list(dict.fromkeys(rows)), notes)


def _by_period(knowledge: Knowledge, causes: Sequence[Cause]) -> dict[PeriodCode, dict[str, str]]:
    """Return, by period, the cause that a doubt about each id would be about."""
    found: dict[PeriodCode, dict[str, str]] = {}
    for cause in (each for each in causes if each.kind in ("value", "judgement") and each.about):
        names = cause.subject, aggregate_of(cause.subject) or cause.subject.rpartition(":")[0]
        found.setdefault(Period.parse(cause.about).code, {}).update(dict.fromkeys(names, cause.subject))
    wanted = {each.subject for each in causes if each.kind in ("corporate action", "judgement")}
    # Every version counts, since cancelling or moving a split leaves a jump on its old day.
    for _, event in knowledge.prefix.events(CorporateActionsAnnounced, wanted) if wanted else ():
        for action in (each for each in event.records if each.action_id in wanted and each.ex_date):
            found.setdefault(action.ex_date, {})[action.instrument] = action.action_id
    return found


def _rows(
    inputs: Inputs, index: str, period: PeriodCode, causes: dict[str, str]
) -> Iterator[tuple[Figure, ...]]:
    periods = inputs.calculation(index).periods
    if not len(periods) or Period(int(periods[0])).frequency is not Period(period).frequency:
        return
    at = int(np.searchsorted(periods, period))
    # A wrong price at the base shows only in the move after it.
    for code in periods[max(at, 1) :][:1].tolist():
        for doubt in level_doubts(ruling(inputs.versions(index), code), inputs, code):
            if doubt.id in causes:
                yield causes[doubt.id], index, str(Period(code)), doubt.kind, doubt.detail, _effect(doubt)


def _effect(doubt: LevelDoubt) -> Decimal | None:
    is_known = doubt.kind != MISSING_PRICE and isfinite(doubt.effect_bp)
    return Decimal(f"{doubt.effect_bp:.2f}") if is_known else None
