"""Packs an index's levels into events."""

from collections.abc import Iterator
from typing import TypeVar

from indexledger._commands.imports.value_admission import in_events
from indexledger.domain.publication.levels import LevelsCalculated
from indexledger.domain.values.observations import Observations
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.publication.publications import calculation_versions

CalculatedT = TypeVar("CalculatedT", bound=LevelsCalculated)


def split_for_events(rows: Observations, index: str) -> Iterator[Observations]:
    """Split levels into pieces that each fit an event. Each names the index, by which events are found."""
    for piece in in_events(rows):
        yield piece.relabelled(tuple(sorted({index, *piece.ids})), piece.flags)


def calculated_events(
    kind: type[CalculatedT], rows: Observations, inputs: Inputs, index: str, **more: str
) -> list[CalculatedT]:
    """Return events that state the rows, which `inputs` has calculated and which are in order of key."""
    return [
        kind(
            piece,
            index,
            read_seq=inputs.knowledge.prefix.seq,
            definition_version=inputs.versions(index)[-1].version,
            calculation_versions=calculation_versions(inputs, index),
            **more,  # type: ignore[arg-type]
        )
        for piece in split_for_events(rows, index)
    ]
