"""Warns when an earlier undated import hides new facts.

An old file that is imported with no date is known from that moment, so it outranks whatever is imported later
with an earlier date.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.errors import counted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.log.records import Description, Record
from indexledger.domain.log.topics import RECORD_EVENTS, RECORD_KINDS
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values.instants import shown
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.levels import rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import History


def outranked_notes(prefix: Prefix, rows: Observations, records: Sequence[Record]) -> list[str]:
    """Return a warning for the new values and records that an undated import still outranks."""
    return [*_about_values(prefix, rows), *_about_records(prefix, records)]


def _about_values(prefix: Prefix, rows: Observations) -> list[str]:
    if not len(rows):
        return []
    ids, earliest = set(rows.ids), rows.known_at.min()
    periods = PeriodCode(int(rows.period.min())), PeriodCode(int(rows.period.max()))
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
    return [_note(prefix, undated[int(standing.seq[hidden].min())], counted(len(hidden), "value"))]


def _about_records(prefix: Prefix, records: Sequence[Record]) -> Iterator[str]:
    by_type: dict[type[Record], list[Record]] = {}
    for record in records:
        # No figure depends on a title, but one does on a base.
        if not isinstance(record, Description) or record.attribute == BASE:
            by_type.setdefault(RECORD_KINDS[type(record)], []).append(record)
    for record_type, alike in by_type.items():
        event_type, ids = RECORD_EVENTS[record_type], {record.key[0] for record in alike}
        undated = {entry.seq: entry for entry in prefix.select(event_type, ids) if _is_undated(entry)}
        standing = Knowledge(prefix).records(event_type, ids) if undated else {}
        hidden: dict[int, set[tuple[str, ...]]] = {}
        for record in {each.key: each for each in sorted(alike, key=lambda each: each.known_at)}.values():
            held, seq = standing.get(record.key, (record, 0))
            is_later = seq in undated and record.known_at < held.known_at == undated[seq].header.known_to
            if is_later and held != record:
                hidden.setdefault(seq, set()).add(record.key)
        for seq, keys in sorted(hidden.items()):
            more = f" and {len(keys) - 1:,} more" if len(keys) > 1 else ""
            yield _note(prefix, undated[seq], f"{' '.join(min(keys))}{more}")


def _note(prefix: Prefix, undated: Entry, hidden: str) -> str:
    return (
        f"for {hidden}, an undated import still gives the latest: seq {undated.seq} is known from "
        f"{shown(undated.header.known_to, prefix.zone)}. If its figures are older, take it back with "
        f"`void {undated.seq} --reason ...`, and import it with --known-at"
    )


def _is_undated(entry: Entry) -> bool:
    """Return whether the event holds facts that took the moment of their commit as `known_at`."""
    header = entry.header
    return header.known_to >= header.recorded_at - (header.seq - header.commit_first)
