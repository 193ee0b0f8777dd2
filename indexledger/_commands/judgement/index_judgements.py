"""Records a judgement on an index: its suspension, resumption or end."""

from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._results import Receipt
from indexledger.domain.errors import (
    ConflictError,
    quoted,
)
from indexledger.domain.publication.judgements import (
    DISCONTINUE,
    LIFT,
    IndexJudged,
)
from indexledger.domain.values.instants import When, read_known_at
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.indices.definitions import index_versions
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import halt_of, published_history


def judge_index(
    session: Session, given: str, verdict: str, after: Period | None, known_at: When | None, write: Write
) -> Receipt:
    """Record that an index is suspended, resumed, or discontinued after a period."""
    write.require_reason("a judgement")

    def decide(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        index, columns = known_index(knowledge, given).index, ("index", "judgement")
        last = _last_period(Knowledge(prefix), index, after) if verdict == DISCONTINUE else PeriodCode(0)
        event, held = IndexJudged(knowledge.as_of, index, verdict, last), halt_of(knowledge, index)
        if held and held.verdict == verdict and (after is None or held.last_period == last):
            return Decision([], columns, [(index, held.summary)], [f"{index}: already {held.summary}"])
        if held and held.verdict == DISCONTINUE:
            raise ConflictError(f"{quoted(index)} is {held.summary}, and that is final. Define a successor")
        if verdict == LIFT and not held:
            return Decision([], columns, [], [f"{index} is not suspended"])
        refuse_if_sealed(prefix, knowledge.as_of, "the judgement")
        refuse_if_out_of_order(prefix, index, knowledge.as_of, "the judgement")
        return Decision([event], columns, [(index, event.summary)])

    return session.commit(decide, write)


def _last_period(knowledge: Knowledge, index: str, after: Period | None) -> PeriodCode:
    base = index_versions(knowledge, index)[-1].base_period
    published = Period(
        int(published_history(knowledge, index).standing().facts.period.max(initial=base.code))
    )
    last = published if after is None else Period.holding(after.last_day, base.frequency)
    if last < published:
        raise ConflictError(f"{quoted(index)} has levels through {published}, so it can't end at {last}")
    return last.code
