"""What an evidence pack claims, and which release and calculations made that claim."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from attrs import asdict, field, fields, frozen

from indexledger._version import VERSION
from indexledger.adapters.evidence import packs
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import NewerFormatError
from indexledger.domain.log.definitions import ContractDefined, Defined, IndexDefined, SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ImportVoided, SeriesDescribed, ValuesStated
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named

SOFTWARE = f"indexledger {VERSION}"

# Like a method's calculation version, each is raised when a release changes any figure that it gives.
_OTHER_CALCULATIONS = {"contract": 2, "rebasing": 2}
_CALCULATION_OF_TOPIC = {
    ContractDefined.topic: "contract",
    **dict.fromkeys((SeriesDefined.topic, SeriesDescribed.topic, SeriesRebased.topic), "rebasing"),
}


@frozen
class Claim:
    """The contents of a pack's claim.json."""

    id: str
    period: str
    level: str
    status: str
    as_of: Instant | None
    seq: int
    software: str
    # The first release recorded none, and all of its calculations had version 1.
    calculation_versions: dict[str, int] = field(factory=dict)

    @classmethod
    def read(cls, pack: packs.Pack) -> "Claim":
        """Return the pack's claim, or refuse one that is malformed or lies beyond the pack's checkpoint."""
        stated = {"calculation_versions": {}} | packs.read_json(pack.files, packs.CLAIM)
        versions = stated.pop("calculation_versions")
        # `Instant` is no class, so JSON's own type stands in for it.
        types = {each.name: each.type or () for each in fields(cls)[:-1]} | {"as_of": int | None}
        if (
            stated.keys() != types.keys()
            or not all(isinstance(stated[name], types[name]) for name in types)
            or not isinstance(versions, dict)
            or not all(type(version) is int and version > 0 for version in versions.values())
        ):
            raise VerificationError(f"{packs.CLAIM} can't be read")
        claim = cls(**stated, calculation_versions=versions)  # type: ignore[arg-type]
        if not 1 <= claim.seq <= len(pack.entries):
            raise VerificationError(
                f"it claims a level at seq {claim.seq}, which its checkpoint does not cover"
            )
        return claim

    @property
    def known_by(self) -> Instant:
        """The instant of knowledge that the claim is about."""
        return END_OF_TIME if self.as_of is None else self.as_of

    def as_json(self) -> bytes:
        """Return the contents of claim.json."""
        return json.dumps(asdict(self), indent=2).encode() + b"\n"

    def corrected_since(self, current: Mapping[str, int]) -> list[str]:
        """Describe each of the `current` calculations that has been corrected since the claim was made."""
        claimed = {name: self.calculation_versions.get(name, 1) for name in current}
        if any(claimed[name] > version for name, version in current.items()):
            raise NewerFormatError("the pack was made with a later calculation version. Upgrade indexledger")
        return [
            f"the {name} calculation had version {claimed[name]} and now has version {version}"
            for name, version in current.items()
            if claimed[name] < version
        ]


def calculation_versions_for(entries: Iterable[Entry]) -> dict[str, int]:
    """Return this release's version of each calculation that these events can call for."""
    versions = {}
    for entry in entries:
        if name := _CALCULATION_OF_TOPIC.get(entry.header.topic):
            versions[name] = _OTHER_CALCULATIONS[name]
        elif entry.header.topic == IndexDefined.topic:
            for definition in cast(IndexDefined, entry.event()).records:
                method = json.loads(definition.text)["method"]
                versions[method] = method_named(method).calculation_version
    return dict(sorted(versions.items()))


def always_disclosed(knowledge: Knowledge, id: str, period: Period) -> Sequence[Entry]:
    """Return what a pack of any release holds: every void, and the id's own values and definitions.

    Existing packs are judged by this rule, so it must never come to select more of their events.
    """
    select, as_of = knowledge.prefix.select, knowledge.as_of
    return [
        *select(ImportVoided),
        *select(Defined, {id}, as_of),
        *select(ValuesStated, {id}, as_of, (period.code, period.code)),
    ]
