"""What keeps one person from changing a published level: the policy of its day, and a person's decline."""

from collections.abc import Iterable, Iterator, Sequence, Set

from indexledger.domain.indices.index import RestatementPolicy
from indexledger.domain.indices.rebalances import IndexRebalanced
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.publication.judgements import InputJudged
from indexledger.domain.publication.levels import (
    LevelsImported,
    LevelsPublished,
    LevelsRestated,
    LevelsStated,
)
from indexledger.domain.publication.reviews import DECLINED, SOFTWARE, Cause, Difference
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.definitions import index_versions
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.reviews import Review, has_declined_by_a_person, reviews
from indexledger.projections.series.history import History

# The kinds of cause that are one person's word, and no correction of data.
PERSONAL_CAUSES = ("judgement", "definition")
# No index goes longer than this between two levels.
_LONGEST_GAP_IN_PERIODS = 400


def by_policy(
    knowledge: Knowledge, index: str, differences: Sequence[Difference]
) -> dict[RestatementPolicy, list[Difference]]:
    """Group differences by the policy of the definition that first published each level."""
    if not differences:
        return {}
    prefix, defined = knowledge.prefix, knowledge.prefix.select(IndexDefined, {index})
    everything = index_versions(Knowledge(prefix), index)
    if len(defined) == 1:
        return {everything[-1].restatement: list(differences)}
    periods = [each.period for each in differences]
    ids = {each.id for each in differences}
    first = History.stated(knowledge, ids, (min(periods), max(periods))).first_prints()
    names = (first.facts.ids[at] for at in first.facts.series.tolist())
    seqs = dict(zip(zip(names, first.facts.period.tolist(), strict=True), first.seq.tolist(), strict=True))
    in_force = {0: everything[:1]}
    groups: dict[RestatementPolicy, list[Difference]] = {}
    for each in differences:
        header = prefix.entry(seqs[each.id, each.period]).header
        # An imported level is dated before the ledger's definitions, so only the order of recording counts.
        is_imported = header.topic == LevelsImported.topic
        known = [
            entry
            for entry in defined
            if entry.seq < header.seq and (is_imported or entry.header.known_from <= header.known_to)
        ]
        if len(known) not in in_force:
            in_force[len(known)] = index_versions(
                Knowledge(prefix.at_seq(known[-1].header.commit_last)), index
            )
        groups.setdefault(ruling(in_force[len(known)], each.period).restatement, []).append(each)
    return groups


def why_a_person_decides(
    knowledge: Knowledge, index: str, differences: Sequence[Difference], causes: Sequence[Cause]
) -> str | None:
    """Return why no policy may restate these levels by itself, or None if one may."""
    facts, levels = {cause.fact for cause in causes}, {each[:2] for each in differences}
    held = reviews(knowledge, {index}) if has_declined_by_a_person(knowledge, index) else {}
    declined = [
        review.id
        for review in held.values()
        if is_declined_by_a_person(review) and _brings_in(review, facts, levels)
    ]
    if declined:
        return f"restating would bring in the error that a person declined in {', '.join(declined)}"
    for cause in causes:
        if cause.kind in PERSONAL_CAUSES:
            return f"a cause is the {cause.kind} at seq {cause.seq}"
        if cause.kind == "rebalance" and (seq := _act_behind_rebalance(knowledge, cause)):
            return f"a cause is a rebalance that was redone after the definition or judgement at seq {seq}"
    return None


def is_declined_by_a_person(review: Review) -> bool:
    """Return whether a review stands declined by a decision, and not by the policy `never`."""
    return review.state == DECLINED and review.closings[-1][1].by == "decision"


def _brings_in(declined: Review, facts: Set[tuple[str, str, str]], levels: Set[tuple[str, int]]) -> bool:
    opened = declined.opened
    if any(cause.kind != SOFTWARE for cause in opened.causes):
        return any(cause.fact in facts for cause in opened.causes)
    # With no fact to go by, the declined error is taken to be still in its levels.
    return not levels.isdisjoint(zip(opened.variants, opened.periods, strict=True))


def _act_behind_rebalance(knowledge: Knowledge, cause: Cause) -> int | None:
    """Return the seq of a definition or judgement that a redone rebalance read, and the first one did not."""
    prefix = knowledge.prefix
    decided = [
        entry.seq
        for entry, event in prefix.events(IndexRebalanced, {cause.subject})
        if entry.seq < cause.seq and any(" ".join(each.key[1:]) == cause.about for each in event.records)
    ]
    since = (
        decided[0]
        if decided
        else min((e.seq for e in prefix.select(LevelsStated, {cause.subject})), default=0)
    )
    acts = [*prefix.select(IndexDefined, {cause.subject}), *prefix.select(InputJudged)]
    return max((entry.seq for entry in acts if 0 < since < entry.seq < cause.seq), default=None)


def declined_step_notes(
    knowledge: Knowledge, index: str, levels: Iterable[tuple[str, PeriodCode]]
) -> Iterator[tuple[Review, str]]:
    """Yield each declined review whose last level comes just before one of these, with a note that says so.

    The level after a declined error comes from the corrected inputs, so its return holds the step.
    """
    wanted = list(levels)
    since = min((_publication_before(knowledge, name, period) for name, period in wanted), default=None)
    held = {} if since is None else reviews(knowledge, {index}, after_seq=since)
    for review in (each for each in held.values() if each.state == DECLINED):
        affected = set(zip(review.opened.variants, review.opened.periods, strict=True))
        for name, period in wanted:
            last = max((at for id, at in affected if id == name and at < period), default=None)
            if last is None or (name, period) in affected or period - last > _LONGEST_GAP_IN_PERIODS:
                continue
            before = History.stated(knowledge, {name}, (last, PeriodCode(period - 1)))
            is_restated = any(
                seq > review.seq and knowledge.prefix.entry(seq).header.topic == LevelsRestated.topic
                for seq in before.seq.tolist()
            )
            if before.standing().facts.period.tolist() == [last] and not is_restated:
                yield (
                    review,
                    f"the return from {Period(last)} to {Period(period)} holds the step of the error that "
                    f"was declined in {review.id}: only the later level comes from the corrected inputs",
                )
                break


def _publication_before(knowledge: Knowledge, name: str, period: PeriodCode) -> int:
    """Return the seq of the last publication that lies wholly before a period, or 0.

    A review of the level before that period was opened later.
    """
    earlier = PeriodCode(0), PeriodCode(period - 1)
    found = knowledge.prefix.newest_first(LevelsPublished, {name}, knowledge.as_of, earlier)
    return next((entry.seq for entry in found if entry.header.lies_within(earlier)), 0)
