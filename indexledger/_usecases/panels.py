"""Many series side by side."""

from collections.abc import Sequence

import numpy as np

from indexledger._results import Panel
from indexledger._usecases.committing import Session
from indexledger._usecases.indices.index_levels import Variant, variant_named
from indexledger._usecases.modelling import modelled_matrix
from indexledger._usecases.questions import Span, as_of_moment, known_series
from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.events import ValuesStated
from indexledger.domain.ids import clean_id, field_id
from indexledger.domain.periods import Frequency, overlapping
from indexledger.projections.catalogue import series_ids
from indexledger.projections.definitions import index_like
from indexledger.projections.index_levels import calculated_levels
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.panel import Matrix, matrix_of
from indexledger.projections.series.series_columns import as_levels_show

# For more than this many ids, it is quicker to list every series than to look for each.
_FEW = 8


def panel(
    session: Session, knowledge: Knowledge, ids: Sequence[str] | str | None, field: str | None, span: Span
) -> Panel:
    labels = (
        _every(knowledge, field)
        if ids is None
        else [clean_id(name) for name in ([ids] if isinstance(ids, str) else ids)]
    )
    if len(set(labels)) < len(labels):
        raise InvalidInputError("an id is asked for twice")
    names = labels if field is None else [field_id(label, field) for label in labels]
    calculated = {} if ids is None else _calculated(knowledge, names)
    for frequency in Frequency if span.frequency is None else [span.frequency]:
        periods = overlapping(frequency, span.start, span.end)
        stated = [calculated[name][0] if name in calculated else name for name in names]
        matrix = _stated(session, knowledge, stated, frequency, periods)
        if calculated:
            matrix = _with_calculated(matrix, names, calculated, periods)
        if len(matrix.periods):
            break
    values, has_value = matrix.values, matrix.has_value()
    if ids is not None:
        _refuse_unknown(
            knowledge, [n for n, has in zip(names, has_value, strict=True) if not (has or n in calculated)]
        )
    elif not has_value.all():
        # A column for an instrument that was not yet heard of would be a look ahead.
        labels, values = (
            [label for label, has in zip(labels, has_value, strict=True) if has],
            values[:, has_value],
        )
    return Panel(matrix.periods, labels, values, knowledge.prefix.seq, as_of_moment(knowledge))


def _stated(
    session: Session, knowledge: Knowledge, ids: Sequence[str], frequency: Frequency, periods: tuple[int, int]
) -> Matrix:
    if frequency is Frequency.DAILY and (modelled := modelled_matrix(session, knowledge, ids, periods)):
        return modelled
    return as_levels_show(knowledge, matrix_of(knowledge, list(dict.fromkeys(ids)), periods), periods)


def _every(knowledge: Knowledge, field: str | None) -> list[str]:
    held = series_ids(knowledge.prefix)
    if field is None:
        return sorted(held)
    labels = [name.removesuffix(f":{field}") for name in sorted(held) if name.endswith(f":{field}")]
    if not labels:
        fields = {name.rpartition(":")[2] for name in held if ":" in name}
        raise NotFoundError(f"no instrument has the field {quoted(field)}.{suggestion(field, fields)}")
    return labels


def _refuse_unknown(knowledge: Knowledge, names: Sequence[str]) -> None:
    held = series_ids(knowledge.prefix) if len(names) > _FEW else set()
    for name in names:
        if name not in held:
            known_series(knowledge, name)


def _calculated(knowledge: Knowledge, names: Sequence[str]) -> dict[str, tuple[str, Matrix]]:
    """For each name of an index: its id, and its levels as they are shown."""
    if not (likely := index_like(knowledge.prefix, names)):
        return {}
    inputs, found = Inputs(Knowledge(knowledge.prefix.keeping(), knowledge.as_of)), {}
    for name in likely:
        if variant := variant_named(knowledge, name):
            found[name] = variant.id, Matrix.of_columns([name], _column(inputs, name, variant))
    return found


def _column(inputs: Inputs, name: str, variant: Variant) -> dict[str, tuple[Ints, Floats]]:
    """Empty if the index is not defined yet, or no longer calculates a variant that it published."""
    if not inputs.versions(variant.index):
        return {}
    if variant.name in inputs.calculation(variant.index).tracks:
        rows = calculated_levels(inputs, variant.index, [variant.name])
        return {name: (rows.period, rows.floats())}
    if not inputs.knowledge.prefix.select(ValuesStated, {variant.id}):
        raise NotFoundError(f"{quoted(variant.index)} has no variant {quoted(variant.name)}")
    return {}


def _with_calculated(
    stated: Matrix, names: Sequence[str], calculated: dict[str, tuple[str, Matrix]], periods: tuple[int, int]
) -> Matrix:
    """A published level stands in front of a calculated one."""
    columns, values_of = {}, dict(zip(stated.ids, stated.values.T, strict=True))
    for name in names:
        values = values_of[calculated[name][0] if name in calculated else name]
        codes, values = stated.periods[~np.isnan(values)], values[~np.isnan(values)]
        if name in calculated:
            own = calculated[name][1]
            is_wanted = (
                (own.periods >= periods[0]) & (own.periods <= periods[1]) & ~np.isin(own.periods, codes)
            )
            codes, values = (
                np.append(codes, own.periods[is_wanted]),
                np.append(values, own.values[is_wanted, 0]),
            )
        columns[name] = codes, values
    return Matrix.of_columns(names, columns)
