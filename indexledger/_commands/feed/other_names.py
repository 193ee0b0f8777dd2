"""The aliases of series and the tickers of indices, for a reader that holds only the log's definitions."""

from collections.abc import Iterable, Sequence

from attrs import evolve

from indexledger._commands.feed.selection import FeedFilter
from indexledger.domain.indices.index import variant_id
from indexledger.domain.log.definitions import IndexDefined, SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.publication.levels import IndexRebased
from indexledger.projections.indices.definitions import resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix

DEFINITION_TOPICS = frozenset({SeriesDefined.topic, IndexDefined.topic})
# A feed keeps the entries of these topics at hand. There are few of them.
NAMING_TOPICS = DEFINITION_TOPICS | {IndexRebased.topic}


class OtherNames:
    """The aliases and tickers that some definitions give, by which a filter is widened."""

    def __init__(self, creation: Entry, definitions: Sequence[Entry]) -> None:
        self.prefix = Prefix([creation, *definitions]).with_event_cache()
        # For each alias, every series that has had it.
        self._owners: dict[str, set[str]] = {}
        # For each code, all that are joined to it by any version of any definition.
        self.groups: dict[str, frozenset[str]] = {}
        for entry in self.prefix.select(SeriesDefined):
            if len(entry.ids()) > 1:
                self._note(entry)

    def with_groups(self, ids: Sequence[str]) -> Sequence[str]:
        """Add to sorted ids every code that they may share values with."""
        shared = [self.groups[name] for name in self.groups.keys() & ids] if self.groups else []
        return sorted(set(ids).union(*shared)) if shared else ids

    def for_rows(self, selection: FeedFilter) -> FeedFilter:
        """Widen a filter by the ids under which `levels` shows the aliases and tickers that it names."""
        if not selection.ids:
            return selection
        owners = (self._owners[alias] for alias in selection.among(sorted(self._owners)))
        return evolve(selection, exact=frozenset(_variants(self.prefix, selection.ids)).union(*owners))

    def for_events(self, selection: FeedFilter) -> FeedFilter:
        """Widen a filter by every id whose events can change, or once could, the values that it names."""
        if not selection.ids:
            return selection
        exact = set(self.with_groups(selection.among(sorted(self.groups))))
        for entry in self.prefix.select(IndexDefined, selection.ids):
            then = Prefix([each for each in self.prefix.entries if each.seq <= entry.seq])
            exact.update(_variants(then, selection.ids.intersection(entry.ids())))
        return evolve(selection, exact=frozenset(exact))

    def _note(self, entry: Entry) -> None:
        event = entry.event()
        assert isinstance(event, SeriesDefined)
        for definition in event.records:
            for alias in definition.aliases:
                self._owners.setdefault(alias, set()).add(definition.id)
            if definition.aliases:
                group = frozenset(self.with_groups(definition.ids))
                self.groups.update(dict.fromkeys(group, group))


def _variants(prefix: Prefix, names: Iterable[str]) -> list[str]:
    defined = {name for entry in prefix.select(IndexDefined) for name in entry.ids()}
    found = (resolve_index(Knowledge(prefix), name) for name in defined.intersection(names))
    return [variant_id(*each) for each in found if each]
