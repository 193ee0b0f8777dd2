"""The `define` command. Each definition is checked against the ledger with all the files already in it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from hashlib import sha256
from importlib import resources
from pathlib import Path
from typing import Annotated

from attrs import evolve

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.indices import definition_checks
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.indices.recorded_calendars import calendar_notes
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.series import policy_checks
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.paths import FilePath
from indexledger.adapters.readers.layouts.definition_files import DefinitionText, read_definitions
from indexledger.adapters.readers.parsing.files import read_bytes
from indexledger.domain.errors import ConflictError, InvalidInputError, LedgerError, one_of, quoted
from indexledger.domain.log.definitions import (
    ContractDefinition,
    Definition,
    IndexDefinition,
    SeriesDefinition,
)
from indexledger.domain.log.entries import Source, storable
from indexledger.domain.log.events import Event, PricesCorrected, PricesPublished, ValuesStated
from indexledger.domain.log.topics import RECORD_EVENTS
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.instants import When, day_of, read_instant, read_known_at, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions, resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix

_TYPES = {kind.kind: kind for kind in (SeriesDefinition, IndexDefinition, ContractDefinition)}
# Each check raises an error for a wrong definition, and returns warnings for a doubtful one.
_CHECKS = {
    "series": policy_checks.check_series,
    "index": definition_checks.check_index,
    "contract": policy_checks.check_contract,
}
_ALIASES = {"series": policy_checks.aliases, "index": definition_checks.aliases}


@command("define", "define --example inflation-sensitive-equity > index.toml", roles=PUBLISHERS, http=True)
def define(
    self: LedgerState,
    *paths: Annotated[FilePath, Help("The definitions.", "[FILE.toml...]", cli_name="files", reach="cli")],
    encoding: Annotated[
        str | None, Help("A code page other than Windows-1252, such as cp1250.", "NAME")
    ] = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Record series policies, indices and contracts. Defining one again, changed, makes a new version."""
    write = Write(actor, reason, dry_run)
    if not paths:
        raise InvalidInputError("name at least one file of definitions")
    tables, sources = [], []
    for path in map(Path, paths):
        if "\n" in str(path):
            raise InvalidInputError(
                "`define` takes the path of a file. Write this text to a .toml file first"
            )
        data = read_bytes(path)
        tables += read_definitions(data, str(path), encoding)
        sources.append(Source(storable(path.name), sha256(data).hexdigest(), "definitions"))

    def decide(prefix: Prefix, now: Instant) -> Decision:
        prefix = prefix.with_event_cache()
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        held = definitions(Knowledge(prefix))
        stated: dict[str, tuple[Definition, DefinitionText]] = {}
        new = []
        for table in tables:
            definition = _read(table, instant)
            with _locating_errors(table, definition.id):
                if definition.id in stated:
                    raise InvalidInputError(f"it is already defined at {stated[definition.id][1].place()}")
                versions = held.get(definition.id, [])
                if not (same := _repeated(definition, versions, known_at, prefix)):
                    definition = evolve(definition, version=len(versions) + 1)
                    _check_may_be_recorded(definition, versions, prefix)
                    new.append(definition)
            stated[definition.id] = same or definition, table
        events: list[Event] = [RECORD_EVENTS[type(definition)]((definition,)) for definition in new]
        events[:0] = definition_checks.calendar_events(new, prefix, instant)
        after = Knowledge(with_pending(prefix, events, write.provenance(), now))
        notes = calendar_notes(events)
        for definition in new:
            with _locating_errors(stated[definition.id][1], definition.id):
                _check_aliases(definition, after)
                notes += [f"{definition.id}: {note}" for note in _CHECKS[definition.kind](definition, after)]
        notes += _notes_on_published_levels(new, prefix, after.prefix, events, now, write) if new else []
        if known_at is None:
            notes += _notes_on_missing_history(new, day_of(now, prefix.zone))
        recorded = {definition.id for definition in new}
        rows = [
            (each.id, each.kind, each.version, "defined" if each.id in recorded else "already recorded")
            for each, _ in stated.values()
        ]
        return Decision(events, ("id", "kind", "version", "result"), rows, notes, sources)

    return self._session.commit(decide, write)


def example(name: str) -> str:
    """Return the text of a bundled example of definitions."""
    files = {
        file.name.removesuffix(".toml"): file
        for file in (resources.files("indexledger") / "examples").iterdir()
    }
    return files[one_of("the example", name, sorted(files))].read_text("utf-8")


def _notes_on_published_levels(
    new: Sequence[Definition],
    before: Prefix,
    after: Prefix,
    events: Sequence[Event],
    now: Instant,
    write: Write,
) -> list[str]:
    """Return notes on what the new versions do to levels that are already published."""
    changed = [each.id for each in new if each.kind == "index" and before.select(ValuesStated, {each.id})]
    if changed and write.dry_run:
        from indexledger._commands.imports.impact import impact_notes

        return impact_notes(before, after, events, now)
    return [
        f"{name}: its published levels stand. `review scan` finds any that this changes" for name in changed
    ]


def _notes_on_missing_history(new: Sequence[Definition], today: date) -> list[str]:
    """Warn of first definitions with a past base period, since their date can't be moved back later."""
    begun = [
        each.id
        for each in new
        if each.version == 1
        and each.kind != "series"
        and each.keys().need("base_period", read.period).last_day < today
    ]
    if not begun:
        return []
    others = f" and {len(begun) - 1:,} more" if len(begun) > 1 else ""
    return [
        f"{begun[0]}{others}: known only from now, so no earlier --as-of sees it and no level can be "
        "published as of its own day. For a history, a first definition needs an earlier --known-at"
    ]


@contextmanager
def _locating_errors(table: DefinitionText, name: str = "") -> Iterator[None]:
    """Prefix any error with the definition's place in its file."""
    try:
        yield
    except (InvalidInputError, ConflictError) as cause:
        kind: type[LedgerError] = ConflictError if isinstance(cause, ConflictError) else InvalidInputError
        subject = f"{table.kind} {quoted(name)}" if name else f"[[{table.kind}]]"
        raise kind(f"{table.place(getattr(cause, 'key', ''))}, {subject}: {cause}") from None


def _read(table: DefinitionText, known_at: Instant) -> Definition:
    definition = _TYPES[table.kind](known_at, "", 0, table.text, ())
    with _locating_errors(table):
        definition = evolve(definition, id=definition.keys().need("id", read.an_id))
    with _locating_errors(table, definition.id):
        aliases = _ALIASES[table.kind](definition) if table.kind in _ALIASES else ()
    return evolve(definition, aliases=tuple(sorted(set(aliases) - {definition.id})))


def _repeated(
    definition: Definition, versions: Sequence[Definition], known_at: When | None, prefix: Prefix
) -> Definition | None:
    """Return the recorded version that this definition only repeats, if there is one."""
    same = [old for old in versions if (old.kind, old.text) == (definition.kind, definition.text)]
    if not same:
        return None
    if same[-1] is versions[-1] and same[-1].known_at <= definition.known_at:
        return same[-1]
    if known_at is None:
        raise ConflictError(
            f"this is its version {same[-1].version}, and it has since been redefined. "
            "To go back to it, say from when with --known-at"
        )
    # Today's date was read as the moment of recording.
    stated = read_instant(known_at, prefix.zone) if known_at != "now" else definition.known_at
    for old in same:
        if stated in (old.known_at, read_instant(day_of(old.known_at, prefix.zone), prefix.zone)):
            return old
    return None


def _check_may_be_recorded(definition: Definition, versions: Sequence[Definition], prefix: Prefix) -> None:
    name = definition.id
    has_values = any(prefix.select(stating, {name}) for stating in (PricesPublished, PricesCorrected))
    owner = resolve_index(Knowledge(prefix), name)
    taken = versions[-1].kind if versions else "series" if has_values else None
    if taken not in (None, definition.kind):
        raise ConflictError(f"this id is already taken by the {taken} of that name. Choose another")
    if owner and owner[0] != name:
        raise ConflictError(f"this id is a name for the index {quoted(owner[0])}. Choose another")
    refuse_if_sealed(prefix, definition.known_at, "it")
    if versions and definition.known_at < versions[0].known_at:
        raise ConflictError(
            f"it can't be dated {shown(definition.known_at, prefix.zone)}, before its first definition, "
            "known "
            f"at {shown(versions[0].known_at, prefix.zone)}. That date can't be moved back: to give it a "
            "past, define it under another id or in a new ledger"
        )
    if versions:
        refuse_if_out_of_order(prefix, name, definition.known_at, "its new version")


def _check_aliases(definition: Definition, knowledge: Knowledge) -> None:
    for alias in definition.aliases:
        others = definitions(knowledge, {alias}).keys() - {definition.id}
        if others:
            raise ConflictError(f"its other name {quoted(alias)} already stands for {quoted(min(others))}")
        if definition.kind == "index" and knowledge.prefix.select(PricesPublished, {alias}):
            raise ConflictError(f"its ticker {quoted(alias)} is already a series. Choose another")
