"""The `review notice` command, which writes a notice for the users of an index. It names no person."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Annotated, Literal, NamedTuple

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import ReviewName
from indexledger._commands.publication.review_rows import levels_of
from indexledger._commands.questions import PeriodLike, as_known, read_day
from indexledger._commands.state import ViewState
from indexledger.adapters.writers import notices
from indexledger.adapters.writers.charts import Line, line_chart
from indexledger.domain.errors import InvalidInputError, counted, one_of
from indexledger.domain.publication.reviews import DECLINED, IMMATERIAL, OPEN, RESTATED, SUPERSEDED, error_bp
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import END_OF_TIME, day_of
from indexledger.domain.values.periods import Period, written
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import published_history
from indexledger.projections.publication.reviews import Review, review_named, reviews, sharing_a_cause
from indexledger.projections.publication.timeline import knowledge_as_read

_HEADINGS = {
    OPEN: "Error under review",
    RESTATED: "Restatement",
    DECLINED: "Error, not restated",
    IMMATERIAL: "Immaterial error",
    SUPERSEDED: "Review superseded",
}
_DAYS_TO_REPUBLISH = 2
_PERIODS_AROUND = 10


@command("review notice", "review notice R1 --output notice.html", http=True)
def notice(
    self: ViewState,
    review: ReviewName,
    *,
    format: Annotated[Literal["text", "html"], Help("The form of the notice.")] = "text",
    expected: Annotated[
        PeriodLike | None,
        Help("When an open review would be republished. Default: in two business days.", "DATE"),
    ] = None,
) -> str:
    """Write the notice of a review for the users of its index."""
    return _notice_text(self._knowledge, review, format, read_day(expected))


def _notice_text(knowledge: Knowledge, given: str, format: str, expected: Day | None) -> str:
    as_written = {"text": notices.as_text, "html": notices.as_html}
    render = as_written[one_of("format", format, as_written)]
    held, inputs = reviews(knowledge), Inputs(knowledge)
    review = review_named(held, given, as_known(knowledge))
    if expected is not None and review.state != OPEN:
        raise InvalidInputError(
            f"{review.id} is {review.state}, and only an open review has an expected date"
        )
    opened, index = review.opened, inputs.versions(review.index)[-1]
    name = f"{index.title} ({index.id})" if index.title else index.id
    first, last = Period(min(opened.periods)), Period(max(opened.periods))
    size = _size(review, knowledge)
    paragraphs = [
        f"On {day_of(opened.known_at, knowledge.zone)}, an error was found in "
        f"{counted(len(opened.periods), 'published level')} of "
        f"{name}, for {first if first == last else f'{first} to {last}'}.{size}",
        _outcome(review, inputs, expected),
    ]
    if others := {e.index: e.state for e in sharing_a_cause(opened, held.values()) if e.state != SUPERSEDED}:
        listed = ", ".join(
            f"{index} ({'under review' if state == OPEN else state})" for index, state in others.items()
        )
        paragraphs.append(f"The same error affects {listed}.")
    sections = [levels_of(review), *([_causes(review, knowledge)] if opened.causes else [])]
    footer = f"Review {review.id}. From the ledger at seq {knowledge.prefix.seq}{as_known(knowledge)}."
    return render(
        notices.Notice(
            f"{_HEADINGS[review.state]}: {name}", paragraphs, _chart(review, knowledge), sections, footer
        )
    )


def _size(review: Review, knowledge: Knowledge) -> str:
    """Return the sentences on how large the error is.

    Levels that are all wrong by one factor have the right returns. Restating only some of them, as a revision
    window does, still puts a step between those and the rest.
    """
    largest = review.opened.error_bp
    if largest is None:
        return ""
    of_levels = max(
        error_bp(each.published, each.calculated, None)
        for each in review.opened.differences()
        if each.calculated is not None
    )
    of_a_level = f" The largest error in a level is {of_levels} basis points."
    step = max(_steps(review, knowledge), default=None)
    if step is None or step.size_bp <= largest:
        of_returns = f" The largest error in a one-period return is {largest} basis points."
        return of_returns + of_a_level if of_levels > largest else of_returns
    effect = "The restatement puts" if review.state == RESTATED else "A restatement would put"
    return (
        f"{of_a_level} {effect} a step of {step.size_bp} basis points into the published return of {step.id} "
        f"for {Period(step.period)}, because the level for {Period(step.neighbour)} is not restated with it."
    )


class _Step(NamedTuple):
    size_bp: Decimal
    id: str
    # The period whose return changes, and the one at that edge whose level stays.
    period: PeriodCode
    neighbour: PeriodCode


def _steps(review: Review, knowledge: Knowledge) -> Iterator[_Step]:
    """Yield the change in each return between a restated level and a neighbour that stays in error."""
    seq, act = review.closings[-1] if review.closings else (review.seq, review.opened)
    then = Knowledge(knowledge.prefix.at_seq(knowledge.prefix.commit_of(seq)[-1].seq), act.known_at)
    standing = published_history(then, review.index).standing()
    others = [each for each in reviews(then, {review.index}).values() if each.id != review.id]
    left = [each for each in others if each.state not in (RESTATED, SUPERSEDED)]
    still_wrong = {(level.id, level.period) for each in left for level in each.opened.differences()}
    for name, differences in groupby(review.opened.differences(), lambda each: each.id):
        facts = standing.of_series(name).facts
        old = dict(zip(facts.period.tolist(), facts.decimals(), strict=True))
        changed = {each.period: each for each in differences}
        new = old | {period: each.calculated for period, each in changed.items()}
        old |= {period: each.published for period, each in changed.items()}
        for before, period in pairwise(sorted(old)):
            was, now, was_before, now_before = old[period], new[period], old[before], new[before]
            neighbour = period if before in changed else before
            is_edge = (before in changed) != (period in changed) and (name, neighbour) in still_wrong
            if is_edge and was and now and was_before and now_before:
                yield _Step(error_bp(was, now, (was_before, now_before)), name, period, neighbour)


def _outcome(review: Review, inputs: Inputs, expected: Day | None) -> str:
    zone = inputs.knowledge.zone
    if review.state == OPEN:
        found = Day(day_of(review.opened.known_at, zone).toordinal())
        if expected is None:
            as_of = inputs.knowledge.as_of
            calendar = inputs.calendar(inputs.versions(review.index)[-1].calendar)
            today = found if as_of == END_OF_TIME else Day(day_of(as_of, zone).toordinal())
            expected = calendar.shifted(today, _DAYS_TO_REPUBLISH)
        elif expected < found:
            raise InvalidInputError(
                f"--expected is before {date.fromordinal(found)}, when the error was found"
            )
        return (
            "The published levels stand while it is reviewed. If they are restated, republication is "
            "expected by "
            f"{date.fromordinal(expected)}."
        )
    seq, closing = review.closings[-1]
    day = day_of(closing.known_at, zone)
    if review.state == SUPERSEDED:
        others = " and ".join(closing.others)
        successor = f"See review {others}" if others else "The published levels were right"
        return f"On {day}, a further correction overtook these figures. {successor}."
    reason = inputs.knowledge.prefix.entry(seq).provenance().reason
    why = {
        "policy": f"Under the restatement policy: {review.opened.grounds}.",
        "decision": f"The reason given: {reason.rstrip('.')}.",
        "primary": "This follows the restatement of a primary index with the same cause.",
    }[closing.by]
    if review.state == RESTATED and len(review.opened.periods) == 1:
        return f"It was restated on {day}. Please replace it with the recalculated level below. {why}"
    if review.state == RESTATED:
        return f"They were restated on {day}. Please replace them with the recalculated levels below. {why}"
    return f"The published levels stand, as decided on {day}. New levels use the corrected inputs. {why}"


def _causes(review: Review, knowledge: Knowledge) -> Section:
    causes = review.opened.causes
    reasons = {
        seq: knowledge.prefix.entry(seq).provenance().reason for seq in {each.seq for each in causes} - {0}
    }
    rows: list[tuple[Figure, ...]] = [
        (*each.fact, each.old, each.new, reasons.get(each.seq)) for each in causes
    ]
    return Section("Causes", ("kind", "input", "period", "old", "new", "reason"), rows)


def _chart(review: Review, knowledge: Knowledge) -> str:
    """Draw the variant with the largest error, around the affected periods."""
    opened = review.opened
    name = max(opened.differences(), key=lambda each: each.error_bp or 0).id
    new = {each.period: each.calculated for each in opened.differences() if each.id == name}
    then = knowledge_as_read(knowledge.prefix, opened.read_seq, opened.known_at)
    facts = published_history(then, review.index).standing().of_series(name).facts
    start, end = facts.period.searchsorted([min(new), max(new)]).tolist()
    facts = facts[max(start - _PERIODS_AROUND, 0) : end + _PERIODS_AROUND + 1]
    published = facts.decimals()
    recalculated = [
        new.get(period, old) for period, old in zip(facts.period.tolist(), published, strict=True)
    ]
    lines = [Line("recalculated", recalculated), Line("as published", published)]
    marks = {str(Period(min(new))): "first affected period"}
    return line_chart(f"{name}: published and recalculated levels", written(facts.period), lines, marks)
