"""What an import would do to published levels, for its dry run."""

from collections.abc import Sequence

from indexledger.domain.events import Event
from indexledger.projections.prefix import Prefix


def impact_notes(before: Prefix, after: Prefix, events: Sequence[Event], now: int) -> list[str]:
    return []
