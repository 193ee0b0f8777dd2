"""The `publish_all` command."""

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.parameters import Actor, Cluster, DryRun, Jobs, KnownAt, Reason, Through
from indexledger._commands.publication.parallelism import Parallelism
from indexledger._commands.publication.publish import record_publication
from indexledger._commands.questions import read_day
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt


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
    write, spread = Write(actor, reason, dry_run), Parallelism(jobs, cluster)
    return record_publication(self._session, None, read_day(through), known_at, write, spread)
