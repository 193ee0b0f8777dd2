"""What a `[[series]]` table says: how the series is cited and revised, and what stands in for it."""

from typing import Self

from attrs import frozen

from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys

LONGEST_WINDOW = 1_200
VERSIONS = ("latest", "first", "final")


@frozen
class Policy:
    """One series' definition, parsed."""

    id: str
    # In periods of the series' finest frequency. With none, nothing is final or a breach.
    revision_window: int | None = None
    title: str = ""
    index_number: str = ""
    source: str = ""
    seasonally_adjusted: bool | None = None
    aliases: tuple[str, ...] = ()
    successor: str | None = None
    reclassified: bool = False
    parent: str | None = None

    @classmethod
    def read(cls, keys: Keys) -> Self:
        """Parse a `[[series]]` table, refusing unknown keys."""
        policy = cls(
            id=keys.need("id", read.an_id),
            revision_window=keys.get("revision_window", read.whole(0, LONGEST_WINDOW), None),
            title=keys.get("title", read.text, ""),
            index_number=keys.get("index_number", read.text, ""),
            source=keys.get("source", read.text, ""),
            seasonally_adjusted=keys.get("seasonally_adjusted", read.flag, None),
            aliases=keys.get("aliases", read.list_of(read.an_id), ()),
            successor=keys.get("successor", read.an_id, None),
            reclassified=keys.get("reclassified", read.flag, False),
            parent=keys.get("parent", read.an_id, None),
        )
        keys.refuse_others()
        for key in ("successor", "parent"):
            if policy.stand_in(key) in policy.codes:
                raise keys.refusal(key, f"a series can't be its own {key}")
        if policy.reclassified and policy.successor is None:
            raise keys.refusal("reclassified", "it describes the successor. Name one with `successor`")
        return policy

    @property
    def codes(self) -> tuple[str, ...]:
        """The id, then its aliases."""
        return tuple(dict.fromkeys((self.id, *self.aliases)))

    def stand_in(self, relation: str) -> str | None:
        """Return the id of the series' `successor` or `parent`, whichever `relation` names."""
        return self.successor if relation == "successor" else self.parent


def reclassification_warning(old: str, new: str) -> str:
    """Return the warning about linking a series to a successor on another classification."""
    return (
        f"{new} is on another classification than {old}, so their levels and growth may differ widely. "
        "The ONS advises against linking across a reclassification"
    )
