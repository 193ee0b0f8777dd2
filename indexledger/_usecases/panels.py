"""Many series side by side."""

from collections.abc import Sequence

from indexledger._results import Panel
from indexledger._usecases.questions import Span, as_of_moment, known_series
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.ids import clean_id, field_id
from indexledger.domain.periods import Frequency, overlapping, written
from indexledger.projections.catalogue import series_ids
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.panel import matrix_of


def panel(knowledge: Knowledge, ids: Sequence[str] | str | None, field: str | None, span: Span) -> Panel:
    held = series_ids(knowledge.prefix)
    if ids is not None:
        labels = [clean_id(name) for name in ([ids] if isinstance(ids, str) else ids)]
        if len(set(labels)) < len(labels):
            raise InvalidInputError("an id is asked for twice")
    elif field is None:
        labels = sorted(held)
    else:
        labels = sorted(name.removesuffix(f":{field}") for name in held if name.endswith(f":{field}"))
        if not labels:
            fields = {name.rpartition(":")[2] for name in held if ":" in name}
            raise NotFoundError(f"no instrument has the field {quoted(field)}.{suggestion(field, fields)}")
    names = labels if field is None else [field_id(label, field) for label in labels]
    for name in names:
        if name not in held:
            known_series(knowledge, name)
    for frequency in Frequency if span.frequency is None else [span.frequency]:
        matrix = matrix_of(knowledge, names, overlapping(frequency, span.start, span.end))
        if len(matrix.periods):
            break
    values = matrix.values
    if ids is None and not (has_value := matrix.has_value()).all():
        # A column for an instrument that was not yet heard of would be a look ahead.
        labels, values = (
            [label for label, has in zip(labels, has_value, strict=True) if has],
            values[:, has_value],
        )
    return Panel(written(matrix.periods), labels, values, knowledge.prefix.seq, as_of_moment(knowledge))
