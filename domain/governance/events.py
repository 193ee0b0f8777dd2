"""The events that enrol people, govern a ledger, and make and close proposals."""

from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.events import DatedEvent


def proposal_id(name: str) -> str:
    """Return the id by which the events of a proposal, such as P1, are found."""
    return f"proposal:{name}"


@frozen
class GovernanceEvent(DatedEvent):
    """An event about people or proposals. It is stored uncompressed, for the stand-alone checker to read."""


@frozen
class RosterEvent(GovernanceEvent):
    """An event that says who is enrolled. A key in one is the last part of its line in a .pub file."""


@frozen
class LedgerGoverned(RosterEvent):
    """From here on every event is signed. The three columns have a row for each role and key of a person."""

    topic: ClassVar[str] = "ledger-governed.v1"

    names: tuple[str, ...]
    roles: tuple[str, ...]
    keys: tuple[str, ...]

    @property
    def summary(self) -> str:
        return f"governs the ledger, with {counted(len(set(self.names)), 'person', 'people')}"


@frozen
class PersonChanged(RosterEvent):
    """A change to one person's roles or keys."""

    name: str


@frozen
class PersonEnrolled(PersonChanged):
    """A person was enrolled, or was given a further role or key."""

    topic: ClassVar[str] = "person-enrolled.v1"

    role: str
    key: str

    @property
    def summary(self) -> str:
        return f"enrols {self.name} as {self.role}, with the key {self.key}"


@frozen
class PersonRemoved(PersonChanged):
    """A person lost every role and key. What they signed before stays valid."""

    topic: ClassVar[str] = "person-removed.v1"

    @property
    def summary(self) -> str:
        return f"removes {self.name}"


@frozen
class KeyReplaced(PersonChanged):
    """One key took the place of all of a person's keys."""

    topic: ClassVar[str] = "key-replaced.v1"

    key: str

    @property
    def summary(self) -> str:
        return f"replaces the keys of {self.name} with {self.key}"


@frozen
class AdminRecovered(KeyReplaced):
    """An admin's lost key was replaced by two other people, neither of whom had to be an admin."""

    topic: ClassVar[str] = "admin-recovered.v1"

    @property
    def summary(self) -> str:
        return f"recovers from the lost admin key of {self.name}, whose new key is {self.key}"


@frozen
class ProposalEvent(GovernanceEvent):
    """An event in the life of one proposal."""

    proposal: str

    @property
    def ids(self) -> tuple[str, ...]:
        return (proposal_id(self.proposal),)


@frozen
class ProposalMade(ProposalEvent):
    """Events were proposed. They count for nothing until an approval records them."""

    topic: ClassVar[str] = "proposal-made.v1"

    topics: tuple[str, ...]
    # What they would do to published levels: in a sentence, and as the digest of every figure.
    effect: str
    effect_sha256: str
    contents: bytes = field(repr=False)

    @property
    def summary(self) -> str:
        return f"{self.proposal}: proposes {', '.join(dict.fromkeys(self.topics))}; {self.effect}"


@frozen
class ProposalClosed(ProposalEvent):
    """A proposal stopped being pending."""

    state: ClassVar[str]

    @property
    def summary(self) -> str:
        return f"{self.proposal}: {self.state}"


@frozen
class ProposalApproved(ProposalClosed):
    """A second person approved a proposal. The proposed events come before this one, in its commit."""

    topic: ClassVar[str] = "proposal-approved.v1"
    state: ClassVar[str] = "approved"


@frozen
class ProposalRejected(ProposalClosed):
    """A proposal was rejected, or was taken back by whoever made it."""

    topic: ClassVar[str] = "proposal-rejected.v1"
    state: ClassVar[str] = "rejected"
