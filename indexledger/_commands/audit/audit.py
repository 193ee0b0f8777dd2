"""The `audit` command, which does an auditor's fieldwork and writes it up."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from attrs import evolve

from indexledger._commands.audit import audit_sample
from indexledger._commands.audit.audit_exceptions import AuditedDays
from indexledger._commands.audit.audit_sample import FAILED, PACKS
from indexledger._commands.audit.claims import SOFTWARE
from indexledger._commands.audit.verify import origin_of, verify
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import AtSeq, Checkpoints, Jobs, PublicKeys, TsaCertificates
from indexledger._commands.publication.reproduce import reproduce
from indexledger._commands.questions import PeriodLike, read_period
from indexledger._commands.reports import report_of, table_of
from indexledger._commands.session import now_after
from indexledger._commands.state import LedgerState, ViewState
from indexledger._results import Report, Table
from indexledger.adapters.evidence import audit_report, files, keys
from indexledger.adapters.evidence.checkpoints import Checkpoint, read_checkpoints
from indexledger.adapters.evidence.summary import Part
from indexledger.adapters.paths import FilePath, Files
from indexledger.adapters.writers.cells import as_text
from indexledger.adapters.writers.files import workbook, write_whole
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import (
    ConflictError,
    DamagedLedgerError,
    InvalidInputError,
    NotFoundError,
    StorageError,
    counted,
)
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.periods import Frequency, overlapping
from indexledger.projections.log.knowledge import Knowledge

REPORT, WORKBOOK = "report.html", "tables.xlsx"
MOST_SAMPLED = 1_000
_PASSED, _SKIPPED = "passed", "not done"
_Check = tuple[str, str, str]


@command("audit", "audit --from 2024-Q1 --to 2024-Q4 --output audit-2024")
def audit(
    self: LedgerState,
    *,
    start: Annotated[PeriodLike, Help("The first period.", "PERIOD", cli_name="from")],
    end: Annotated[PeriodLike, Help("The last period.", "PERIOD", cli_name="to")],
    output: Annotated[FilePath, Help("A new folder for the report and packs.", "FOLDER", reach="cli")],
    checkpoint: Checkpoints = None,
    public_key: PublicKeys = None,
    tsa_certificate: TsaCertificates = None,
    key: Annotated[
        Files | None, Help("Sign the packs with it. Default: a key made for this audit.", "KEY", reach="cli")
    ] = None,
    sample: Annotated[int, Help("How many levels to sample.", "N")] = 10,
    seed: Annotated[str | int | None, Help("Any text. Default: the hash of the log's head.", "TEXT")] = None,
    jobs: Jobs = 1,
    at_seq: AtSeq = None,
) -> Report:
    """Verify the log, reproduce the levels, pack a sample and list every exception, in one HTML report.

    If a check fails, the report is still written, and the command fails. Exceptions alone do not fail it.
    """
    first, last, folder = read_period(start), read_period(end), Path(output)
    overlapping(Frequency.DAILY, first, last)
    if not 0 <= sample <= MOST_SAMPLED:
        raise InvalidInputError(f"--sample must be from 0 to {MOST_SAMPLED:,}")
    _refuse_unless_new(folder)
    if key is not None:
        keys.private_keys(key)
    checks: list[_Check] = []
    trust = {"checkpoint": checkpoint, "public_key": public_key, "tsa_certificate": tsa_certificate}
    verified = _checked(checks, "The log", lambda: verify(self, at_seq=at_seq, **trust), _log_outcome)
    held = read_checkpoints(checkpoint, None) if verified else []
    checks += _anchors(verified, held)
    about: dict[str, Figure] = {"from": first.first_day, "to": last.last_day, "software": SOFTWARE}
    sections: list[Section] = []
    with _drafted(folder) as draft:
        if not verified:
            checks.append(
                ("Everything else", _SKIPPED, "nothing that is read from this log can be relied on")
            )
            _write(draft, about, checks, None, [])
        else:
            prefix = self._session.prefix_from_log().at_seq(verified.seq).with_event_cache()
            view, now = ViewState(self._session, Knowledge(prefix)), now_after(prefix)
            seed = prefix.head.hash if seed is None else str(seed)
            about |= {"ledger": origin_of(prefix.entry(1)), "seq": prefix.seq, "hash": prefix.head.hash}
            about |= {"made_at": moment_of(now, prefix.zone), "seed": seed}
            _checked(checks, "Reproduction", lambda: reproduce(view, jobs=jobs), _notes_of)
            days = AuditedDays(view, first, last, now)
            levels, population = audit_sample.draw(view._knowledge, days.codes.values(), sample, seed)
            with _signing(key, draft / PACKS) as (signer, public, note):
                trusted = [public, *files.as_list(public_key)]
                sampled = audit_sample.packed(view, levels, draft, signer, trusted, checkpoint)
            checks.append(_sample_outcome(sampled, population))
            sections = [evolve(sampled, notes=[note] if levels else []), *days.exceptions(held)]
            parts = [_part(each.title, table_of(each, view._knowledge)) for each in sections]
            _write(draft, about, checks, parts[0], parts[1:])
    if failed := [f"{name}: {detail}" for name, result, detail in checks if result == FAILED]:
        raise VerificationError(f"the audit failed. {'. '.join(failed)}. The report is {folder / REPORT}")
    counts: list[tuple[Figure, ...]] = [(each.title, len(each.rows)) for each in sections[1:]]
    overview = [
        Section("Checks", ("check", "result", "detail"), checks),
        Section("Exceptions", ("kind", "count"), counts),
    ]
    return report_of(
        [*overview, *sections], view._knowledge, [f"wrote {folder / REPORT} and {folder / WORKBOOK}"]
    )


def _checked(
    checks: list[_Check], name: str, work: Callable[[], Table], outcome: Callable[[Table], str]
) -> Table | None:
    """Run a check and add its outcome to `checks`. A mistake in what was asked for is raised instead."""
    try:
        result = work()
    except (VerificationError, DamagedLedgerError, ConflictError) as failure:
        checks.append((name, FAILED, str(failure)))
        return None
    checks.append((name, _PASSED, outcome(result)))
    return result


def _notes_of(result: Table) -> str:
    return "; ".join(result.notes)


def _log_outcome(result: Table) -> str:
    return "; ".join([f"every byte of {counted(result.seq, 'event')} is intact", *result.notes])


def _anchors(verified: Table | None, held: Sequence[Checkpoint]) -> Iterator[_Check]:
    """Yield what ties the log to evidence from outside it, or what is not shown for want of that."""
    for row in verified or ():
        if held:
            yield "Checkpoints", _PASSED, f"the log extends {', '.join(each.name for each in held)}"
        else:
            yield "Checkpoints", _SKIPPED, "none was given, so a rewrite of the whole log would not show"
        if "governed_since" in row:
            yield (
                "Signatures",
                _PASSED,
                f"every event from seq {row['governed_since']} on is signed, and keeps the rules",
            )
        else:
            yield "Signatures", _SKIPPED, "the ledger is not governed, so an actor's name is any text"
        if "existed_by" in row:
            proved = (
                f"the events through seq {row['time_stamped_seq']} existed by {as_text(row['existed_by'])}"
            )
            yield "Independent time", _PASSED, proved
        else:
            yield "Independent time", _SKIPPED, "no certificate was given, so every time is the writer's own"


def _sample_outcome(sampled: Section, population: int) -> _Check:
    failures = sum(row[sampled.columns.index("result")] == FAILED for row in sampled.rows)
    drawn = f"{len(sampled.rows):,} of {counted(population, 'level')}"
    if failures:
        return "Sample", FAILED, f"{failures:,} failed, in a sample of {drawn}"
    if not sampled.rows:
        return "Sample", _SKIPPED, f"{drawn} in these periods sampled"
    return "Sample", _PASSED, f"{drawn} sampled, and each pack verifies"


def _part(title: str, table: Table) -> Part:
    return Part(title, table.columns, table.rows, table.notes)


def _write(
    folder: Path,
    about: dict[str, Figure],
    checks: Sequence[_Check],
    sample: Part | None,
    exceptions: Sequence[Part],
) -> None:
    done = Part("Checks", ("check", "result", "detail"), checks)
    has_failed = any(result == FAILED for _, result, _ in checks)
    page = audit_report.AuditPage(about, has_failed, done, sample, exceptions, WORKBOOK)
    write_whole(folder / REPORT, audit_report.render(page))
    sheets = [(each.title, each.columns, each.rows) for each in (done, *filter(None, [sample]), *exceptions)]
    write_whole(folder / WORKBOOK, workbook(sheets, about, overflows=True))


def _refuse_unless_new(folder: Path) -> None:
    if not folder.absolute().parent.is_dir():
        raise NotFoundError(f"there is no folder {folder.parent}. Make it first")
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise ConflictError(f"{folder} already exists, and is not an empty folder. Choose another path")


@contextmanager
def _drafted(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder, whose files move to `folder` only once all are written."""
    draft = folder.absolute().parent / f".{os.urandom(8).hex()}.draft"
    try:
        (draft / PACKS).mkdir(parents=True)
        yield draft
        folder.mkdir(exist_ok=True)
        for path in draft.iterdir():
            shutil.move(path, folder / path.name)
    except OSError as error:
        raise StorageError(f"can't write {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _signing(key: Files | None, packs: Path) -> Iterator[tuple[Files, bytes, str]]:
    """Yield the key that signs the packs, its public half, and a note that says how to verify them."""
    if key is not None:
        publics = [each.public for each in keys.private_keys(key)]
        note = f"The packs are signed by {', '.join(each.label for each in publics)}."
        yield key, "\n".join(keys.public_line(each) for each in publics).encode(), note
        return
    with TemporaryDirectory() as hidden:
        public = f"{keys.generate(Path(hidden, 'audit'), 'audit')}\n".encode()
        write_whole(packs / "audit.pub", public)
        note = (
            "The packs are signed by a key that was made for this audit and then destroyed, and not by the "
            f"operator. Verify them with --public-key {PACKS}/audit.pub."
        )
        yield Path(hidden, "audit"), public, note
