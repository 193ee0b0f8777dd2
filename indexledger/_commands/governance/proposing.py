"""Turning the events that need a second person into proposals."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from attrs import frozen

from indexledger._commands.governance.effects import effect_of
from indexledger._commands.governance.held_proposals import Proposal
from indexledger.adapters.storage.codec import proposed
from indexledger.domain.governance.events import ProposalClosed, ProposalMade
from indexledger.domain.governance.placing import placed, renumbered
from indexledger.domain.governance.rules import POLICY_RESTATEMENT
from indexledger.domain.log.entries import Entry, Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.publication.levels import LevelsRestated
from indexledger.domain.publication.reviews import ReviewClosed
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix

# How many of the latest proposals a command may turn out to repeat.
_MOST_COMPARED = 100


@frozen
class Split:
    """A command's events: those that are recorded at once, and the proposals that hold the rest."""

    direct: Sequence[Event]
    new: Sequence[ProposalMade]
    # Pending proposals that the command only repeats.
    repeated: Sequence[ProposalMade]


def split(
    events: Sequence[Event], kinds: Sequence[str], prefix: Prefix, origin: Provenance, now: Instant
) -> Split:
    """Hold back the events that have a kind of proposal.

    A command is proposed whole. Only a scan is split, so that a restatement never holds up a publication.
    """
    groups = _restatements(events, kinds) if set(kinds) <= {"", POLICY_RESTATEMENT} else [range(len(events))]
    held = {at for group in groups for at in group}
    kept = [at for at in range(len(events)) if at not in held]
    direct = [renumbered(events[at], partial(_new_seq, prefix.seq, kept, ())) for at in kept]
    before = with_pending(prefix, direct, origin, now)
    latest = islice(prefix.newest_first(ProposalMade), _MOST_COMPARED)
    # A scan repeats nothing, since it passes over the reviews that it has opened.
    earlier = [] if POLICY_RESTATEMENT in kinds else [_with_closing(prefix, entry) for entry in latest]
    count = len(prefix.select(ProposalMade))
    new, repeated = list[ProposalMade](), []
    for group in groups:
        own = [renumbered(events[at], partial(_new_seq, prefix.seq, kept, group)) for at in group]
        if same := next(filter(_repeats(own, prefix, origin, now), earlier), None):
            repeated.append(same.made)
            continue
        contents, pending = proposed.pack(own), placed(own, before.seq, now, now)
        effect = effect_of(pending, before, with_pending(before, pending, origin, now))
        name, topics = f"P{count + len(new) + 1}", tuple(each.topic for each in own)
        new.append(ProposalMade(now, name, topics, effect.summary, effect.sha256, contents))
    return Split(direct, new, repeated)


def _with_closing(prefix: Prefix, entry: Entry) -> Proposal:
    return Proposal(
        entry, next(iter(prefix.select(ProposalClosed, set(entry.ids()), after_seq=entry.seq)), None)
    )


def _restatements(events: Sequence[Event], kinds: Sequence[str]) -> list[Sequence[int]]:
    """Return the positions of each review's restatement, with those of the reviews that follow it."""
    leaders: dict[str, str] = {}
    groups: dict[str, list[int]] = {}
    for at, event in enumerate(events):
        if kinds[at] and isinstance(event, ReviewClosed | LevelsRestated):
            followed = event.others[0] if isinstance(event, ReviewClosed) and event.others else event.review
            leader = leaders.setdefault(event.review, leaders.get(followed, followed))
            groups.setdefault(leader, []).append(at)
    return list(groups.values())


def _new_seq(head: int, kept: Sequence[int], group: Sequence[int], seq: int) -> int:
    """Return where a seq within the commit as it was decided has gone, as an event of `group` sees it."""
    if seq <= head:
        return seq
    return -sum(at < seq - head for at in group) or head + sum(at < seq - head for at in kept)


def _repeats(
    events: Sequence[Event], prefix: Prefix, origin: Provenance, now: Instant
) -> Callable[[Proposal], bool]:
    def is_repeated(other: Proposal) -> bool:
        if other.closing or other.entry.provenance().actor != origin.actor:
            return False
        if other.made.topics != tuple(each.topic for each in events):
            return False
        # What a command read ends at the head, which the earlier proposal has itself moved.
        head, then = prefix.seq, other.entry.header.commit_first - 1
        theirs = [renumbered(each, lambda seq: head if seq == then else seq) for each in other.events]
        ours = [renumbered(each, lambda seq: head if seq == then else seq) for each in events]
        is_same = proposed.pack(placed(theirs, head, other.made.known_at, now)) == proposed.pack(
            placed(ours, head, now, now)
        )
        return is_same and not other.why_stale(prefix, now)

    return is_repeated
