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
from indexledger._commands.audit.short_evidence import excerpt_for, figure_from_state
from indexledger._commands.audit.verify import origin_of
from indexledger._commands.declaration import Help, command
from indexledger._commands.governance.verification import GovernedLog
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.parameters import Id, OutputFile, SigningKeys, TimeStampUrl
from indexledger._commands.questions import PeriodLike, as_of_moment, read_period
from indexledger._commands.state import ViewState
from indexledger._documents import Document
from indexledger.adapters.evidence import files, packs, summary, time_stamps
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.keys import exposure_notes, private_keys
from indexledger.adapters.storage.lazy_entries import LazyEntries
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import DamagedLedgerError, NotFoundError, counted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.merkle import MerkleTree
from indexledger.domain.values.instants import END_OF_TIME, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.log.excerpt import Excerpt
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix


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
    short: Annotated[bool, Help("Prove it from the recorded state before it, not from the base.")] = False,
    timestamp: TimeStampUrl = None,
) -> Document:
    """Write a signed zip with a level, its inputs and its proofs, which `verify` checks with no ledger."""
    session, asked, wanted = self._session, self._knowledge, read_period(period)
    keys = private_keys(key)
    if output is not None:
        files.refuse_overwriting(
            Path(output), "a zip", lambda path: files.start_of(path).startswith(packs.ZIP_START)
        )
    session.progress("Calculating", 0, 1)
    seq, excerpt, notes = asked.prefix.seq, None, []
    # The checkpoint is of the head even for an earlier seq, so that it extends any that an auditor holds.
    if short:
        prefix = session.prefix_from_log()
        _refuse_if_rewritten(prefix.entries, asked)
        try:
            excerpt = excerpt_for(
                prefix, seq, asked.as_of, id, wanted, lambda part: _answer(part, asked, id, wanted, b"")[:2]
            )
        except NotFoundError as cause:
            reason = cause if variant_named(asked, id) else "only an index has a recorded state"
            notes.append(f"this is a full pack, since {reason}")
    entries: Sequence[Entry] = excerpt or session.log.entries()
    _refuse_if_rewritten(entries, asked)
    tree = MerkleTree(_hashes(prefix) if excerpt else (bytes.fromhex(entry.hash) for entry in entries))
    note = Checkpoint(origin_of(entries[0]), tree.size, tree.root(tree.size)).sign(keys)
    found, opened, knowledge, readable = _answer(entries, asked, id, wanted, note)
    as_of = None if asked.as_of == END_OF_TIME else asked.as_of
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
    headers = f"{sum(1 for _ in excerpt):,} of the {len(entries):,}" if excerpt else f"all {len(entries):,}"
    disclosure = (
        f"the pack discloses {counted(len(opened), 'whole event')}, with their actors and reasons"
        f"{of_others}, and the type, times and ids of {headers}"
    )
    return Document(
        tuple(row),
        (tuple(row.values()),),
        seq=seq,
        as_of=as_of_moment(knowledge),
        notes=(*notes, *found.notes, disclosure, *exposure_notes(key)),
        data=data,
        name=files.safe_name(f"{found.id}-{wanted}.zip"),
    )


def figure_in(
    entries: Sequence[Entry], knowledge: Knowledge, opened: set[int], id: str, period: Period
) -> ClaimedFigure:
    """Return what a pack of these entries claims. `knowledge` and `opened` are from `watched_knowledge`."""
    if isinstance(entries, Excerpt):
        found = figure_from_state(knowledge, id, period, entries.unbroken_from)
    else:
        found = claimed_figure(knowledge, id, period)
    return with_restatements(found, watched(entries, opened), knowledge.zone)


def _answer(
    entries: Sequence[Entry], asked: Knowledge, id: str, period: Period, checkpoint: bytes
) -> tuple[ClaimedFigure, set[int], Knowledge, dict[str, bytes]]:
    """Return the figure, the seqs to disclose, the knowledge that gave it, and the files for people."""
    knowledge, opened = watched_knowledge(entries, asked.prefix.seq, asked.as_of)
    found = figure_in(entries, knowledge, opened, id, period)
    for entry in always_disclosed(knowledge, found.id, found.period):
        entry.provenance()
    return found, opened, knowledge, readable_files(found, knowledge, entries, opened, checkpoint)


def _refuse_if_rewritten(entries: Sequence[Entry], asked: Knowledge) -> None:
    seq = asked.prefix.seq
    if len(entries) < seq or entries[seq - 1].hash != asked.prefix.head.hash:
        raise DamagedLedgerError(seq, "it was removed or rewritten after it was read")


def _hashes(prefix: Prefix) -> list[bytes]:
    earlier = cast(LazyEntries, prefix.earlier).hashes() if prefix.earlier else []
    return earlier + [bytes.fromhex(entry.hash) for entry in prefix.recent]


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
