"""An old file imported with no date is known from then, and hides whatever is later dated before it."""

import numpy as np

from indexledger.domain.entries import Entry
from indexledger.domain.errors import counted
from indexledger.domain.events import ValuesStated
from indexledger.domain.instants import shown
from indexledger.domain.observations import Observations
from indexledger.projections.history import History
from indexledger.projections.index_levels import rows_in
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.prefix import Prefix


def outranked_notes(prefix: Prefix, rows: Observations) -> list[str]:
    """About the rows of a new import."""
    if not len(rows):
        return []
    ids, periods, earliest = (
        set(rows.ids),
        (int(rows.period.min()), int(rows.period.max())),
        rows.known_at.min(),
    )
    held = prefix.select(ValuesStated, ids, periods=periods)
    undated = {entry.seq: entry for entry in held if _is_undated(entry) and entry.header.known_to > earliest}
    if not undated:
        return []
    standing = History.stated(Knowledge(prefix), ids, periods).standing()
    standing = standing[np.isin(standing.seq, list(undated))]
    at = rows_in(standing.facts, rows)
    at, known_at = at[at >= 0], rows.known_at[at >= 0]
    hidden = np.unique(at[standing.facts.known_at[at] > known_at])
    if not len(hidden):
        return []
    first = undated[int(standing.seq[hidden].min())]
    return [
        f"for {counted(len(hidden), 'value')}, an undated import still gives the latest: seq {first.seq} is "
        f"known from {shown(first.header.known_to, prefix.zone)}. If its figures are older, take it back "
        "with "
        f"`void {first.seq} --reason ...`, and import it with --known-at"
    ]


def _is_undated(entry: Entry) -> bool:
    header = entry.header
    return header.known_to >= header.recorded_at - (header.seq - header.commit_first)
