"""Which events, and which of their rows, a reader of the feed wants."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence, Set
from typing import Self

from attrs import frozen

from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ImportVoided
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant

_MOST_IDS = 100_000
# These separate an instrument from its field, and an index from its variant.
_SEPARATORS = ":/"


@frozen
class FeedFilter:
    """The topics, ids and as-of instant by which a feed is filtered."""

    topics: frozenset[str]
    ids: frozenset[str]
    as_of: Instant = END_OF_TIME
    # The ids behind the aliases and tickers in `ids`. They match exactly, without their fields or variants.
    exact: frozenset[str] = frozenset()

    @classmethod
    def of(cls, types: str | Iterable[str], ids: str | Iterable[str], as_of: Instant = END_OF_TIME) -> Self:
        """Build a filter from a user's types and ids. No types, or no ids, means all of them."""
        types, ids = ([given] if isinstance(given, str) else list(given) for given in (types, ids))
        if len(ids) > _MOST_IDS:
            raise InvalidInputError(f"{len(ids):,} ids are past the limit of {_MOST_IDS:,}. Filter fewer")
        topics = frozenset(topic for name in types for topic in _topics_named(name))
        return cls(topics, frozenset(map(clean_id, ids)), as_of)

    def has(self, entry: Entry) -> bool:
        """Whether an entry passes the filter."""
        header = entry.header
        return (
            (not self.topics or header.topic in self.topics)
            # A void counts at every date.
            and (header.known_from <= self.as_of or header.topic == ImportVoided.topic)
            and (not self.ids or bool(self.among(entry.ids())))
        )

    def among(self, ids: Sequence[str]) -> Sequence[str]:
        """Return those of the sorted ids that are wanted or belong to one that is, as ACME:close to ACME."""
        if not self.ids:
            return ids
        if len(self.ids) > len(ids):
            return [name for name in ids if name in self.exact or not self.ids.isdisjoint(_with_owners(name))]
        exact = [name for name in self.exact if name in ids[(at := bisect_left(ids, name)) : at + 1]]
        return sorted({name for wanted in self.ids for name in _belonging(wanted, ids)}.union(exact))

    def untouched(self, log: Log, topics: Set[str] = frozenset()) -> set[str]:
        """Return the wanted ids that no event, or none of these topics, touches. Aliases don't count."""
        missing = set(self.ids)
        for entry in log.scan(page=100) if missing else ():
            if not topics or entry.header.topic in topics:
                missing -= {owner for name in self.among(entry.ids()) for owner in _with_owners(name)}
            if not missing:
                break
        return missing

    def absence_from(self, log: Log) -> str | None:
        """Return a sentence about the first wanted id that no event touches, or None if there is none."""
        if not (missing := self.untouched(log)):
            return None
        near = suggestion(min(missing), {name for entry in log.scan() for name in entry.ids()})
        return f"no event touches {quoted(min(missing))}.{near}"


def _topics_named(name: str) -> list[str]:
    """Return the topics that a type's name matches. Without a version, it matches every version."""
    by_name = {topic: topic.rpartition(".")[0] for topic in EVENT_TYPES}
    if found := [topic for topic, bare in by_name.items() if name.strip() in (topic, bare)]:
        return found
    hint = suggestion(name, by_name.values()) or f" The types are {', '.join(sorted(set(by_name.values())))}"
    raise InvalidInputError(f"there is no type of event {quoted(name)}.{hint}")


def _with_owners(name: str) -> list[str]:
    return [name, *(name[: cut.start()] for cut in re.finditer(f"[{_SEPARATORS}]", name))]


def _belonging(wanted: str, ids: Sequence[str]) -> list[str]:
    ranges = [(wanted, wanted + "\0"), *((wanted + c, wanted + chr(ord(c) + 1)) for c in _SEPARATORS)]
    return [name for low, high in ranges for name in ids[bisect_left(ids, low) : bisect_left(ids, high)]]
