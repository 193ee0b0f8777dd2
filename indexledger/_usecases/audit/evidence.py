"""Evidence packs: a level with all that it depends on, for someone who has no ledger and need trust none."""

import json
from collections.abc import Mapping, Sequence, Set
from pathlib import Path

from attrs import asdict, fields, frozen

from indexledger._documents import Document
from indexledger._results import Summary, Table
from indexledger._usecases.audit.checkpointing import verify_proof
from indexledger._usecases.audit.evidence_answers import Answer, answer, definitions_behind, watched, working
from indexledger._usecases.audit.verifying import extended, origin_of, refuse_unless_extended
from indexledger._usecases.committing import Session
from indexledger._usecases.questions import as_of_moment
from indexledger._version import VERSION
from indexledger.adapters.evidence import files, packs, summary
from indexledger.adapters.evidence.checkpoints import Checkpoint, Proof, read_checkpoints
from indexledger.adapters.evidence.keys import exposure_notes, private_keys, public_keys
from indexledger.adapters.evidence.packed_events import left_out
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.entries import Entry
from indexledger.domain.errors import (
    DamagedLedgerError,
    InvalidInputError,
    LedgerError,
    NewerFormatError,
    counted,
    quoted,
)
from indexledger.domain.events import FORMAT_VERSION
from indexledger.domain.instants import END_OF_TIME, moment_of
from indexledger.domain.periods import Period
from indexledger.projections.knowledge import Knowledge

_SOFTWARE = f"indexledger {VERSION}"


@frozen
class Claim:
    id: str
    period: str
    level: str
    status: str
    as_of: int | None
    seq: int
    software: str


def evidence(
    session: Session,
    asked: Knowledge,
    given: str,
    period: Period,
    key: files.Files,
    output: files.FilePath | None,
) -> Document:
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
    knowledge, opened = watched(entries, seq, asked.as_of)
    found = answer(knowledge, given, period)
    as_of = None if asked.as_of == END_OF_TIME else asked.as_of
    claim = Claim(found.id, str(found.period), as_text(found.level), found.status, as_of, seq, _SOFTWARE)
    tree = packs.tree_of(entries)
    note = Checkpoint(origin_of(entries[0]), tree.size, tree.root(tree.size)).sign(keys)
    readable = _readable(found, knowledge, entries, opened, note)
    session.progress("Packing", 0, 1)
    stated = {packs.CLAIM: json.dumps(asdict(claim), indent=2).encode() + b"\n"}
    data = packs.zipped(readable | stated | packs.pack_files(entries, opened, tree, note), keys)
    if output is not None:
        write_whole(Path(output), data)
    row = _figures(found, knowledge, entries) | {"events_disclosed": len(opened), "bytes": len(data)}
    others = {name for at in opened for name in entries[at - 1].ids()} - {found.id}
    disclosure = (
        f"the pack discloses {counted(len(opened), 'whole event')}, with their actors and reasons"
        + f" and what they say of {counted(len(others), 'other id')}" * bool(others)
        + f", and the type, times and ids of all {len(entries):,}"
    )
    return Document(
        tuple(row),
        (tuple(row.values()),),
        seq=seq,
        as_of=as_of_moment(knowledge),
        notes=(*found.notes, disclosure, *exposure_notes(key)),
        data=data,
        name=files.safe_name(f"{found.id}-{period}.zip"),
    )


def verify_evidence(file: files.File, public_key: files.Files, checkpoint: files.Files | None) -> Summary:
    trusted = public_keys(public_key)
    held = read_checkpoints(checkpoint, trusted)
    name, data = files.read(file, "pack or proof", packs.LARGEST_PACK)
    if not data.startswith(packs.ZIP_START):
        if len(data) <= files.LARGEST_TEXT and Proof.starts(text := files.as_written(data)):
            return verify_proof(text, name, trusted, held)
        raise InvalidInputError(
            f"{name} is not an evidence pack or a proof. Name a ledger with --ledger, and a checkpoint with "
            "--checkpoint"
        )
    try:
        pack = packs.open_pack(data, trusted)
        refuse_unless_extended("its log", pack.checkpoint, held, pack.tree.root)
        return _recalculated(pack, held)
    except VerificationError as failure:
        raise VerificationError(f"{name} does not hold: {failure}", failure.seq) from None


def _recalculated(pack: packs.Pack, held: Sequence[Checkpoint]) -> Summary:
    claim, entries = _claim(pack), pack.entries
    knowledge, opened = watched(entries, claim.seq, END_OF_TIME if claim.as_of is None else claim.as_of)
    try:
        if knowledge.prefix.creation.format_version > FORMAT_VERSION:
            raise NewerFormatError("the pack's ledger is in a later format version. Upgrade indexledger")
        if origin_of(entries[0]) != pack.checkpoint.origin or knowledge.prefix.seq != claim.seq:
            raise VerificationError("its checkpoint or its claim does not fit its events")
        found = answer(knowledge, claim.id, Period.parse(claim.period))
        row = _figures(found, knowledge, entries)
    except (VerificationError, NewerFormatError, MemoryError):
        raise
    except Exception as error:
        # A signature shows who made these events, and not that they are well formed.
        cause = str(error) if isinstance(error, LedgerError) else "an event or its claim is malformed"
        raise VerificationError(f"its level can't be recalculated: {cause}{_other_release(claim)}") from None
    finally:
        # Even if the calculation got round it, as by ending a series of levels early.
        if missing := [seq for seq in sorted(opened) if not entries[seq - 1].is_disclosed]:
            raise left_out(entries[missing[0] - 1])
    if (found.id, as_text(found.level), found.status) != (claim.id, claim.level, claim.status):
        raise VerificationError(
            f"it claims {quoted(claim.level)}, {quoted(claim.status)}, and its events give "
            f"{as_text(found.level)}, {found.status}{_other_release(claim)}"
        )
    notes = [*found.notes, *_differing(pack, found, knowledge, opened, claim)]
    if claim.seq < len(entries):
        notes.append(f"this is the answer at seq {claim.seq}. The log went on to seq {len(entries)}")
    row = {"result": "verified"} | row | {"origin": pack.checkpoint.origin}
    row |= (extended(held) if held else {}) | {"signed_by": ", ".join(pack.checkpoint.signers)}
    return Summary(
        tuple(row), (tuple(row.values()),), seq=claim.seq, as_of=as_of_moment(knowledge), notes=tuple(notes)
    )


def _claim(pack: packs.Pack) -> Claim:
    stated = packs.read_json(pack.files, packs.CLAIM)
    types = {field.name: field.type or () for field in fields(Claim)}
    if stated.keys() != types.keys() or not all(isinstance(stated[name], types[name]) for name in types):
        raise VerificationError(f"{packs.CLAIM} can't be read")
    claim = Claim(**stated)  # type: ignore[arg-type]
    if not 1 <= claim.seq <= len(pack.entries):
        raise VerificationError(f"it claims a level at seq {claim.seq}, which its checkpoint does not cover")
    return claim


def _other_release(claim: Claim) -> str:
    return f". It was made by {quoted(claim.software)}, and this is {_SOFTWARE}" * (
        claim.software != _SOFTWARE
    )


def _differing(
    pack: packs.Pack, found: Answer, knowledge: Knowledge, opened: Set[int], claim: Claim
) -> list[str]:
    """The signer could have written anything in the files meant for people, so they are made again."""
    try:
        ours = _readable(found, knowledge, pack.entries, opened, pack.checkpoint.note)
    except Exception:
        ours = dict.fromkeys((packs.SUMMARY, packs.DEFINITION), b"")
    ours[packs.VERIFIER] = packs.verifier_script()
    return [
        f"{name} is signed, but is not what this release writes from the same events. Rely on the result "
        f"here, and not on that file{_other_release(claim)}"
        for name, data in ours.items()
        if not data or data != pack.files[name]
    ]


def _figures(found: Answer, knowledge: Knowledge, entries: Sequence[Entry]) -> dict[str, Cell]:
    return {
        "id": found.id,
        "period": str(found.period),
        "level": found.level,
        "status": found.status,
        **found.figures,
        "as_of": as_of_moment(knowledge),
        "seq": knowledge.prefix.seq,
        "checkpoint_seq": len(entries),
        "last_recorded_at": moment_of(entries[-1].header.recorded_at, knowledge.zone),
    }


def _readable(
    found: Answer, knowledge: Knowledge, entries: Sequence[Entry], opened: Set[int], checkpoint: bytes
) -> dict[str, bytes]:
    """What this reads is disclosed too, so `opened` is whole only once it returns."""
    versions = [
        {
            "version": each.version,
            "known_at": as_text(moment_of(each.known_at, knowledge.zone)),
            each.kind: json.loads(each.text),
        }
        for each in definitions_behind(found)
    ]
    definition = json.dumps({"id": found.id, "versions": versions}, indent=2, ensure_ascii=False) + "\n"
    sections: Mapping[str, Table] = working(found)
    figures = _figures(found, knowledge, entries)
    page = summary.Page(
        figures,
        found.notes,
        [summary.Part(title, table.columns, table.rows, table.notes) for title, table in sections.items()],
        definition if versions else "",
        summary.events_part([entries[seq - 1] for seq in sorted(opened)], knowledge.zone),
        checkpoint.decode(),
    )
    return {
        packs.SUMMARY: summary.render(page),
        packs.DEFINITION: definition.encode(errors="backslashreplace"),
    }
