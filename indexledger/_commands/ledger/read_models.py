"""Keeps stored panels up to date with the log, and checks every read model against it."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from attrs import astuple

from indexledger._commands.session import Session
from indexledger.adapters.storage.read_models.files import (
    ReadModels,
    StoredPanel,
    read_panel,
)
from indexledger.adapters.storage.read_models.folder import BrokenModelError, ModelFolder, mismatch
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.catalogue import series_ids
from indexledger.projections.series.panel import Matrix
from indexledger.projections.series.panel_model import PanelModel

# In stored bytes. Below this size, reading the log itself is quick enough.
WORTH_A_MODEL = 2 * 2**20


def modelled_matrix(
    session: Session, knowledge: Knowledge, ids: Sequence[str], days: tuple[PeriodCode, PeriodCode]
) -> Matrix | None:
    """Return daily values from a read model, building or updating it where that pays.

    It is None unless the ids are one field of many instruments, and a model has them or is worth making.
    """
    fields = {name.rpartition(":")[2] if ":" in name else "" for name in ids}
    if len(fields) != 1 or not (field := fields.pop()) or not (models := _models_of(session)):
        return None
    prefix, stored = knowledge.prefix, models.panel(field)
    if stored and stored.seq > prefix.seq and _was_built_from(stored, session.prefix()):
        return None
    stored = (
        stored
        if stored and _was_built_from(stored, prefix) and not _has_voids_since(stored, prefix)
        else None
    )
    try:
        if stored and not _is_behind(stored, prefix):
            if not all(name in stored.row_of for name in ids):
                return None
            is_whole = tuple(ids) == stored.ids
            model = stored.model(None if is_whole else [stored.row_of[name] for name in ids])
            return model.consume_as_matrix(knowledge.as_of, days)
        is_large = (
            sum(e.size for e in prefix.select(ValuesStated, set(ids), knowledge.as_of, days)) >= WORTH_A_MODEL
        )
        if not (is_large and models.folder.can_save() and 2 * len(ids) > len(_ids_of(prefix, field))):
            return None
        built = _built(prefix, field, stored)
    except BrokenModelError:
        built = _built(prefix, field, None)
    if built is None:
        return None
    models.save(field, prefix.seq, prefix.head.hash, built)
    row_of = {name: row for row, name in enumerate(built.ids)}
    if not all(name in row_of for name in ids):
        return None
    chosen = built if tuple(ids) == built.ids else built.of_rows([row_of[name] for name in ids])
    return chosen.consume_as_matrix(knowledge.as_of, days)


def check_read_models(session: Session) -> int:
    """Rebuild each read model from the log, refuse one that differs, and return how many match."""
    checked = session.indexed_log.check_stored()
    models = _models_of(session)
    for path in models.paths() if models else ():
        try:
            stored = read_panel(path)
            # One that another ledger left here is never read.
            if not _was_built_from(stored, prefix := session.prefix_from_log()):
                continue
            found = stored.model(range(len(stored.ids)))
            rebuilt = _built(prefix.at_seq(stored.seq), stored.field, None)
            if rebuilt is None or not _are_equal(found, rebuilt):
                raise BrokenModelError
        except OSError:
            continue
        except BrokenModelError:
            raise mismatch(path) from None
        checked += 1
    return checked


def _built(prefix: Prefix, field: str, stored: StoredPanel | None) -> PanelModel | None:
    """Return a field's model at this prefix, carrying on from `stored` if there is one."""
    ids, since = _ids_of(prefix, field), stored.seq if stored else 0
    statements = []
    for entry in prefix.select(ValuesStated, ids, after_seq=since):
        rows = cast(ValuesStated, entry.event()).observations
        is_wanted = np.array([name in ids for name in rows.ids])
        statements.append(rows if is_wanted.all() else rows[is_wanted[rows.series]])
    return (stored.model() if stored else PanelModel.empty()).followed_by(filter(len, statements))


def _ids_of(prefix: Prefix, field: str) -> set[str]:
    return {name for name in series_ids(prefix) if name.endswith(f":{field}")}


def _was_built_from(stored: StoredPanel, prefix: Prefix) -> bool:
    """Return whether the model was built from this log, at or before the end of the prefix."""
    return 1 <= stored.seq <= prefix.seq and prefix.entry(stored.seq).hash == stored.hash


def _has_voids_since(stored: StoredPanel, prefix: Prefix) -> bool:
    return any(voided <= stored.seq < by for voided, by in prefix.voided_by.items())


def _is_behind(stored: StoredPanel, prefix: Prefix) -> bool:
    if stored.seq == prefix.seq:
        return False
    later = prefix.select(ValuesStated, after_seq=stored.seq)
    return any(name.endswith(f":{stored.field}") for entry in later for name in entry.ids())


def _are_equal(one: PanelModel, other: PanelModel) -> bool:
    pairs = zip(astuple(one, recurse=False)[1:], astuple(other, recurse=False)[1:], strict=True)
    return one.ids == other.ids and all(
        np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs
    )


def _models_of(session: Session) -> ReadModels | None:
    if not (folder := ModelFolder.of(session.log)):
        return None
    if session.read_models is None or session.read_models.folder != folder:
        session.read_models = ReadModels(folder)
    return session.read_models
