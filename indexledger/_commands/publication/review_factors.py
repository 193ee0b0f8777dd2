"""The facts for each of the seven factors that Bloomberg's restatement policy weighs."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from indexledger.domain.errors import counted
from indexledger.domain.publication.reviews import Cause, ReviewOpened, error_bp
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions, index_versions, resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import published_history
from indexledger.projections.publication.reviews import Review
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History


def factors(knowledge: Knowledge, review: Review, affected: Sequence[Review]) -> Section:
    """Return the facts for each factor. `affected` are the reviews that share a cause, this one included."""
    opened = review.opened
    history = published_history(
        knowledge_as_read(knowledge.prefix, opened.read_seq, opened.known_at), review.index
    )
    indices = sorted({each.index for each in affected})
    variants = {name for each in affected for name in each.opened.variants}
    facts = {
        "importance of the data field": _fields(opened.causes),
        "when it occurred and was discovered": _timing(knowledge, opened, history),
        "indices and sub-indices affected": f"{counted(len(indices), 'index', 'indices')} "
        f"({', '.join(indices)}), with {counted(len(variants), 'series', 'series')} of levels",
        "links to tradable products": "; ".join(_links(knowledge, indices)) or "none is recorded",
        "magnitude": _magnitude(opened),
        "burden of re-processing": _burden(opened, affected, history),
        "impact on analytical tools": _analytics(opened, history),
    }
    return Section("Factors", ("factor", "facts"), list(facts.items()))


def _fields(causes: Sequence[Cause]) -> str:
    fields = Counter(
        f"{each.subject.rpartition(':')[2]} value" if each.kind == "value" else f"{each.kind} change"
        for each in causes
    )
    return (
        ", ".join(counted(count, name) for name, count in fields.most_common())
        or "no recorded input has changed"
    )


def _timing(knowledge: Knowledge, opened: ReviewOpened, history: History) -> str:
    first, zone = min(opened.periods), knowledge.zone
    published = day_of(Instant(int(history.within((first, first)).facts.known_at.min())), zone)
    known = [each.known_at for each in opened.causes if each.seq]
    corrected = f", input changed {day_of(min(known), zone)}" if known else ""
    return (
        f"{Period(first)}, published {published}{corrected}, found {day_of(opened.known_at, zone)}: "
        f"{counted(opened.age_days, 'business day')} old"
    )


def _links(knowledge: Knowledge, indices: Sequence[str]) -> Iterator[str]:
    for index in indices:
        if products := index_versions(knowledge, index)[-1].restatement.products:
            yield f"{index}: {', '.join(products)}"
    for name, versions in sorted(definitions(knowledge).items()):
        if versions[-1].kind == "contract":
            terms = json.loads(versions[-1].text)
            named = (str(part.get("series", "")) for part in (terms, *terms.get("components", ())))
            owners = {found[0] for each in named if (found := resolve_index(knowledge, each))}
            yield from (f"{index}: the contract {name}" for index in indices if index in owners)


def _magnitude(opened: ReviewOpened) -> str:
    sized = [
        (each.error_bp, each.calculated, each) for each in opened.differences() if each.calculated is not None
    ]
    if not sized:
        return "the levels would be withdrawn"
    size, _, worst = max(sized, key=lambda found: found[0] or 0)
    gap = max(ARITHMETIC.abs(ARITHMETIC.subtract(new, each.published)) for _, new, each in sized)
    where = f"{worst.id} for {Period(worst.period)}"
    return f"{size} bp in the return of {where}; levels differ by up to {gap} points"


def _burden(opened: ReviewOpened, affected: Sequence[Review], history: History) -> str:
    periods = np.unique(history.standing().facts.period)
    total = sum(len(each.opened.periods) for each in affected)
    return (
        f"{counted(len(opened.periods), 'level')} in {len(set(opened.periods)):,} of "
        f"{counted(len(periods), 'published period')}; {total:,} in all affected indices"
    )


def _analytics(opened: ReviewOpened, history: History) -> str:
    """Describe how restating would move the returns that users have calculated."""
    standing, new = history.standing(), {each[:2]: each.calculated for each in opened.differences()}
    returns, lasting = 0, []
    for name in sorted(set(opened.variants)):
        facts = standing.of_series(name).facts
        pairs = [
            (old, new.get((name, period), old))
            for period, old in zip(facts.period.tolist(), facts.decimals(), strict=True)
        ]
        levels = [(old, restated) for old, restated in pairs if old is not None and restated is not None]
        returns += sum(bool(error_bp(*pair, before)) for before, pair in pairwise(levels))
        if levels and (size := error_bp(*levels[-1], None)):
            lasting.append(size)
    end = f"the latest level moves by up to {max(lasting)} bp" if lasting else "the latest level stays"
    return f"{counted(returns, 'one-period return')} would change, and {end}"
