"""What a commit does to the spans of each series, worked out from the few events that can matter."""

from collections.abc import Iterator, Sequence
from typing import cast

from attrs import frozen

from indexledger._usecases.committing import Session
from indexledger._usecases.selection import Selection
from indexledger.adapters.storage.finder import ANY_PERIOD, Finder
from indexledger.adapters.storage.log import Log
from indexledger.domain.entries import Entry
from indexledger.domain.events import Event, ImportVoided, ValuesStated
from indexledger.domain.topics import EVENT_TYPES
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.prefix import Prefix
from indexledger.projections.spans import Spans

# What `History` reads.
_READ: tuple[type[Event], ...] = (ValuesStated,)
_TOPICS = frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, _READ))
_BYTES_A_BATCH = 4 * 2**20


@frozen
class Effect:
    """Some series' spans, before a commit and after it."""

    before: Spans
    after: Spans
    # For each of those series, the commit's last event about it.
    causes: dict[str, Entry]


class Effects:
    def __init__(self, session: Session, log: Log, selection: Selection) -> None:
        self._session, self._log, self._selection = session, log, selection
        self._creation = log.entry(1)

    def of(self, commit: Sequence[Entry], selected: Sequence[Entry]) -> Iterator[Effect]:
        """In order of id, a bounded batch at a time."""
        causes = {
            name: entry
            for entry in selected
            if entry.header.topic in _TOPICS or entry.header.topic == ImportVoided.topic
            for name in self._selection.among(entry.ids())
        }
        if not causes:
            return
        ids, before, after = sorted(causes), commit[0].seq - 1, commit[-1].seq
        finder = self._finder(after)
        periods = self._periods(finder, commit, ids)
        states = [finder.find(self._log, ids, periods or ANY_PERIOD, seq) for seq in (before, after)]
        for batch in _in_batches(ids, max(states, key=_size)):
            old, new = (Spans.of(self._knowledge(entries), batch, periods) for entries in states)
            yield Effect(old, new, causes)

    def standing(self, seq: int) -> Iterator[Spans]:
        """Every span at `seq`, in order of id, without going through the commits one by one."""
        finder, names = self._finder(seq), set[str]()
        for entry in self._log.scan():
            if entry.header.topic in _TOPICS:
                names.update(self._selection.among(entry.ids()))
            if entry.seq == seq:
                break
        if ids := sorted(names):
            entries = finder.find(self._log, ids, ANY_PERIOD, seq)
            for batch in _in_batches(ids, entries):
                yield Spans.of(self._knowledge(entries), batch)

    def _finder(self, seq: int) -> Finder:
        finder = self._session.finder = self._session.finder or Finder(_TOPICS)
        finder.catch_up(self._log, seq)
        return finder

    def _knowledge(self, entries: Sequence[Entry]) -> Knowledge:
        return Knowledge(Prefix([self._creation, *entries]), self._selection.as_of)

    def _periods(self, finder: Finder, commit: Sequence[Entry], ids: Sequence[str]) -> tuple[int, int] | None:
        """The periods whose spans the commit can alter, or None for any."""
        moved = list(commit)
        for entry in commit:
            if entry.header.topic == ImportVoided.topic:
                void = cast(ImportVoided, entry.event())
                moved += map(self._log.entry, range(void.first_seq, void.last_seq + 1))
        headers = [entry.header for entry in moved if entry.header.topic in _TOPICS]
        ends = [end for h in headers for end in (h.period_from, h.period_to) if end is not None]
        if not ends:
            return None
        return min(ends), max(ends)


def _size(entries: Sequence[Entry]) -> int:
    return sum(entry.size for entry in entries)


def _in_batches(ids: Sequence[str], entries: Sequence[Entry]) -> Iterator[set[str]]:
    count = max(1, len(ids) // (1 + _size(entries) // _BYTES_A_BATCH))
    return (set(ids[start : start + count]) for start in range(0, len(ids), count))
