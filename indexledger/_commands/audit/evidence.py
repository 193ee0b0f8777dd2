"""The `evidence` command, which packs a level with all that it depends on, to be checked with no ledger."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, cast

from indexledger._commands.audit.claims import SOFTWARE, Claim, always_disclosed, calculation_versions_for
from indexledger._commands.audit.evidence_answers import (
    ClaimedFigure,
    claimed_figure,
    definitions_behind,
    watched,
    watched_knowledge,
    working_behind,
)
from indexledger._commands.audit.later_events import with_restatements
from indexledger._commands.audit.verify import origin_of
from indexledger._commands.declaration import Help, command
from indexledger._commands.governance.verification import GovernedLog
from indexledger._commands.parameters import Id, OutputFile, SigningKeys, TimeStampUrl
from indexledger._commands.questions import PeriodLike, as_of_moment, read_period
from indexledger._commands.state import ViewState
from indexledger._documents import Document
from indexledger.adapters.evidence import files, packs, summary, time_stamps
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.keys import exposure_notes, private_keys
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import DamagedLedgerError, counted
from indexledger.domain.log.entries import Entry
from indexledger.domain.values.instants import END_OF_TIME, moment_of
from indexledger.projections.log.knowledge import Knowledge


@command(
    "evidence",
    "evidence MAIN --period 2024-03-13 --key signing --output pack.zip",
    http=True,
    cacheable=False,
)
def evidence(
    self: ViewState,
    id: Id,
    *,
    period: Annotated[PeriodLike, Help("The level's period, or an adjustment's.", "PERIOD")],
    key: SigningKeys,
    output: OutputFile = None,
    timestamp: TimeStampUrl = None,
) -> Document:
    """Write a signed zip with a level, its inputs and its proofs, which `verify` checks with no ledger."""
    session, asked, wanted = self._session, self._knowledge, read_period(period)
    keys = private_keys(key)
    if output is not None:
        files.refuse_overwriting(
            Path(output), "a zip", lambda path: files.start_of(path).startswith(packs.ZIP_START)
        )
    # The checkpoint is of the head even for an earlier seq, so that it extends any that an auditor holds.
    entries, seq = session.log.entries(), asked.prefix.seq
    if len(entries) < seq or entries[seq - 1].hash != asked.prefix.head.hash:
        raise DamagedLedgerError(seq, "it was removed or rewritten after it was read")
    session.progress("Calculating", 0, 1)
    knowledge, opened = watched_knowledge(entries, seq, asked.as_of)
    found = with_restatements(claimed_figure(knowledge, id, wanted), watched(entries, opened), knowledge.zone)
    as_of = None if asked.as_of == END_OF_TIME else asked.as_of
    for entry in always_disclosed(knowledge, found.id, found.period):
        entry.provenance()
    tree = packs.tree_of(entries)
    note = Checkpoint(origin_of(entries[0]), tree.size, tree.root(tree.size)).sign(keys)
    readable = readable_files(found, knowledge, entries, opened, note)
    session.progress("Packing", 0, 1)
    versions = calculation_versions_for(entries[at - 1] for at in opened)
    claim = Claim(
        found.id, str(found.period), as_text(found.level), found.status, as_of, seq, SOFTWARE, versions
    )
    stated = {packs.CLAIM: claim.as_json()}
    if timestamp is not None:
        stated[packs.TIME_STAMP] = time_stamps.request(timestamp, note)
    data = packs.zipped(readable | stated | packs.pack_files(entries, opened, tree, note), keys)
    if output is not None:
        write_whole(Path(output), data)
    row = figures_of(found, knowledge, entries) | {"events_disclosed": len(opened), "bytes": len(data)}
    others = {name for at in opened for name in entries[at - 1].ids()} - {found.id}
    of_others = f" and what they say of {counted(len(others), 'other id')}" if others else ""
    disclosure = (
        f"the pack discloses {counted(len(opened), 'whole event')}, with their actors and reasons"
        f"{of_others}, and the type, times and ids of all {len(entries):,}"
    )
    return Document(
        tuple(row),
        (tuple(row.values()),),
        seq=seq,
        as_of=as_of_moment(knowledge),
        notes=(*found.notes, disclosure, *exposure_notes(key)),
        data=data,
        name=files.safe_name(f"{found.id}-{wanted}.zip"),
    )


def figures_of(found: ClaimedFigure, knowledge: Knowledge, entries: Sequence[Entry]) -> dict[str, Cell]:
    """Return the figures that head a pack's summary and the result of verifying it."""
    return {
        "id": found.id,
        "period": str(found.period),
        "level": found.level,
        "status": found.status,
        **found.figures,
        **GovernedLog(entries).figures(cast(int | None, found.figures.get("stated_at_seq"))),
        "as_of": as_of_moment(knowledge),
        "seq": knowledge.prefix.seq,
        "checkpoint_seq": len(entries),
        "last_recorded_at": moment_of(entries[-1].header.recorded_at, knowledge.zone),
    }


def readable_files(
    found: ClaimedFigure, knowledge: Knowledge, entries: Sequence[Entry], opened: set[int], checkpoint: bytes
) -> dict[str, bytes]:
    """Return the pack's files for people. What they read is disclosed too, so this may add to `opened`."""
    versions = [
        {
            "version": each.version,
            "known_at": as_text(moment_of(each.known_at, knowledge.zone)),
            each.kind: json.loads(each.text),
        }
        for each in definitions_behind(found)
    ]
    definition = json.dumps({"id": found.id, "versions": versions}, indent=2, ensure_ascii=False) + "\n"
    sections = working_behind(found)
    governed = GovernedLog(watched(entries, opened))
    governed.check_opened(opened)
    figures = figures_of(found, knowledge, entries)
    page = summary.SummaryPage(
        figures,
        [*found.notes, *governed.notes(opened)],
        [summary.Part(title, table.columns, table.rows, table.notes) for title, table in sections.items()],
        definition if versions else "",
        summary.events_part([entries[seq - 1] for seq in sorted(opened)], knowledge.zone),
        checkpoint.decode(),
    )
    return {
        packs.SUMMARY: summary.render(page),
        packs.DEFINITION: definition.encode(errors="backslashreplace"),
    }
