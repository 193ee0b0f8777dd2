"""Cancels a dividend or split from a vendor's earlier file when a later file states none for that day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from attrs import evolve

from indexledger._commands.imports.knowledge_dates import Present, as_stated
from indexledger._commands.imports.value_admission import STALE_ADVICE
from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import ConflictError
from indexledger.domain.indices.actions import CANCEL, CorporateAction, CorporateActionsAnnounced
from indexledger.domain.log.entries import Entry
from indexledger.domain.methods.equity.downloads import VENDOR_LAYOUTS, vendor_kind
from indexledger.domain.values.instants import UNDATED, When
from indexledger.projections.log.prefix import Prefix


class _Version(NamedTuple):
    action: CorporateAction
    # 0 if it comes with this import.
    seq: int
    is_from_vendor: bool


def with_cancellations(
    prefix: Prefix,
    present: Present,
    readings: Sequence[Reading],
    earlier: Sequence[Sequence[Entry]],
    known_at: When | None,
) -> list[Reading]:
    """Return the readings with their cancellations added.

    `earlier` holds, for each reading, the events that its file gave when it was imported before.
    """
    instruments = [_instruments(reading) for reading in readings]
    if not any(instruments):
        return list(readings)
    held = _versions(prefix, readings, set[str]().union(*instruments))
    completed = []
    for reading, names, imports in zip(readings, instruments, earlier, strict=True):
        versions = {key: each for name in sorted(names) for key, each in held[name].items()}
        denials = Reading(reading.layout, records=list(_denials(reading, versions)))
        cancellations = []
        for denial, place in as_stated(denials, known_at, prefix.zone, present.now).records:
            before = [each for each in versions[denial.key[0]] if each.action.known_at <= denial.known_at]
            if not any(each.is_from_vendor and each.action.action != CANCEL for each in before):
                continue
            latest = max(before, key=lambda each: (each.action.known_at, each.seq))
            is_stale = latest.action.action != CANCEL and imports and imports[-1].seq < latest.seq
            if denial.known_at == UNDATED and is_stale:
                raise ConflictError(
                    f"{place}: this undated file was imported before, and {denial.key[0]} has since been "
                    f"recorded. {STALE_ADVICE}"
                )
            cancellations.append((denial, place))
        completed.append(evolve(reading, records=[*reading.records, *cancellations]))
    return completed


def _instruments(reading: Reading) -> set[str]:
    return {name.rpartition(":")[0] for name in reading.observations.ids} if reading.denial_of else set()


def _versions(
    prefix: Prefix, readings: Sequence[Reading], instruments: set[str]
) -> dict[str, dict[str, list[_Version]]]:
    """Return every version of the actions that have vendors' ids, by instrument and action id."""
    found = [
        _Version(action, entry.seq, any(each.layout in VENDOR_LAYOUTS for each in entry.provenance().sources))
        for entry, event in prefix.events(CorporateActionsAnnounced, instruments)
        for action in event.records
        if action.instrument in instruments
    ]
    found += [
        _Version(record, 0, reading.layout in VENDOR_LAYOUTS)
        for reading in readings
        for record, _ in reading.records
        if isinstance(record, CorporateAction)
    ]
    versions: dict[str, dict[str, list[_Version]]] = defaultdict(lambda: defaultdict(list))
    for each in found:
        if vendor_kind(each.action):
            versions[each.action.instrument][each.action.action_id].append(each)
    return versions


def _denials(reading: Reading, versions: dict[str, list[_Version]]) -> Iterator[tuple[CorporateAction, str]]:
    """Yield a cancellation, with its place in the file, for each action that the reading contradicts."""
    for first, *_ in versions.values():
        if reading.denial_of and (denial := reading.denial_of(first.action)):
            yield denial
