"""Publishing levels, and reviewing them."""

from indexledger._usecases.committing import Session
from indexledger.projections.knowledge import Knowledge


class PublicationWrites:
    _session: Session


class PublicationReads:
    _session: Session
    _knowledge: Knowledge
