"""The `head` command, which shows where a ledger's log stands."""

from indexledger._commands.declaration import command
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Summary
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.values.instants import moment_of, shown


@command("head", "head --format json", http=True)
def head(self: ViewState) -> Summary:
    """Show the log's position: its last seq and hash."""
    prefix = self._knowledge.prefix
    sealed = prefix.sealed_through
    row: dict[str, Cell] = {
        "seq": prefix.seq,
        "hash": prefix.head.hash,
        "recorded_at": moment_of(prefix.head.header.recorded_at, prefix.zone),
        "sealed_through": None if sealed is None else shown(sealed, prefix.zone),
        "timezone": prefix.zone.key,
        "ledger_id": prefix.creation.ledger_id,
        "format_version": prefix.creation.format_version,
    }
    return Summary(tuple(row), (tuple(row.values()),), seq=prefix.seq, as_of=as_of_moment(self._knowledge))
