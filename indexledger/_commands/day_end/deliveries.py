"""Makes a period's files for clients. They depend on the log alone, so they can be made again exactly."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np

from indexledger._commands.indices.index_levels import status_word
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.deliveries import IndexFolder, as_json
from indexledger.adapters.writers.text import as_csv
from indexledger.domain.indices.index import variant_id
from indexledger.domain.log.entries import Entry
from indexledger.domain.publication.levels import LevelsCalculated, LevelsStated
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.day_end.client_tables import ClientTables
from indexledger.projections.day_end.last_levels import last_published
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History

_LEVEL_COLUMNS = ("id", "period", "level", "status", "divisor", "next_divisor")
# A new folder gets the latest publication, but not a whole history that went out in it.
_MOST_PERIODS_AT_FIRST = 10


class Delivery(NamedTuple):
    """One version of one period's files."""

    period: PeriodCode
    version: int
    files: Mapping[str, bytes]
    about: Mapping[str, object]

    def write(self, folder: IndexFolder) -> tuple[Path, bool]:
        """Write the files. Return their folder, and whether it is new."""
        return folder.add(str(Period(self.period)), self.version, self.files, self.about)


def deliveries_of(
    knowledge: Knowledge, index: str, period: PeriodCode, after_seq: int = 0
) -> Iterator[Delivery]:
    """Yield a period's versions: one for each commit that changed its levels, after `after_seq`."""
    prefix, span = knowledge.prefix, (period, period)
    ids = {name for e in prefix.select(LevelsStated, {index}, knowledge.as_of, span) for name in e.ids()}
    changes = History.stated(knowledge, ids, span).changes()
    last_of_commit = {prefix.entry(seq).header.commit_first: seq for seq in np.unique(changes.seq).tolist()}
    for version, seq in enumerate(last_of_commit.values(), 1):
        if seq > after_seq:
            yield _delivery(knowledge, index, period, version, changes[changes.seq <= seq])


def _delivery(
    knowledge: Knowledge, index: str, period: PeriodCode, version: int, changes: History
) -> Delivery:
    prefix, last = knowledge.prefix, int(np.argmax(changes.seq))
    entry, known_at = prefix.entry(int(changes.seq[last])), Instant(int(changes.facts.known_at[last]))
    facts = changes.facts
    stated = {
        facts.ids[series]: (level, f"{status_word(knowledge, seq)} {facts.flags[flag]}".rstrip())
        for series, level, seq, flag in zip(
            facts.series.tolist(), facts.decimals(), changes.seq.tolist(), facts.flag.tolist(), strict=True
        )
    }
    tables, event = None, prefix.event_of(entry)
    if isinstance(event, LevelsCalculated) and event.read_seq:
        inputs = resumed_inputs(knowledge_as_read(prefix, event.read_seq, known_at), index, period)
        again = calculated_levels(inputs, index, [""], (period, period)).decimals()
        if again and index in stated and again[0] == stated[index][0]:
            tables = ClientTables(inputs, index, period)
    divisors, next_divisors = (
        {variant_id(index, variant): divisor for variant, divisor in each.items()}
        for each in ((tables.divisors, tables.next_divisors) if tables else ({}, {}))
    )
    levels: list[tuple[Cell, ...]] = [
        (
            name,
            str(Period(period)),
            level,
            "withdrawn" if level is None else status,
            divisors.get(name),
            next_divisors.get(name),
        )
        for name, (level, status) in sorted(stated.items())
    ]
    files = {"levels.csv": _csv(Section("", _LEVEL_COLUMNS, levels))}
    if tables:
        files |= {name: _csv(table) for name, table in tables.tables.items()}
        working = {
            variant_id(index, variant): _plain(sections) for variant, sections in tables.working.items()
        }
        files["working.json"] = as_json(working)
    about = {
        "index": index,
        "period": str(Period(period)),
        "version": version,
        "known_at": moment_of(known_at, prefix.zone).isoformat(),
        "ledger": prefix.creation.ledger_id,
        "seq": entry.seq,
        "hash": entry.hash,
        "notes": tables.notes
        if tables
        else ["no working is given, as no recorded inputs lead to this level"],
    }
    return Delivery(period, version, files, about)


def _rows(section: Section) -> list[list[Cell]]:
    return [[None if isinstance(c, float) and not isfinite(c) else c for c in row] for row in section.rows]


def _csv(section: Section) -> bytes:
    return as_csv(section.columns, _rows(section)).encode(errors="backslashreplace")


def _plain(sections: Sequence[Section]) -> list[dict[str, object]]:
    return [
        {
            "title": each.title,
            "rows": [dict(zip(each.columns, map(as_text, row), strict=True)) for row in _rows(each)],
        }
        for each in sections
    ]


def deliver_what_is_new(knowledge: Knowledge, index: str, root: Path) -> int:
    """Write what has been published or restated since the folder's `latest.json`, and count the versions.

    That file is written last, so a run that was killed is completed by the next.
    """
    prefix, folder = knowledge.prefix, IndexFolder(root, index)
    newest, last = next(prefix.newest_first(LevelsStated, {index}), None), last_published(knowledge, index)
    if newest is None or last is None:
        return 0
    reached = _reached(prefix, folder.latest())
    after = reached.seq if reached else newest.header.commit_first - 1
    if newest.seq <= after:
        return 0
    stated = {
        code for _, e in prefix.events(LevelsStated, {index}, after_seq=after) for code in _periods_in(e)
    }
    if reached:
        before = last_published(Knowledge(prefix.cut_at(after)), index)
        known = before.period if before else 0
        # A restatement or a rebasing may cover years of periods that this folder never had.
        periods = [code for code in sorted(stated) if code > known or folder.has(str(Period(code)))]
    else:
        periods = sorted(stated | {last.period})[-_MOST_PERIODS_AT_FIRST:]
    count = 0
    for period in periods:
        since = after if reached and period <= known else 0
        count += sum(each.write(folder)[1] for each in deliveries_of(knowledge, index, period, since))
    folder.set_latest({"period": str(Period(last.period)), "seq": newest.seq, "hash": newest.hash})
    return count


def _reached(prefix: Prefix, latest: Mapping[str, object]) -> Entry | None:
    """Return the event that a folder is up to date with, unless that is another ledger's."""
    seq = latest.get("seq")
    entry = prefix.entry(seq) if isinstance(seq, int) and 0 < seq <= prefix.seq else None
    return entry if entry and entry.hash == latest.get("hash") else None


def _periods_in(event: LevelsStated) -> list[PeriodCode]:
    periods: list[PeriodCode] = np.unique(event.observations.period).tolist()
    return periods
