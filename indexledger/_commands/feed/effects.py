"""What a commit does to the spans of each series, worked out from the few events that can matter."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import cast

from attrs import frozen

from indexledger._commands.feed.kept_spans import KeptSpans
from indexledger._commands.feed.other_names import DEFINITION_TOPICS, NAMING_TOPICS, OtherNames
from indexledger._commands.feed.period_ranges import PeriodRanges
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.session import Session
from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.finder import ANY_PERIOD, Finder, split_by_market_data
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
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import History
from indexledger.projections.series.latest_spans import RELEASE_TOPICS, LatestSpans
from indexledger.projections.series.validity_spans import ValiditySpans

_VALUE_TOPICS = frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, ValuesStated))
# The topics that `History` reads.
_HISTORY_TOPICS = _VALUE_TOPICS | {
    topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, SeriesDescribed | SeriesRebased)
}
_SPAN_CHANGING_TOPICS = _HISTORY_TOPICS | {ImportVoided.topic}
_BYTES_A_BATCH = 4 * 2**20
# Reading this many events again at a series' next change costs less than keeping its spans.
_FEW_EVENTS = 8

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
        # These too hold up to `_seen`.
        self._kept = KeptSpans()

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
        plain = sorted(causes.keys() - whole)
        had_one_base, kept = self._advance_to(commit, plain)
        for name in sorted(whole):
            codes = names.with_groups([name])
            if effects := self._from_kept(kept, commit, [name], causes, codes):
                yield from effects
                continue
            before = self._entries_of_codes(finder, old_names, was_wanted, name, seqs[0])
            after = self._entries_of_codes(finder, names, wanted, name, seqs[1])
            old, new = (ValiditySpans.of(self._knowledge(entries), {name}) for entries in (before, after))
            self._keep(commit, new, _known_to(after), None, codes)
            yield Effect(old, new, causes)
        for part in split_by_market_data(plain):
            effects = self._from_kept(kept, commit, part, causes)
            yield from effects or self._of_plain_ids(finder, commit, part, causes, had_one_base)

    def _from_kept(
        self,
        kept: Sequence[LatestSpans],
        commit: Sequence[Entry],
        ids: Sequence[str],
        causes: dict[str, Entry],
        codes: Sequence[str] = (),
    ) -> list[Effect]:
        """Return an ordinary release's effects on these ids from their latest spans, or else none."""
        wanted = set(ids)
        own = [each for each in kept if not wanted.isdisjoint(each.spans.facts.ids)]
        own.sort(key=lambda each: each.spans.facts.ids[0])
        held = [name for each in own for name in each.spans.facts.ids]
        # The changes must come in the same order as they would from the log.
        if len(held) > 2 * len(ids) or not wanted.issubset(held) or held != sorted(set(held)):
            return []
        entries = [entry for entry in commit if entry.header.topic in RELEASE_TOPICS]
        release = Knowledge(self._knowledge(entries).prefix.with_event_cache(), self._selection.as_of)
        causes, effects = dict.fromkeys(held, causes[ids[0]]) | causes, []
        for latest in own:
            if (spans := latest.after(release, entries)) is None:
                return []
            effects.append(Effect(latest.spans, spans, causes))
        for latest, effect in zip(own, effects, strict=True):
            self._keep(commit, effect.after, max(latest.known_to, _known_to(entries)), latest.periods, codes)
        return effects

    def _keep(
        self,
        commit: Sequence[Entry],
        spans: ValiditySpans,
        known_to: Instant,
        periods: PeriodRange | None,
        codes: Sequence[str] = (),
    ) -> None:
        """Keep the latest of the spans after a commit, unless the feed has moved to another meanwhile."""
        if self._seen is commit[-1]:
            self._kept.put(LatestSpans.of(spans, known_to, periods), codes or spans.facts.ids)

    def _of_plain_ids(
        self,
        finder: Finder,
        commit: Sequence[Entry],
        ids: Sequence[str],
        causes: dict[str, Entry],
        had_one_base: set[str],
    ) -> Iterator[Effect]:
        """Yield a commit's effects on ids that have no aliases, and are all market data or none of them."""
        seqs, moved = (commit[0].seq - 1, commit[-1].seq), self._recorded_or_voided(commit)
        are_levels = all(issubclass(EVENT_TYPES[causes[name].header.topic], LevelsStated) for name in ids)
        periods, has_bases = _periods_of(moved), not (are_levels or is_market_data(ids[0]))
        if has_bases and not (had_one_base.issuperset(ids) and self._only_extends(finder, commit, ids)):
            # A rebasing is judged from a whole series, and moves all of it.
            periods = None
        states = [self._find(finder, ids, periods, seq) for seq in seqs]
        is_worth_keeping = periods is None if has_bases else len(states[1]) > _FEW_EVENTS and not are_levels
        for batch in _in_batches(ids, max(states, key=_size)):
            old, new = (self._spans(entries, batch, periods) for entries in states)
            if has_bases and self._seen.seq == seqs[1]:
                self._on_one_base |= batch - new.rebased
            if is_worth_keeping:
                self._keep(commit, new, _known_to(states[1]), periods)
            yield Effect(old, new, causes)

    def _advance_to(
        self, commit: Sequence[Entry], names: Sequence[str]
    ) -> tuple[set[str], list[LatestSpans]]:
        """Move `_seen` to this commit, and forget what it may change.

        Return those of `names` that had one base just before it, and the latest spans that it adds to.
        """
        if self._seen.seq >= commit[0].seq:
            self._on_one_base, self._kept = set(), KeptSpans()
        if (self._on_one_base or self._kept) and self._seen.seq < commit[0].seq - 1:
            for entry in self._log.scan(self._seen):
                if entry.seq == commit[0].seq:
                    break
                self._forget([entry])
        self._seen = cast(StoredEntry, commit[-1])
        return self._on_one_base.intersection(names), self._forget(commit)

    def _forget(self, entries: Sequence[Entry]) -> list[LatestSpans]:
        """Forget what is known of the series that these events touch. Return any spans that they add to."""
        kept: list[LatestSpans] = []
        topics = {entry.header.topic for entry in entries}
        if not topics.isdisjoint({ImportVoided.topic, *DEFINITION_TOPICS}):
            self._kept = KeptSpans()
        for entry in entries if self._on_one_base or self._kept else ():
            self._on_one_base.difference_update(entry.ids())
            kept += self._kept.take(entry.ids())
        return kept if RELEASE_TOPICS.issuperset(topics & _SPAN_CHANGING_TOPICS) else []

    def _entries_of_codes(
        self, finder: Finder, names: OtherNames, wanted: FeedFilter, name: str, seq: int
    ) -> list[Entry]:
        """Return the entries up to `seq` about all of one id's codes, or none if it is unwanted."""
        codes = names.with_groups(wanted.among([name]))
        entries = [
            each
            for ids in split_by_market_data(codes)
            for each in finder.find(self._log, ids, ANY_PERIOD, seq)
        ]
        entries += names.prefix.select(SeriesDefined, set(codes))
        by_seq = {entry.seq: entry for entry in entries}
        return [by_seq[at] for at in sorted(by_seq)]

    def _names_at(self, finder: Finder, seq: int) -> tuple[OtherNames, FeedFilter]:
        if (count := finder.count_kept(seq)) not in self._names:
            names = OtherNames(self._creation, finder.kept(self._log, count))
            self._names = dict(list(self._names.items())[-1:])
            self._names[count] = names, self._wanted(finder, names)
        return self._names[count]

    def _wanted(self, finder: Finder, names: OtherNames) -> FeedFilter:
        if self._selection.ids and self._selection.as_of != END_OF_TIME:
            # A ticker is understood whenever it was defined, though such a feed may pass over its definition.
            count = finder.count_kept(END_OF_TIME)
            names = OtherNames(self._creation, finder.kept(self._log, count))
        return names.for_rows(self._selection)

    def standing(self, seq: int) -> Iterator[ValiditySpans]:
        """Yield every span at `seq` in batches, without going through the commits one by one."""
        finder = self._finder(seq)
        names, wanted = self._names_at(finder, seq)
        imported, levels, ranges = set[str](), set[str](), PeriodRanges()
        for entry in self._log.scan():
            if entry.header.topic in _VALUE_TOPICS and (ids := wanted.among(entry.ids())):
                is_levels = issubclass(EVENT_TYPES[entry.header.topic], LevelsStated)
                (levels if is_levels else imported).update(ids)
                ranges.add(entry)
            if entry.seq == seq:
                break
        for name in wanted.among(sorted(names.groups)):
            entries = self._entries_of_codes(finder, names, wanted, name, seq)
            yield ValiditySpans.of(self._knowledge(entries), {name})
        for held in (imported, levels - imported):
            for ids in split_by_market_data(sorted(held - names.groups.keys())):
                # A rebasing is judged from a whole series, so a publisher's series can't be cut by period.
                has_bases = held is imported and not is_market_data(ids[0])
                for periods in [None] if has_bases else ranges.cut(_BYTES_A_BATCH // 2):
                    entries = self._find(finder, ids, periods, seq)
                    knowledge = self._knowledge(entries)
                    for batch in _in_batches(ids, entries):
                        yield ValiditySpans.of(knowledge, batch, periods)

    def _find(self, finder: Finder, ids: Sequence[str], periods: PeriodRange | None, seq: int) -> list[Entry]:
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

    def _finder(self, seq: int) -> Finder:
        if not (finder := self._session.finder):
            finder = self._session.finder = Finder(self._session.indexed_log, _HISTORY_TOPICS, NAMING_TOPICS)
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

    def _only_extends(self, finder: Finder, commit: Sequence[Entry], ids: Sequence[str]) -> bool:
        """Whether a commit only adds new periods, known after all else. Most do, and rebase nothing."""
        moving = [entry.header for entry in commit if entry.header.topic in _SPAN_CHANGING_TOPICS]
        if any(header.topic not in _VALUE_TOPICS for header in moving):
            return False
        if finder.may_know_since(
            self._log, ids, min(header.known_from for header in moving), commit[0].seq - 1
        ):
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


def _known_to(entries: Sequence[Entry]) -> Instant:
    return max((entry.header.known_to for entry in entries), default=Instant(-END_OF_TIME))


def _size(entries: Sequence[Entry]) -> int:
    return sum(entry.size for entry in entries)


def _in_batches(ids: Sequence[str], entries: Sequence[Entry]) -> Iterator[set[str]]:
    count = max(1, len(ids) // (1 + _size(entries) // _BYTES_A_BATCH))
    return (set(ids[start : start + count]) for start in range(0, len(ids), count))
