"""The event types that this release understands, by stored topic."""

from typing import Any

from indexledger.domain import events
from indexledger.domain.records import Record

_ALL: tuple[type[events.Event], ...] = (
    events.LedgerCreated,
    events.LedgerSealed,
    events.ImportVoided,
    events.PricesPublished,
    events.PricesCorrected,
    events.SeriesDescribed,
)

EVENT_TYPES = {event_type.topic: event_type for event_type in _ALL}

RECORD_EVENTS: dict[type[Record], type[events.RecordsStated[Any]]] = {
    event_type.record_type: event_type for event_type in _ALL if issubclass(event_type, events.RecordsStated)
}
