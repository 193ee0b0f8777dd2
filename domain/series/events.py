from indexledger.domain.events import Event

EVENTS: tuple[type[Event], ...] = ()
