"""Previews, for a dry run, what new facts would do to published levels. Nothing is recorded."""

from collections.abc import Iterator, Sequence

from indexledger.domain.errors import counted
from indexledger.domain.log.events import Event
from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.publication.reviews import Difference, ReviewClosed
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.reviews import Review

_LEVELS_NAMED = 5


def impact_notes(before: Prefix, after: Prefix, events: Sequence[Event], now: Instant) -> list[str]:
    """Return notes on the levels that would differ, and the reviews that a scan would open or close."""
    if not after.has(LevelsStated):
        return []
    # Imported late, so that a ledger with no published levels never loads the calculators.
    from indexledger._commands.publication.review_scan import apply_review_policies
    from indexledger.projections.indices.definitions import index_ids
    from indexledger.projections.publication.findings import findings

    old, new = Knowledge(before.with_event_cache(), now), Knowledge(after.with_event_cache(), now)
    found = [findings(new, index) for index in index_ids(new)]
    scan = apply_review_policies(new, found)
    earlier = [findings(old, each.index, with_causes=False) for each in found if each.errors or each.notes]
    known = {level[:4] for each in earlier for verdict, _ in each.errors for level in verdict.differences}
    notes = []
    for review in scan.reviews:
        if levels := [level for level in review.opened.differences() if level[:4] not in known]:
            size = "" if review.opened.error_bp is None else f", with an error of {review.opened.error_bp} bp"
            notes += [
                f"{review.index}: {counted(len(levels), 'published level')} would differ{size}. A scan now "
                f"would open {review.id}, as {review.state}: {_grounds(review)}",
                *_level_lines(levels),
            ]
    earlier_notes = {note for each in earlier for note in each.notes}
    notes += [note for each in found for note in each.notes if note not in earlier_notes]
    opened = {review.id for review in scan.reviews}
    closed = [each for each in scan.events if isinstance(each, ReviewClosed) and each.review not in opened]
    notes += [f"{each.index}: {each.review} would be {each.state}" for each in closed]
    return notes or ["no published level would change"]


def _grounds(review: Review) -> str:
    follows = review.closings and review.closings[-1][1].others
    return f"it shares a cause with {follows[0]}" if follows else review.opened.grounds


def _level_lines(levels: Sequence[Difference]) -> Iterator[str]:
    for each in levels[:_LEVELS_NAMED]:
        new = "no level" if each.calculated is None else each.calculated
        yield f"  {each.id} {Period(each.period)}: {each.published} to {new}"
    if len(levels) > _LEVELS_NAMED:
        yield f"  and {len(levels) - _LEVELS_NAMED:,} more"
