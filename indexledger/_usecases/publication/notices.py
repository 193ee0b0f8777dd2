"""The notice of a review, for the users of its index. It names no person."""

from datetime import date

from indexledger._usecases.publication.reviewing import levels_of
from indexledger._usecases.questions import as_known
from indexledger.adapters.writers import notices
from indexledger.adapters.writers.charts import Line, line_chart
from indexledger.domain.errors import InvalidInputError, counted, one_of
from indexledger.domain.explanations import Figure, Section
from indexledger.domain.instants import END_OF_TIME, day_of
from indexledger.domain.periods import Period, written
from indexledger.domain.publication.reviews import DECLINED, IMMATERIAL, OPEN, RESTATED, SUPERSEDED
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.publication.publications import published_history
from indexledger.projections.publication.reviews import Review, review_named, reviews, sharing_a_cause
from indexledger.projections.publication.timeline import as_read

_HEADINGS = {
    OPEN: "Error under review",
    RESTATED: "Restatement",
    DECLINED: "Error, not restated",
    IMMATERIAL: "Immaterial error",
    SUPERSEDED: "Review superseded",
}
_DAYS_TO_REPUBLISH = 2
_PERIODS_AROUND = 10


def notice(knowledge: Knowledge, given: str, format: str, expected: int | None) -> str:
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
    size = (
        ""
        if opened.error_bp is None
        else f" The largest error in a one-period return is {opened.error_bp} basis points."
    )
    paragraphs = [
        f"On {day_of(opened.known_at, knowledge.zone)}, an error was found in "
        f"{counted(len(opened.periods), 'published level')} of "
        f"{name}, for {first if first == last else f'{first} to {last}'}.{size}",
        _outcome(review, inputs, expected),
    ]
    if others := {e.index: e.state for e in sharing_a_cause(opened, held.values()) if e.state != SUPERSEDED}:
        told = ", ".join(
            f"{index} ({'under review' if state == OPEN else state})" for index, state in others.items()
        )
        paragraphs.append(f"The same error affects {told}.")
    sections = [levels_of(review), *([_causes(review, knowledge)] if opened.causes else [])]
    footer = f"Review {review.id}. From the ledger at seq {knowledge.prefix.seq}{as_known(knowledge)}."
    return render(
        notices.Notice(
            f"{_HEADINGS[review.state]}: {name}", paragraphs, _chart(review, knowledge), sections, footer
        )
    )


def _outcome(review: Review, inputs: Inputs, expected: int | None) -> str:
    zone = inputs.knowledge.zone
    if review.state == OPEN:
        found = day_of(review.opened.known_at, zone).toordinal()
        if expected is None:
            as_of, calendar = (
                inputs.knowledge.as_of,
                inputs.calendar(inputs.versions(review.index)[-1].calendar),
            )
            expected = calendar.shifted(
                found if as_of == END_OF_TIME else day_of(as_of, zone).toordinal(), _DAYS_TO_REPUBLISH
            )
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
        successor = (
            f"See review {' and '.join(closing.others)}"
            if closing.others
            else "The published levels were right"
        )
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
    """Of the variant with the largest error, around the affected periods."""
    opened = review.opened
    name = max(opened.differences(), key=lambda each: each.error_bp or 0).id
    new = {each.period: each.calculated for each in opened.differences() if each.id == name}
    then = as_read(knowledge.prefix, opened.read_seq, opened.known_at)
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
