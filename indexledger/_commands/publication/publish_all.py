"""The `publish_all` command, which does the end-of-day work for every index."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial

from attrs import evolve

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.indices.order_of_acts import latest_act
from indexledger._commands.indices.rebalancer import DecidedRebalance, Rebalancer, rebalance_notes
from indexledger._commands.parameters import Actor, Cluster, DryRun, Jobs, KnownAt, Reason, Through
from indexledger._commands.publication.parallelism import Parallelism
from indexledger._commands.publication.publish import (
    BY_PERIOD,
    PUBLICATION_COLUMNS,
    Publication,
    publication,
    publication_rows,
)
from indexledger._commands.publication.review_scan import scan_indices, summary_of
from indexledger._commands.publication.turns import in_turns
from indexledger._commands.questions import read_day
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.values.instants import read_known_at
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import halt_of


@command(None, roles=PUBLISHERS, http=True)
def publish_all(
    self: LedgerState,
    *,
    through: Through = None,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Record every index's due rebalances and new levels, and then a scan, in one commit."""
    write, last_day = Write(actor, reason, dry_run), read_day(through)
    by_period = known_at == BY_PERIOD

    needs_attention = False

    def decide(prefix: Prefix, now: Instant) -> Decision:
        nonlocal needs_attention
        instant = now if by_period else read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix.with_event_cache(), instant)
        rebalancer, names = Rebalancer(knowledge, write.provenance(), now), index_ids(knowledge)
        for name in names:
            if not halt_of(knowledge, name):
                with _naming_index_in_errors(name):
                    rebalancer.run(name, last_day or Day(date.max.toordinal()))
        knowledge = rebalancer.knowledge
        work = partial(_publication_among_others, through=last_day, by_period=by_period)
        events, found = in_turns(knowledge, names, work, lambda each: each, workers, write.provenance(), now)
        published = list(found.values())
        needs_attention = any(each.needs_attention for each in published)
        after = with_pending(knowledge.prefix, events, write.provenance(), now)
        if by_period:
            instant = max((act.header.known_to for n in names if (act := latest_act(after, n))), default=now)
        scan = scan_indices(Knowledge(after, instant), workers)
        notes = [
            *rebalance_summaries(rebalancer.decided),
            *rebalance_notes(rebalancer.decided),
            *rebalancer.waiting,
            *(note for each in published for note in each.notes),
            *map(summary_of, scan.reviews),
            *scan.notes,
        ]
        rows = publication_rows(published, prefix)
        return Decision([*rebalancer.events, *events, *scan.events], PUBLICATION_COLUMNS, rows, notes)

    with Parallelism(jobs, cluster).workers(self._session) as workers:
        receipt = self._session.commit(decide, write)
    return evolve(receipt, needs_attention=needs_attention)


def rebalance_summaries(decided: Sequence[DecidedRebalance]) -> Iterator[str]:
    """Yield a line for each index that is rebalanced."""
    days: dict[str, list[Day]] = {}
    for each in decided:
        days.setdefault(each.rebalance.index, []).append(each.rebalance.effective)
    for index, own in days.items():
        times = f"{len(own):,} times, last " if len(own) > 1 else ""
        yield f"{index}: rebalanced {times}at the close of {iso(max(own))}"


def _publication_among_others(
    knowledge: Knowledge, index: str, through: Day | None, by_period: bool
) -> Publication:
    with _naming_index_in_errors(index):
        return publication(knowledge, index, through, by_period)


@contextmanager
def _naming_index_in_errors(index: str) -> Iterator[None]:
    try:
        yield
    except (InvalidInputError, NotFoundError) as cause:
        named = "" if str(cause).startswith(f"{index}, ") else f"{index}: "
        raise InvalidInputError(f"{named}{cause}. To publish the others, `suspend` it") from None
