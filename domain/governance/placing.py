"""Moving events from the place and time at which they were decided to those at which they are recorded.

In a proposal, a field named `*_seq` that points at one of the proposed events holds -1 for the first of them,
-2 for the second, and so on.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from indexledger.domain.log.events import Event
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant

T = TypeVar("T")


def renumbered(event: Event, new_seq: Callable[[int], int]) -> Event:
    """Return the event with `new_seq` applied to each seq that it points at."""
    return _changed(event, lambda field, value: new_seq(value) if field.name.endswith("_seq") else value)


def placed(events: Sequence[Event], after_seq: int, proposed_at: Instant, now: Instant) -> list[Event]:
    """Return proposed events as they are recorded after that seq. What was known "now" is known `now`."""

    def redated(field: Any, value: Any) -> Any:
        if isinstance(value, Observations):
            return attrs.evolve(value, known_at=np.where(value.known_at == proposed_at, now, value.known_at))
        if field.type == tuple[Instant, ...]:
            return tuple(now if each == proposed_at else each for each in value)
        return now if field.type is Instant and value == proposed_at else value

    return [
        _changed(renumbered(event, lambda seq: after_seq - seq if seq < 0 else seq), redated)
        for event in events
    ]


def _changed(subject: T, change: Callable[[Any, Any], Any]) -> T:
    """Apply `change` to each field of an event, and to each field of its records."""
    changes = {}
    for field in attrs.fields(type(subject)):  # type: ignore[arg-type]
        old = getattr(subject, field.name)
        new = tuple(_changed(each, change) for each in old) if field.name == "records" else change(field, old)
        if new is not old:
            changes[field.alias] = new
    return attrs.evolve(subject, **changes) if changes else subject  # type: ignore[misc]
