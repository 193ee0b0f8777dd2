"""The `day-end` command, which publishes every level that passes its checks and says what is waiting."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated

from attrs import evolve

from indexledger._commands.day_end.night import night_of
from indexledger._commands.day_end.outcomes import NEEDING_ATTENTION
from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.governance.held_proposals import pending_notes
from indexledger._commands.indices.rebalancer import rebalance_notes
from indexledger._commands.parameters import Actor, Cluster, DryRun, Jobs, KnownAt, Reason
from indexledger._commands.publication.parallelism import Parallelism, Workers
from indexledger._commands.publication.publish_all import rebalance_summaries
from indexledger._commands.publication.review_scan import scan_indices, summary_of
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.paths import FilePath
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, StorageError, counted
from indexledger.domain.values.instants import read_known_at
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix

_COLUMNS = ("index", "state", "period", "level", "why")


@command("day-end", "day-end --actor operations", roles=PUBLISHERS, http=True)
def day_end(
    self: LedgerState,
    *,
    deliver: Annotated[
        FilePath | None, Help("Write the files for clients into this folder.", "FOLDER", reach="cli")
    ] = None,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Rebalance and check every index, publish the levels that pass, and scan for errors, in one commit.

    Running it again is always safe. It exits 3 if any index is late, held or stopped.
    """
    write = Write(actor, reason, dry_run)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        prefix, provenance = prefix.with_event_cache(), write.provenance()
        night = night_of(Knowledge(prefix, instant), workers, provenance, now)
        scan = scan_indices(Knowledge(with_pending(prefix, night.events, provenance, now), instant), workers)
        rows = [
            (
                name,
                each.state,
                str(Period(each.period)) if each.period else None,
                each.level,
                each.why or None,
            )
            for name, each in night.outcomes.items()
        ]
        states = Counter(each.state for each in night.outcomes.values())
        notes = [
            *rebalance_summaries(night.rebalancer.decided),
            *rebalance_notes(night.rebalancer.decided),
            *night.rebalancer.waiting,
            *(note for each in night.outcomes.values() for note in each.publication.warnings),
            *map(summary_of, scan.reviews),
            *scan.notes,
            *pending_notes(Knowledge(prefix)),
            ", ".join(f"{count:,} {state}" for state, count in sorted(states.items()))
            or "no index is defined",
        ]
        return Decision([*night.events, *scan.events], _COLUMNS, rows, notes)

    with Parallelism(jobs, cluster).workers(self._session) as workers:
        receipt = self._session.commit(decide, write)
        if deliver is not None and not dry_run:
            # A cluster's workers may be on other machines, which don't have the folder.
            writers = workers if cluster is None else Workers(self._session)
            receipt = _delivered(receipt, self._session.prefix_from_log(), Path(deliver), writers)
    is_waiting = any(state in NEEDING_ATTENTION for state in receipt.column("state"))
    return evolve(receipt, needs_attention=receipt.needs_attention or is_waiting)


def _delivered(receipt: Receipt, prefix: Prefix, folder: Path, workers: Workers) -> Receipt:
    """Write the clients' files, and add the result to a receipt. A failure leaves the levels published."""
    knowledge, counts, failures = Knowledge(prefix.with_event_cache()), 0, []
    for result in workers.each(
        "Delivering", partial(_deliver, folder=folder.absolute()), knowledge, receipt.column("index")
    ):
        if isinstance(result, str):
            failures.append(result)
        else:
            counts += result
    notes = (*receipt.notes, *failures, f"{counted(counts, 'set')} of files delivered to {folder}")
    return evolve(receipt, notes=notes, needs_attention=bool(failures))


def _deliver(knowledge: Knowledge, index: str, folder: Path) -> int | str:
    from indexledger._commands.day_end.deliveries import deliver_what_is_new

    try:
        return deliver_what_is_new(knowledge, index, folder)
    except (ConflictError, InvalidInputError, NotFoundError, StorageError) as cause:
        return f"{index}: its files are not delivered: {cause}. The next `day-end --deliver` tries again"
