"""Doubts about the data."""

from collections.abc import Sequence

from indexledger.domain.events import Event
from indexledger.projections.prefix import Prefix


def doubts_summed_up(after: Prefix, events: Sequence[Event]) -> list[str]:
    return []
