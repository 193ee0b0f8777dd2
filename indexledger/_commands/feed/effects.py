"""What a commit does to the spans of each series, worked out from the few events that can matter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import cast

from attrs import frozen

from indexledger._commands.feed.other_names import DEFINITION_TOPICS, DefinitionsFinder, OtherNames
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.session import Session
from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.finder import ANY_PERIOD, split_by_market_data
from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import NewerFormatError, quoted
from indexledger.domain.log.definitions import SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ImportVoided, SeriesDescribed, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.levels import IndexRebased, LevelsStated
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.arrays import run_starts
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import History
from indexledger.projections.series.validity_spans import ValiditySpans

_VALUE_TOPICS = frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, ValuesStated))
# The topics that `History` reads.
_HISTORY_TOPICS = _VALUE_TOPICS | {
    topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, SeriesDescribed | SeriesRebased)
}
_SPAN_CHANGING_TOPICS = _HISTORY_TOPICS | {ImportVoided.topic}
_BYTES_A_BATCH = 4 * 2**20

# The first and last period, inclusive.
PeriodRange = tuple[PeriodCode, PeriodCode]


@frozen
class Effect:
    """Some series' spans, before a commit and after it."""

    before: ValiditySpans
    after: ValiditySpans
    # For each of those series, the commit's last event about it, or about its values if there is one.
    causes: dict[str, Entry]


class Effects:
    """Works out the validity spans that commits change, for the series that a filter selects."""

    def __init__(self, session: Session, log: Log, selection: FeedFilter) -> None:
        self._session, self._log, self._selection = session, log, selection
        self._creation = log.entry(1)
        self._latest: tuple[object, ValiditySpans] | None = None
        # By the number of definitions, with the ids whose rows are then wanted.
        self._names: dict[int, tuple[OtherNames, FeedFilter]] = {}
        # The series found to have one base, which holds up to the entry `_seen`.
        self._on_one_base, self._seen = set[str](), self._creation

    def for_events(self, seq: int) -> FeedFilter:
        """Return the filter, widened by the aliases and tickers that are defined up to `seq`."""
        if not self._selection.ids:
            return self._selection
        finder = self._finder(1)
        # The feed reports an unknown event when it comes to it, after the commits before it.
        with suppress(NewerFormatError):
            finder.catch_up(self._log, seq)
        return self._names_at(finder, seq)[0].for_events(self._selection)

    def notes_on_ids(self, head: int) -> list[str]:
        """Return a note for each wanted id that has no values under any of its names."""
        if absence := self._selection.absence_from(self._log):
            return [f"so far, {absence}"]
        if not (empty := self._selection.untouched(self._log, _VALUE_TOPICS)):
            return []
        self.for_events(head)
        names = self._names_at(self._finder(1), head)[0]
        leads = {name: names.for_events(FeedFilter.of((), name)).exact for name in empty}
        valueless = FeedFilter.of((), frozenset[str]().union(*leads.values())).untouched(
            self._log, _VALUE_TOPICS
        )
        return [
            f"so far, {quoted(name)} has no imported values or published levels"
            for name in sorted(empty)
            if leads[name] <= valueless
        ]

    def of(self, commit: Sequence[Entry], selected: Sequence[Entry]) -> Iterator[Effect]:
        """Yield a commit's effects, a bounded batch of series at a time."""
        moving = [
            entry for entry in selected if entry.header.topic in _SPAN_CHANGING_TOPICS | DEFINITION_TOPICS
        ]
        if not moving:
            return
        moving.sort(key=lambda entry: entry.header.topic in _VALUE_TOPICS)
        seqs = commit[0].seq - 1, commit[-1].seq
        finder = self._finder(seqs[1])
        (old_names, was_wanted), (names, wanted) = (self._names_at(finder, seq) for seq in seqs)
        causes = dict.fromkeys(was_wanted.exact ^ wanted.exact, moving[0])
        whole = set(causes)
        for entry in moving:
            ids = entry.ids()
            if entry.header.topic in DEFINITION_TOPICS:
                ids = tuple(name for name in ids if name in names.groups)
            causes.update(dict.fromkeys(wanted.among(names.with_groups(ids)), entry))
        whole |= causes.keys() & names.groups.keys()
        for name in sorted(whole):
            yield Effect(
                self._all_spans(finder, old_names, was_wanted, name, seqs[0]),
                self._all_spans(finder, names, wanted, name, seqs[1]),
                causes,
            )
        yield from self._of_plain_ids(finder, commit, sorted(causes.keys() - whole), causes)

    def _of_plain_ids(
        self,
        finder: DefinitionsFinder,
        commit: Sequence[Entry],
        names: Sequence[str],
        causes: dict[str, Entry],
    ) -> Iterator[Effect]:
        """Yield a commit's effects on the ids that have no aliases."""
        seqs, moved = (commit[0].seq - 1, commit[-1].seq), self._recorded_or_voided(commit)
        had_one_base = self._advance_to(commit, names)
        are_levels = all(issubclass(EVENT_TYPES[causes[name].header.topic], LevelsStated) for name in names)
        for ids in split_by_market_data(names):
            periods, has_bases = _periods_of(moved), not is_market_data(ids[0])
            if has_bases and not (
                (are_levels or had_one_base.issuperset(ids)) and self._only_extends(finder, commit, ids)
            ):
                # A rebasing is judged from a whole series, and moves all of it.
                periods = None
            states = [self._find(finder, ids, periods, seq) for seq in seqs]
            for batch in _in_batches(ids, max(states, key=_size)):
                old, new = (self._spans(entries, batch, periods) for entries in states)
                if has_bases and self._seen.seq == seqs[1]:
                    self._on_one_base |= batch - new.rebased
                yield Effect(old, new, causes)

    def _advance_to(self, commit: Sequence[Entry], names: Sequence[str]) -> set[str]:
        """Move `_seen` to this commit, and return those of `names` that had one base just before it."""
        if self._seen.seq >= commit[0].seq:
            self._on_one_base.clear()
        if self._on_one_base and self._seen.seq < commit[0].seq - 1:
            for entry in self._log.scan(self._seen):
                if entry.seq == commit[0].seq:
                    break
                self._on_one_base.difference_update(entry.ids())
        found = self._on_one_base.intersection(names)
        for touched in commit if self._on_one_base else ():
            self._on_one_base.difference_update(touched.ids())
        self._seen = cast(StoredEntry, commit[-1])
        return found

    def _all_spans(
        self, finder: DefinitionsFinder, names: OtherNames, wanted: FeedFilter, name: str, seq: int
    ) -> ValiditySpans:
        """Return all of one id's spans at `seq`, from the events of all its codes, or none if unwanted."""
        codes = names.with_groups(wanted.among([name]))
        entries = [
            each
            for ids in split_by_market_data(codes)
            for each in finder.find(self._log, ids, ANY_PERIOD, seq)
        ]
        entries += names.prefix.select(SeriesDefined, set(codes))
        by_seq = {entry.seq: entry for entry in entries}
        return ValiditySpans.of(self._knowledge([by_seq[at] for at in sorted(by_seq)]), {name})

    def _names_at(self, finder: DefinitionsFinder, seq: int) -> tuple[OtherNames, FeedFilter]:
        if (count := finder.count_definitions(seq)) not in self._names:
            names = OtherNames(self._creation, finder.definitions(self._log, count))
            self._names = dict(list(self._names.items())[-1:])
            self._names[count] = names, self._wanted(finder, names)
        return self._names[count]

    def _wanted(self, finder: DefinitionsFinder, names: OtherNames) -> FeedFilter:
        if self._selection.ids and self._selection.as_of != END_OF_TIME:
            # A ticker is understood whenever it was defined, though such a feed may pass over its definition.
            count = finder.count_definitions(END_OF_TIME)
            names = OtherNames(self._creation, finder.definitions(self._log, count))
        return names.for_rows(self._selection)

    def standing(self, seq: int) -> Iterator[ValiditySpans]:
        """Yield every span at `seq` in batches, without going through the commits one by one."""
        finder = self._finder(seq)
        names, wanted = self._names_at(finder, seq)
        held = set[str]()
        for entry in self._log.scan():
            if entry.header.topic in _VALUE_TOPICS:
                held.update(wanted.among(entry.ids()))
            if entry.seq == seq:
                break
        for name in wanted.among(sorted(names.groups)):
            yield self._all_spans(finder, names, wanted, name, seq)
        for ids in split_by_market_data(sorted(held - names.groups.keys())):
            entries = self._find(finder, ids, None, seq)
            knowledge = self._knowledge(entries)
            # A rebasing is judged from a whole series, so only market data can be cut by period.
            for periods in _period_ranges(entries) if is_market_data(ids[0]) else [None]:
                near = [entry for entry in entries if not periods or entry.header.may_cover(periods)]
                for batch in _in_batches(ids, near):
                    yield ValiditySpans.of(knowledge, batch, periods)

    def _find(
        self, finder: DefinitionsFinder, ids: Sequence[str], periods: PeriodRange | None, seq: int
    ) -> list[Entry]:
        """Return the entries about these ids up to `seq`, with every rebasing of an index.

        Such a rebasing names its variants' bases, but touches only the index's id.
        """
        found = finder.find(self._log, ids, periods or ANY_PERIOD, seq)
        rebasings = self._names_at(finder, seq)[0].prefix.select(IndexRebased)
        return sorted([*found, *rebasings], key=lambda entry: entry.seq) if rebasings else found

    def _spans(self, entries: Sequence[Entry], ids: set[str], periods: PeriodRange | None) -> ValiditySpans:
        """Return the spans that these entries give.

        The last result is cached: in a run of one series' releases, each starts where the last one ended.
        """
        key = [entry.seq for entry in entries], ids, periods
        if self._latest is None or self._latest[0] != key:
            self._latest = key, ValiditySpans.of(self._knowledge(entries), ids, periods)
        return self._latest[1]

    def _finder(self, seq: int) -> DefinitionsFinder:
        if not isinstance(finder := self._session.finder, DefinitionsFinder):
            finder = self._session.finder = DefinitionsFinder(_HISTORY_TOPICS)
        finder.catch_up(self._log, seq)
        return finder

    def _knowledge(self, entries: Sequence[Entry]) -> Knowledge:
        return Knowledge(Prefix([self._creation, *entries]), self._selection.as_of)

    def _recorded_or_voided(self, commit: Sequence[Entry]) -> list[Entry]:
        """Return the entries that a commit records or voids."""
        moved = list(commit)
        for entry in commit:
            if entry.header.topic == ImportVoided.topic:
                void = cast(ImportVoided, entry.event())
                moved += map(self._log.entry, range(void.first_seq, void.last_seq + 1))
        return moved

    def _only_extends(self, finder: DefinitionsFinder, commit: Sequence[Entry], ids: Sequence[str]) -> bool:
        """Whether a commit only adds new periods, known after all else. Most do, and rebase nothing."""
        moving = [entry.header for entry in commit if entry.header.topic in _SPAN_CHANGING_TOPICS]
        if any(header.topic not in _VALUE_TOPICS for header in moving):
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


def _periods_of(entries: Sequence[Entry]) -> PeriodRange | None:
    headers = [entry.header for entry in entries if entry.header.topic in _VALUE_TOPICS]
    ends = [end for header in headers for end in (header.period_from, header.period_to) if end is not None]
    return (min(ends), max(ends)) if ends else None


def _period_ranges(entries: Sequence[Entry]) -> Iterator[PeriodRange]:
    """Split the periods into ranges, cut where few events reach across.

    Without the split, each batch of ids would read every day's event.
    """
    starting, ending = Counter[PeriodCode](), Counter[PeriodCode]()
    for entry in entries:
        if (header := entry.header).period_from is not None and header.period_to is not None:
            starting[header.period_from] += entry.size
            ending[header.period_to] += entry.size
    first, ended, across = ANY_PERIOD[0], 0, 0
    for period in sorted({*starting, *ending}):
        ended, across = ended + ending[period], across + starting[period] - ending[period]
        if ended >= _BYTES_A_BATCH // 2 and across < ended:
            yield first, period
            first, ended = PeriodCode(period + 1), 0
    yield first, PeriodCode(ANY_PERIOD[1] - 1)


def _size(entries: Sequence[Entry]) -> int:
    return sum(entry.size for entry in entries)


def _in_batches(ids: Sequence[str], entries: Sequence[Entry]) -> Iterator[set[str]]:
    count = max(1, len(ids) // (1 + _size(entries) // _BYTES_A_BATCH))
    return (set(ids[start : start + count]) for start in range(0, len(ids), count))
