"""What a commit does to the spans of each series, worked out from the few events that can matter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import cast

from attrs import frozen

from indexledger._usecases.committing import Session
from indexledger._usecases.sharing.selection import Selection
from indexledger.adapters.storage.finder import ANY_PERIOD, Finder, by_kind
from indexledger.adapters.storage.log import Log
from indexledger.domain.arrays import run_starts
from indexledger.domain.entries import Entry
from indexledger.domain.events import ImportVoided, SeriesDescribed, ValuesStated
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.topics import EVENT_TYPES
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.prefix import Prefix
from indexledger.projections.spans import Spans

_VALUES = frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, ValuesStated))
# All that `History` reads.
_TOPICS = _VALUES | {SeriesDescribed.topic, SeriesRebased.topic}
_MOVING = _TOPICS | {ImportVoided.topic}
_BYTES_A_BATCH = 4 * 2**20


@frozen
class Effect:
    """Some series' spans, before a commit and after it."""

    before: Spans
    after: Spans
    # For each of those series, the commit's last event about it, or about its values if there is one.
    causes: dict[str, Entry]


class Effects:
    def __init__(self, session: Session, log: Log, selection: Selection) -> None:
        self._session, self._log, self._selection = session, log, selection
        self._creation = log.entry(1)
        self._latest: tuple[object, Spans] | None = None

    def of(self, commit: Sequence[Entry], selected: Sequence[Entry]) -> Iterator[Effect]:
        """A bounded batch of series at a time."""
        moving = [entry for entry in selected if entry.header.topic in _MOVING]
        moving.sort(key=lambda entry: entry.header.topic in _VALUES)
        causes = {name: entry for entry in moving for name in self._selection.among(entry.ids())}
        if not causes:
            return
        before, after = commit[0].seq - 1, commit[-1].seq
        finder, moved = self._finder(after), self._moved(commit)
        for ids in by_kind(sorted(causes)):
            periods = _periods_of(moved)
            if not is_market_data(ids[0]) and not self._only_extends(finder, commit, ids):
                # A rebasing is judged from a whole series, and moves all of it.
                periods = None
            states = [finder.find(self._log, ids, periods or ANY_PERIOD, seq) for seq in (before, after)]
            for batch in _in_batches(ids, max(states, key=_size)):
                old, new = (self._spans(entries, batch, periods) for entries in states)
                yield Effect(old, new, causes)

    def standing(self, seq: int) -> Iterator[Spans]:
        """Every span at `seq`, without going through the commits one by one."""
        finder, names = self._finder(seq), set[str]()
        for entry in self._log.scan():
            if entry.header.topic in _VALUES:
                names.update(self._selection.among(entry.ids()))
            if entry.seq == seq:
                break
        for ids in by_kind(sorted(names)):
            entries = finder.find(self._log, ids, ANY_PERIOD, seq)
            knowledge = self._knowledge(entries)
            # A rebasing is judged from a whole series, so only market data can be cut by period.
            for periods in _stretches(entries) if is_market_data(ids[0]) else [None]:
                near = [entry for entry in entries if not periods or entry.header.may_speak_of(periods)]
                for batch in _in_batches(ids, near):
                    yield Spans.of(knowledge, batch, periods)

    def _spans(self, entries: Sequence[Entry], ids: set[str], periods: tuple[int, int] | None) -> Spans:
        """Through a run of one series' releases, each starts where the last one ended."""
        key = [entry.seq for entry in entries], ids, periods
        if self._latest is None or self._latest[0] != key:
            self._latest = key, Spans.of(self._knowledge(entries), ids, periods)
        return self._latest[1]

    def _finder(self, seq: int) -> Finder:
        finder = self._session.finder = self._session.finder or Finder(_TOPICS)
        finder.catch_up(self._log, seq)
        return finder

    def _knowledge(self, entries: Sequence[Entry]) -> Knowledge:
        return Knowledge(Prefix([self._creation, *entries]), self._selection.as_of)

    def _moved(self, commit: Sequence[Entry]) -> list[Entry]:
        """The events that it records or voids."""
        moved = list(commit)
        for entry in commit:
            if entry.header.topic == ImportVoided.topic:
                void = cast(ImportVoided, entry.event())
                moved += map(self._log.entry, range(void.first_seq, void.last_seq + 1))
        return moved

    def _only_extends(self, finder: Finder, commit: Sequence[Entry], ids: Sequence[str]) -> bool:
        """Whether it just adds new periods, known after all else. Most commits do, and rebase nothing."""
        moving = [entry.header for entry in commit if entry.header.topic in _MOVING]
        if any(header.topic not in _VALUES for header in moving):
            return False
        if finder.may_know_since(ids, min(header.known_from for header in moving), commit[0].seq - 1):
            return False
        periods = _periods_of(commit)
        entries = finder.find(self._log, ids, periods or ANY_PERIOD, commit[-1].seq)
        earlier = {entry.header.topic for entry in entries if entry.seq < commit[0].seq}
        if earlier - {SeriesDescribed.topic}:
            return False
        if len({instant for header in moving for instant in (header.known_from, header.known_to)}) == 1:
            return True
        knowledge = self._knowledge(entries)
        stated = (History.stated(knowledge, batch, periods).facts for batch in _in_batches(ids, entries))
        return all(run_starts(facts.series, facts.period).all() for facts in stated)


def _periods_of(entries: Sequence[Entry]) -> tuple[int, int] | None:
    headers = [entry.header for entry in entries if entry.header.topic in _VALUES]
    ends = [end for header in headers for end in (header.period_from, header.period_to) if end is not None]
    return (min(ends), max(ends)) if ends else None


def _stretches(entries: Sequence[Entry]) -> Iterator[tuple[int, int]]:
    """Ranges of periods, cut where few events reach across. Each batch of ids would read every day's feed."""
    starting, ending = Counter[int](), Counter[int]()
    for entry in entries:
        if (header := entry.header).period_from is not None and header.period_to is not None:
            starting[header.period_from] += entry.size
            ending[header.period_to] += entry.size
    first, ended, across = ANY_PERIOD[0], 0, 0
    for period in sorted({*starting, *ending}):
        ended, across = ended + ending[period], across + starting[period] - ending[period]
        if ended >= _BYTES_A_BATCH // 2 and across < ended:
            yield first, period
            first, ended = period + 1, 0
    yield first, ANY_PERIOD[1] - 1


def _size(entries: Sequence[Entry]) -> int:
    return sum(entry.size for entry in entries)


def _in_batches(ids: Sequence[str], entries: Sequence[Entry]) -> Iterator[set[str]]:
    count = max(1, len(ids) // (1 + _size(entries) // _BYTES_A_BATCH))
    return (set(ids[start : start + count]) for start in range(0, len(ids), count))
