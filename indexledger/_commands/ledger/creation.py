"""Creates a ledger, and opens one."""

import os

from indexledger._commands.session import Write, clock
from indexledger.adapters.storage import locations
from indexledger.adapters.storage.codec import envelope
from indexledger.adapters.storage.log import Log
from indexledger.domain.log.events import FORMAT_VERSION, LedgerCreated
from indexledger.domain.values.instants import When, read_known_at, zone_named


def create(location: locations.Location, timezone: str, known_at: When | None, write: Write) -> None:
    """Create a ledger with its first event. A location that is already in use is refused."""
    zone, now = zone_named(timezone), clock()
    event = LedgerCreated(read_known_at(known_at, zone, now), os.urandom(16).hex(), zone.key, FORMAT_VERSION)
    rows = envelope.wrap([event], write.provenance(), None, now)
    if write.dry_run:
        locations.refuse_existing(location)
        return
    with locations.creating_store(location) as store:
        store.append(rows)


def open_log(location: locations.Location) -> Log:
    """Open a ledger's log, and refuse one whose format this version can't read."""
    log = Log(locations.open_store(location))
    try:
        log.check_format()
    except BaseException:
        log.store.close()
        raise
    return log
