"""Verifying an evidence pack, whichever release made it, and saying exactly what it proves."""

from collections.abc import Sequence, Set
from decimal import Decimal

from attrs import evolve, frozen

from indexledger._commands.audit.claims import SOFTWARE, Claim, always_disclosed, calculation_versions_for
from indexledger._commands.audit.evidence import figure_in, figures_of, readable_files
from indexledger._commands.audit.evidence_answers import (
    ClaimedFigure,
    claimed_figure,
    watched_knowledge,
)
from indexledger._commands.audit.independent_time import proved_times
from indexledger._commands.audit.later_events import back_dated_inputs, with_restatements
from indexledger._commands.audit.short_evidence import FROM_STATE, figure_from_state
from indexledger._commands.audit.verify import checkpoint_figures, origin_of, refuse_unless_extended
from indexledger._commands.audit.verify_proof import verify_proof
from indexledger._commands.governance.verification import GovernedLog
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.questions import as_of_moment
from indexledger._results import Summary
from indexledger.adapters.evidence import files, packs
from indexledger.adapters.evidence.checkpoints import Checkpoint, Proof, read_checkpoints
from indexledger.adapters.evidence.keys import public_keys
from indexledger.adapters.evidence.packed_events import PackedEntry, left_out
from indexledger.adapters.paths import File, Files
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import InvalidInputError, LedgerError, NewerFormatError, NotFoundError, quoted
from indexledger.domain.log.events import FORMAT_VERSION
from indexledger.domain.log.kept_sources import SourceKept
from indexledger.domain.values.periods import Period
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import History


@frozen
class _Proved:
    """The claimed figure, what the pack proves of it, and the notes that qualify that."""

    found: ClaimedFigure
    statement: str
    notes: Sequence[str]


def verify_evidence(
    file: File, public_key: Files, checkpoint: Files | None, tsa_certificate: Files | None = None
) -> Summary:
    """Verify a pack or a proof under the trusted keys, and return what it proves."""
    trusted = public_keys(public_key)
    held = read_checkpoints(checkpoint, trusted)
    name, data = files.read(file, "pack or proof", packs.LARGEST_PACK)
    if not data.startswith(packs.ZIP_START):
        if len(data) <= files.LARGEST_TEXT and Proof.starts(text := files.normalise_text(data)):
            if tsa_certificate:
                raise InvalidInputError("a proof has no time stamp, so leave out --tsa-certificate")
            return verify_proof(text, name, trusted, held)
        raise InvalidInputError(
            f"{name} is not an evidence pack or a proof. Name a ledger with --ledger, and a checkpoint with "
            "--checkpoint"
        )
    try:
        pack = packs.open_pack(data, trusted)
        if pack.excerpt and held and held[0].size < pack.excerpt.unbroken_from - 1:
            raise InvalidInputError(
                f"{name} is a short pack, which can be compared only with checkpoints from seq "
                f"{pack.excerpt.unbroken_from - 1} on, and {held[0].name} is of seq {held[0].size}. Ask for "
                f"a `proof --since` from it to the pack's {packs.CHECKPOINT}, or for a full pack"
            )
        refuse_unless_extended("its log", pack.checkpoint, held, pack.root_at)
        result = _verify_claim(pack, Claim.read(pack), held)
        return _with_times(result, pack, held, tsa_certificate) if tsa_certificate else result
    except VerificationError as failure:
        raise VerificationError(f"{name} does not hold: {failure}", failure.seq) from None


def _with_times(result: Summary, pack: packs.Pack, held: Sequence[Checkpoint], certificate: Files) -> Summary:
    """Add the time by which the level provably existed: its publication, or else all that it follows from."""
    seq = result["stated_at_seq"] if "stated_at_seq" in result.columns else result.seq
    own = evolve(pack.checkpoint, name="the pack's checkpoint")
    row, notes = proved_times([*held, own], certificate, seq, lambda at: pack.entries[at - 1])
    columns, cells = (*result.columns, *row), (*result.rows[0], *row.values())
    return evolve(result, columns=columns, rows=(cells,), notes=(*result.notes, *notes))


def _verify_claim(pack: packs.Pack, claim: Claim, held: Sequence[Checkpoint]) -> Summary:
    knowledge, opened = watched_knowledge(pack.entries, claim.seq, claim.known_by)
    try:
        if knowledge.prefix.creation.format_version > FORMAT_VERSION:
            raise NewerFormatError("the pack's ledger is in a later format version. Upgrade indexledger")
        if origin_of(pack.entries[0]) != pack.checkpoint.origin or knowledge.prefix.seq != claim.seq:
            raise VerificationError("its checkpoint or its claim does not fit its events")
        governed, disclosed = GovernedLog(pack.entries), {e.seq for e in pack.entries if e.is_disclosed}
        governed.check_opened(disclosed)
        required = always_disclosed(knowledge, claim.id, Period.parse(claim.period))
        if missing := _undisclosed(pack, {entry.seq for entry in required}):
            raise left_out(missing[0])
        if claim.software == SOFTWARE:
            proved = _prove_in_full(pack, claim, knowledge, opened)
        else:
            prove = _prove_short_for_another_release if pack.excerpt else _prove_for_another_release
            proved = prove(pack, claim, knowledge, opened)
            proved = evolve(proved, found=with_restatements(proved.found, pack.entries, knowledge.zone))
        row = figures_of(proved.found, knowledge, pack.entries)
        inputs = [entry for entry in pack.entries if entry.is_disclosed and entry.seq in opened]
        ends = [(each, pack.entries[each.size - 1]) for each in held]
        back_dated = list(back_dated_inputs(inputs, ends, knowledge.zone))
    except (VerificationError, NewerFormatError, MemoryError):
        raise
    except Exception as error:
        # A signature shows who made these events, and not that they are well formed.
        cause = str(error) if isinstance(error, LedgerError) else "an event or its claim is malformed"
        raise VerificationError(f"its level can't be recalculated: {cause}") from None
    notes = [*proved.found.notes, *proved.notes, *governed.notes(disclosed), *back_dated]
    if claim.seq < len(pack.entries):
        notes.append(f"this is the answer at seq {claim.seq}. The log went on to seq {len(pack.entries)}")
    row = {"result": "verified"} | row | {"proved": proved.statement, "origin": pack.checkpoint.origin}
    row |= (checkpoint_figures(held) if held else {}) | {"signed_by": ", ".join(pack.checkpoint.signers)}
    if held:
        row["back_dated_inputs"] = len(back_dated)
    return Summary(
        tuple(row), (tuple(row.values()),), seq=claim.seq, as_of=as_of_moment(knowledge), notes=tuple(notes)
    )


_IN_FULL = "the level follows from the log, and no event that bears on it was left out"
_AS_STATED = "the log states this as the official level, but it was not recalculated"


def _prove_in_full(pack: packs.Pack, claim: Claim, knowledge: Knowledge, opened: set[int]) -> _Proved:
    """Check that a pack of this release holds every event that the answer opens, and gives its claim."""
    try:
        found = figure_in(pack.entries, knowledge, opened, claim.id, Period.parse(claim.period))
    finally:
        # A calculation may get round a missing event, for example by ending its levels early.
        if missing := _undisclosed(pack, opened):
            raise left_out(missing[0])
    if (found.id, as_text(found.level), found.status) != (claim.id, claim.level, claim.status):
        raise _contradicted(claim, as_text(found.level), found.status)
    statement = _IN_FULL if found.is_recalculated else _AS_STATED
    statement = FROM_STATE if pack.excerpt else statement
    return _Proved(found, statement, _differing_files(pack, found, knowledge, opened))


def _prove_for_another_release(
    pack: packs.Pack, claim: Claim, knowledge: Knowledge, opened: Set[int]
) -> _Proved:
    """Prove as much as possible of a pack that another release made.

    This release may read more events than that one did, or calculate otherwise. Neither fails the pack.
    """
    disclosed = [entry for entry in pack.entries if entry.is_disclosed]
    corrections = claim.corrected_since(calculation_versions_for(disclosed))
    found, failure = _try_answer(knowledge, claim)
    notes = [_made_by_another_release(claim)]
    if missing := _undisclosed(pack, opened):
        knowledge, _ = watched_knowledge(
            [_inert_unless_disclosed(e) for e in pack.entries], claim.seq, claim.known_by
        )
        found, failure = _try_answer(knowledge, claim)
        notes.append(
            f"this release also reads seq {missing[0].seq} ({missing[0].header.topic}), which the pack does "
            "not hold, so it is not proved that nothing was left out. A new pack from the ledger proves that"
        )
    stage = claim.status.partition(" ")[0]
    # Later releases may add marks after the first word of a status.
    if found and (found.id, as_text(found.level), found.status.split()[0]) == (claim.id, claim.level, stage):
        statement = "the level follows from the events in the pack" if missing else _IN_FULL
        if not found.is_recalculated:
            statement = _AS_STATED
        elif corrections:
            notes.append(f"{' and '.join(corrections)}. Both give this level")
        return _Proved(evolve(found, status=claim.status), statement, notes)
    if not corrections:
        if found:
            raise _contradicted(claim, as_text(found.level), found.status)
        raise VerificationError(f"its level can't be recalculated: {failure}")
    figures: dict[str, Cell] = {"recalculated_level": found.level} if found else {}
    outcome = f"gives {as_text(found.level)}" if found else f"does not confirm it: {failure}"
    notes.insert(0, f"{' and '.join(corrections)}. From the same events, this release {outcome}")
    return _not_recalculated(claim, knowledge, figures, notes)


def _prove_short_for_another_release(
    pack: packs.Pack, claim: Claim, knowledge: Knowledge, opened: Set[int]
) -> _Proved:
    """Prove as much as possible of another release's short pack, whose state this one may not go on from."""
    assert pack.excerpt is not None
    notes = [_made_by_another_release(claim)]
    corrections = claim.corrected_since(calculation_versions_for(e for e in pack.entries if e.is_disclosed))
    try:
        found = figure_from_state(knowledge, claim.id, Period.parse(claim.period), pack.excerpt.unbroken_from)
        if missing := _undisclosed(pack, opened):
            raise left_out(missing[0])
    except (NotFoundError, VerificationError) as failure:
        why = " and ".join(corrections) or str(failure)
        notes.insert(0, f"this release can't go on from the pack's state: {why}. A full pack proves more")
        return _not_recalculated(claim, knowledge, {}, notes)
    if (found.id, as_text(found.level), found.status.split()[0]) != (
        claim.id,
        claim.level,
        claim.status.partition(" ")[0],
    ):
        raise _contradicted(claim, as_text(found.level), found.status)
    return _Proved(evolve(found, status=claim.status), FROM_STATE, notes)


def _made_by_another_release(claim: Claim) -> str:
    return (
        f"the pack was made by {quoted(claim.software)}, so its {packs.SUMMARY} and {packs.VERIFIER} are "
        "signed but were not checked. Rely on the result here"
    )


def _not_recalculated(
    claim: Claim, knowledge: Knowledge, figures: dict[str, Cell], notes: Sequence[str]
) -> _Proved:
    """Check a claim against the official level that the log states, if it states one."""
    period, stage = Period.parse(claim.period), claim.status.partition(" ")[0]
    statement = "the events are the log's and the signer claimed this level, but it was not recalculated"
    if variant := variant_named(knowledge, claim.id):
        official = History.stated(knowledge, {variant.id}, (period.code, period.code)).standing().facts
        if len(official) or stage != "calculated":
            stated = official.value_text(0) if len(official) else "no level"
            if stated != claim.level:
                raise _contradicted(claim, stated, "published")
            statement = _AS_STATED
    return _Proved(
        ClaimedFigure(claim.id, period, Decimal(claim.level), claim.status, figures, knowledge),
        statement,
        notes,
    )


def _try_answer(knowledge: Knowledge, claim: Claim) -> tuple[ClaimedFigure | None, LedgerError | None]:
    try:
        return claimed_figure(knowledge, claim.id, Period.parse(claim.period)), None
    except NewerFormatError:
        raise
    except LedgerError as failure:
        return None, failure


def _inert_unless_disclosed(entry: PackedEntry) -> PackedEntry:
    """Give an undisclosed event a topic that no calculation selects, so that it keeps only its place."""
    if entry.is_disclosed:
        return entry
    return evolve(entry, header=evolve(entry.header, topic=SourceKept.topic))


def _undisclosed(pack: packs.Pack, seqs: Set[int]) -> list[PackedEntry]:
    return [pack.entries[seq - 1] for seq in sorted(seqs) if not pack.entries[seq - 1].is_disclosed]


def _contradicted(claim: Claim, level: str, status: str) -> VerificationError:
    return VerificationError(
        f"it claims {quoted(claim.level)}, {quoted(claim.status)}, and its events give {level}, {status}"
    )


def _differing_files(
    pack: packs.Pack, found: ClaimedFigure, knowledge: Knowledge, opened: set[int]
) -> list[str]:
    """Return a note for each readable file that differs from what this release writes.

    The signer could have written anything in the files meant for people, so they are made again.
    """
    try:
        ours = readable_files(found, knowledge, pack.entries, opened, pack.checkpoint.note)
    except Exception:
        ours = dict.fromkeys((packs.SUMMARY, packs.DEFINITION), b"")
    ours[packs.VERIFIER] = packs.verifier_script()
    return [
        f"{name} is signed, but is not what this release writes from the same events. Rely on the result "
        "here, and not on that file"
        for name, data in ours.items()
        if not data or data != pack.files[name]
    ]
