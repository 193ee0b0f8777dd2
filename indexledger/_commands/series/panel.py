"""The `panel` command, which gives many series side by side."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from attrs import evolve

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import VIEWS, Variant, variant_named
from indexledger._commands.ledger.read_models import modelled_matrix
from indexledger._commands.parameters import End, FrequencyName, Start, WhichLevels
from indexledger._commands.questions import PeriodRange, as_of_moment, known_series
from indexledger._commands.session import Session
from indexledger._commands.state import ViewState
from indexledger._results import Panel
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, one_of, quoted, suggestion
from indexledger.domain.log.definitions import SeriesDefined
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.ids import clean_id, field_id
from indexledger.domain.values.periods import Frequency, Period, overlapping
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.definitions import index_like
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import halt_of
from indexledger.projections.series.catalogue import series_ids
from indexledger.projections.series.panel import Matrix, matrix_of
from indexledger.projections.series.series import Series, policy_of
from indexledger.projections.series.series_columns import as_levels_show

# For more than this many ids, it is quicker to list every series than to look for each.
_MOST_SINGLE_LOOKUPS = 8


@command(None, http=True)
def panel(
    self: ViewState,
    ids: Annotated[Sequence[str] | None, Help("Only this id. Default: all that have a value.")] = None,
    *,
    field: Annotated[
        str | None, Help("A field of market data, such as close. The ids are then instruments.")
    ] = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
    view: WhichLevels = None,
) -> Panel:
    """Give many series side by side, as floats."""
    knowledge, span = self._knowledge, PeriodRange.of(None, start, end, frequency)
    if view is not None and one_of("view", view, VIEWS) == "calculated" and ids is None:
        raise InvalidInputError("name the indices whose calculated levels are wanted, with `ids`")
    labels = (
        _all_labels(knowledge, field)
        if ids is None
        else [clean_id(name) for name in ([ids] if isinstance(ids, str) else ids)]
    )
    if len(set(labels)) < len(labels):
        raise InvalidInputError("an id is asked for twice")
    names = labels if field is None else [field_id(label, field) for label in labels]
    calculated = {} if ids is None else _calculated(knowledge, names, view)
    for tried in Frequency if span.frequency is None else [span.frequency]:
        periods = overlapping(tried, span.start, span.end)
        stated = [calculated[name][0] if name in calculated else name for name in names]
        matrix = _stated(self._session, knowledge, stated, tried, periods)
        is_calculated = None
        if calculated:
            matrix, is_calculated = _with_calculated(matrix, names, calculated, periods, view)
        if len(matrix.periods):
            break
    values, has_value = matrix.values, matrix.has_value()
    empty = [name for name, has in zip(names, has_value, strict=True) if not has]
    others = {}
    if ids is not None:
        _refuse_unknown(knowledge, [name for name in empty if name not in calculated])
    if empty and (len(matrix.periods) or span.frequency is not None):
        others = _of_other_frequencies(knowledge, empty, calculated, tried)
    if ids is not None and others:
        name, held = next(iter(others.items()))
        raise NotFoundError(
            f"{quoted(name)} has no {tried} levels: it is {' and '.join(map(str, held))}. A panel has "
            "one frequency, so give a `frequency` that all its ids have, or ask for that id apart"
        )
    if ids is None and empty:
        # A column for an instrument that was not yet heard of would be a look ahead.
        labels = [label for label, has in zip(labels, has_value, strict=True) if has]
        values = values[:, has_value]
    found = Panel(matrix.periods, labels, values, knowledge.prefix.seq, as_of_moment(knowledge))
    if others:
        note = f"the panel is {tried}, and leaves out {counted(len(others), 'id')} of other frequencies"
        return evolve(found, notes=(f"{note}, such as {quoted(min(others))}. `frequency` picks another",))
    if is_calculated is None:
        return found
    notes = [
        f"{quoted(name)} has {counted(count, 'calculated level')}, not published. `is_calculated` marks them"
        for name, count in zip(labels, is_calculated.sum(axis=0).tolist(), strict=True)
        if count and view is None
    ]
    return evolve(found, is_calculated=is_calculated, notes=tuple(notes))


def _of_other_frequencies(
    knowledge: Knowledge, names: Sequence[str], calculated: dict[str, tuple[str, Matrix]], wanted: Frequency
) -> dict[str, list[Frequency]]:
    """Return the ids that have values but none at this frequency, each with its frequencies."""
    stated = {name: calculated[name][0] if name in calculated else name for name in names}
    codes = {name: policy_of(knowledge, id).codes for name, id in _resolved_aliases(knowledge, names).items()}
    # Headers rule out nearly all of a large panel's empty columns, without opening an event.
    ids, (low, high) = set(stated.values()).union(*codes.values()), wanted.codes
    others = (PeriodCode(0), PeriodCode(low - 1)), (PeriodCode(high + 1), PeriodCode(2**31))
    entries = [
        e for span in others for e in knowledge.prefix.select(ValuesStated, ids, knowledge.as_of, span)
    ]
    lists = {each.header.ids_sha256: each for each in entries}
    likely = {name for entry in lists.values() for name in entry.ids()}
    found = {}
    for name, id in stated.items():
        periods = calculated[name][1].periods if name in calculated else np.zeros(0, np.int64)
        held = {Period(code).frequency for code in periods[:1].tolist()}
        if not likely.isdisjoint(codes.get(name, [id])):
            held.update(Series.of(knowledge, codes.get(name, [id])[0]).shown.frequencies())
        if held and wanted not in held:
            found[name] = sorted(held)
    return found


def _stated(
    session: Session,
    knowledge: Knowledge,
    ids: Sequence[str],
    frequency: Frequency,
    periods: tuple[PeriodCode, PeriodCode],
) -> Matrix:
    matrix = modelled_matrix(session, knowledge, ids, periods) if frequency is Frequency.DAILY else None
    matrix = matrix or matrix_of(knowledge, list(dict.fromkeys(ids)), periods)
    return as_levels_show(knowledge, matrix, periods, _resolved_aliases(knowledge, ids))


def _resolved_aliases(knowledge: Knowledge, ids: Sequence[str]) -> dict[str, str]:
    """Map each id that has other codes to the id that `levels` resolves it to."""
    prefix = knowledge.prefix
    aliased = {name for entry in prefix.select(SeriesDefined) if len(entry.ids()) > 1 for name in entry.ids()}
    found = {}
    for name in aliased.intersection(ids) if aliased else ():
        with suppress(NotFoundError):
            found[name] = known_series(knowledge, name)
    return found


def _all_labels(knowledge: Knowledge, field: str | None) -> list[str]:
    held = series_ids(knowledge.prefix)
    if field is None:
        return sorted(held)
    labels = [name.removesuffix(f":{field}") for name in sorted(held) if name.endswith(f":{field}")]
    if not labels:
        fields = {name.rpartition(":")[2] for name in held if ":" in name}
        raise NotFoundError(f"no instrument has the field {quoted(field)}.{suggestion(field, fields)}")
    return labels


def _refuse_unknown(knowledge: Knowledge, names: Sequence[str]) -> None:
    held = series_ids(knowledge.prefix) if len(names) > _MOST_SINGLE_LOOKUPS else set()
    for name in names:
        if name not in held:
            known_series(knowledge, name)


def _calculated(
    knowledge: Knowledge, names: Sequence[str], view: str | None
) -> dict[str, tuple[str, Matrix]]:
    """Return, for each name that is an index, its id and its calculated levels."""
    if not (likely := index_like(knowledge.prefix, names)):
        return {}
    inputs, found = Inputs(Knowledge(knowledge.prefix.with_event_cache(), knowledge.as_of)), {}
    for name in likely:
        if variant := variant_named(knowledge, name):
            column = _column(inputs, name, variant, view) if view != "published" else {}
            found[name] = variant.id, Matrix.of_columns([name], column)
    return found


def _column(inputs: Inputs, name: str, variant: Variant, view: str | None) -> dict[str, tuple[Ints, Floats]]:
    """Return an index's calculated periods and levels, by name.

    It is empty if the index is not defined yet, or no longer calculates a variant that it published.
    """
    if not inputs.versions(variant.index):
        return {}
    if variant.name in inputs.calculation(variant.index).tracks:
        rows = calculated_levels(inputs, variant.index, [variant.name])
        if view is None and (halt := halt_of(inputs.unjudged, variant.index)) and halt.last_period:
            rows = rows[rows.period <= halt.last_period]
        return {name: (rows.period, rows.floats())}
    if not inputs.knowledge.prefix.has(ValuesStated, {variant.id}):
        raise NotFoundError(f"{quoted(variant.index)} has no variant {quoted(variant.name)}")
    return {}


def _with_calculated(
    stated: Matrix,
    names: Sequence[str],
    calculated: dict[str, tuple[str, Matrix]],
    periods: tuple[PeriodCode, PeriodCode],
    view: str | None,
) -> tuple[Matrix, Mask]:
    """Fill in calculated levels where none is published, and return a mask that marks them."""
    unpublished = {}
    columns, values_of = {}, dict(zip(stated.ids, stated.values.T, strict=True))
    for name in names:
        values = values_of[calculated[name][0] if name in calculated else name]
        codes, values = stated.periods[~np.isnan(values)], values[~np.isnan(values)]
        if name in calculated:
            if view == "calculated":
                codes, values = codes[:0], values[:0]
            own = calculated[name][1]
            is_wanted = (
                (own.periods >= periods[0]) & (own.periods <= periods[1]) & ~np.isin(own.periods, codes)
            )
            unpublished[name] = own.periods[is_wanted]
            codes = np.append(codes, own.periods[is_wanted])
            values = np.append(values, own.values[is_wanted, 0])
        columns[name] = codes, values
    matrix = Matrix.of_columns(names, columns)
    marks = [np.isin(matrix.periods, unpublished.get(name, ())) for name in names]
    return matrix, np.array(marks).T
