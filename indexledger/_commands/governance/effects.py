"""What proposed events would do to published levels, and whether anything since has overtaken them."""

from collections.abc import Sequence
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple, TypeAlias

from attrs import frozen

from indexledger.domain.errors import (
    ConflictError,
    InvalidInputError,
    NotFoundError,
    counted,
    quoted,
)
from indexledger.domain.governance.events import PersonChanged
from indexledger.domain.governance.roster import identity
from indexledger.domain.governance.rules import rule_for
from indexledger.domain.indices.calendars import CalendarRecorded
from indexledger.domain.indices.rebalances import IndexRebalanced
from indexledger.domain.log.access import TokenCreated
from indexledger.domain.log.definitions import Defined, IndexDefined, SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, ImportVoided, RecordsStated, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.holds import LevelReleased
from indexledger.domain.publication.judgements import InputJudged
from indexledger.domain.publication.levels import IndexRebased, LevelsRestated, LevelsStated
from indexledger.domain.publication.reviews import ReviewClosed
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.publications import published_history
from indexledger.projections.publication.resumption import resumed_inputs

_LEVELS_NAMED = 3
# Inputs that give an index no levels at all are an effect to show, and no error.
_NO_LEVELS = (InvalidInputError, NotFoundError, ConflictError)
_Key: TypeAlias = tuple[str, PeriodCode]
# By id and period: the published level, and what the inputs give.
_Levels: TypeAlias = dict[_Key, tuple[Decimal | None, Decimal | None]]


class LevelChange(NamedTuple):
    """One published level, and what the inputs give for it, without and with the proposed events."""

    id: str
    period: str
    published: Decimal | None
    published_after: Decimal | None
    calculated: Decimal | None
    calculated_after: Decimal | None

    def __str__(self) -> str:
        if self.published is None:
            change = f"published for the first time, as {_shown(self.published_after)}"
        elif self.published != self.published_after:
            change = f"published as {_shown(self.published_after)} in place of {_shown(self.published)}"
        else:
            change = f"published as {_shown(self.published)}, recalculated as {_shown(self.calculated_after)}"
        return f"{self.id} {self.period} {change}"


@frozen
class ProposalEffect:
    """Every published level that proposed events would change, or would change the recalculation of."""

    changes: Sequence[LevelChange]

    @property
    def summary(self) -> str:
        if not self.changes:
            return "no published level is affected"
        more = len(self.changes) - _LEVELS_NAMED
        named = [*map(str, self.changes[:_LEVELS_NAMED]), *([f"and {more:,} more"] if more > 0 else [])]
        return f"affects {counted(len(self.changes), 'published level')}: {'; '.join(named)}"

    @property
    def sha256(self) -> str:
        lines = ("\t".join(map(str, change)) + "\n" for change in self.changes)
        return sha256("".join(lines).encode()).hexdigest()


def effect_of(events: Sequence[Event], before: Prefix, after: Prefix) -> ProposalEffect:
    """Return the effect of the events, which `after` has pending."""
    if all(isinstance(each, PersonChanged | TokenCreated) for each in events):
        return ProposalEffect(())
    old, new = Knowledge(before.with_event_cache()), Knowledge(after.with_event_cache())
    changes = [_as_released(old, each) for each in events if isinstance(each, LevelReleased)]
    # These change no input, so only their own periods are calculated, however old the ledger is.
    if all(isinstance(each, LevelReleased | LevelsRestated | ReviewClosed) for each in events):
        restated = (each for each in events if isinstance(each, LevelsRestated))
        return ProposalEffect(
            [*changes, *(change for each in restated for change in _as_restated(old, each))]
        )
    for index in index_ids(new):
        if after.has(LevelsStated, {index}) or before.has(LevelsStated, {index}):
            was, would_be = _levels(old, index), _levels(new, index)
            for key in sorted(was.keys() | would_be.keys()):
                first, second = was.get(key, (None, None)), would_be.get(key, (None, None))
                if first != second:
                    period = str(Period(key[1]))
                    changes.append(LevelChange(key[0], period, first[0], second[0], first[1], second[1]))
    return ProposalEffect(changes)


def overtaken_by(prefix: Prefix, events: Sequence[Event], proposed_seq: int) -> str:
    """Describe what was recorded after a proposal that its events did not allow for, or return ''."""
    for event in events:
        earliest = event.known_range[0]
        if isinstance(event, ImportVoided):
            earliest = min(entry.header.known_from for entry in prefix.commit_of(event.first_seq))
        if prefix.sealed_through is not None and earliest <= prefix.sealed_through:
            return "the ledger was sealed over the time that it is about"
        if isinstance(event, PersonChanged | TokenCreated):
            kind = PersonChanged if isinstance(event, PersonChanged) else TokenCreated
            name = identity(event.name)
            for entry in prefix.select(kind, after_seq=proposed_seq):
                other = entry.event()
                if isinstance(other, PersonChanged | TokenCreated) and identity(other.name) == name:
                    return f"seq {entry.seq} {other.summary}"
        elif event.ids:
            for entry in prefix.select(Event, set(event.ids), after_seq=proposed_seq):
                if _bears_on(entry, event):
                    shared = min(set(entry.ids()) & set(event.ids))
                    return f"seq {entry.seq} recorded a {entry.header.topic} event about {quoted(shared)}"
    return ""


def _bears_on(later: Entry, event: Event) -> bool:
    """Whether a later event about one of the same ids could have changed what a command decided.

    One that only moves levels need not count here, since the effect on published levels is compared too.
    """
    kind = EVENT_TYPES[later.header.topic]
    if rule_for(kind.topic).is_descriptive or rule_for(event.topic).is_descriptive:
        return False
    if isinstance(event, CalendarRecorded):
        return False
    if isinstance(event, ImportVoided):
        void = later.event() if kind is ImportVoided else None
        return isinstance(void, ImportVoided) and void.first_seq == event.first_seq
    if isinstance(event, ReviewClosed | LevelsRestated):
        closing = later.event() if kind is ReviewClosed else None
        return isinstance(closing, ReviewClosed) and closing.review == event.review
    if isinstance(event, LevelsStated | IndexRebased):
        return issubclass(kind, LevelsStated | IndexRebased | IndexDefined)
    if isinstance(event, ValuesStated):
        return issubclass(kind, ValuesStated | ImportVoided | Defined) and later.header.may_cover(
            event.period_range
        )
    if isinstance(event, RecordsStated):
        return _bears_on_records(later, kind, event)
    if isinstance(event, LevelReleased):
        about_it = issubclass(kind, LevelsStated) and later.header.may_cover((event.period, event.period))
        return about_it or kind in (LevelReleased, IndexDefined)
    return True


def _bears_on_records(later: Entry, kind: type[Event], event: RecordsStated) -> bool:  # type: ignore[type-arg]
    if isinstance(event, Defined):
        # Values under the id of a new index or contract have taken that id.
        takes_id = issubclass(kind, ValuesStated) and not issubclass(kind, LevelsStated)
        return issubclass(kind, Defined) or (takes_id and not isinstance(event, SeriesDefined))
    if isinstance(event, IndexRebalanced) and kind in (IndexRebalanced, IndexDefined):
        return True
    if isinstance(event, InputJudged) and kind is not InputJudged:
        return any(not each.period or later.header.may_cover((each.period,) * 2) for each in event.records)
    if issubclass(kind, RecordsStated):
        other = later.event()
        assert isinstance(other, RecordsStated)
        return not {each.key for each in event.records}.isdisjoint(each.key for each in other.records)
    return kind is ImportVoided


def _as_released(knowledge: Knowledge, release: LevelReleased) -> LevelChange:
    """Return the level that a release would let go out, as the inputs give it."""
    level = _calculated(knowledge, release.index, release.period).get((release.index, release.period))
    return LevelChange(release.index, str(Period(release.period)), None, level, level, level)


def _as_restated(knowledge: Knowledge, restatement: LevelsRestated) -> list[LevelChange]:
    index, since = restatement.index, restatement.period_range[0]
    published = _by_key(published_history(knowledge, index, since).standing().facts)
    calculated = _calculated(knowledge, index, since)
    return [
        LevelChange(
            key[0], str(Period(key[1])), published.get(key), level, calculated.get(key), calculated.get(key)
        )
        for key, level in sorted(_by_key(restatement.observations).items())
    ]


def _calculated(knowledge: Knowledge, index: str, since: PeriodCode) -> dict[_Key, Decimal | None]:
    try:
        return _by_key(calculated_levels(resumed_inputs(knowledge, index, since), index))
    except _NO_LEVELS:
        return {}


def _by_key(rows: Observations) -> dict[_Key, Decimal | None]:
    keys = zip((rows.ids[at] for at in rows.series.tolist()), rows.period.tolist(), strict=True)
    return dict(zip(keys, rows.decimals(), strict=True))


def _levels(knowledge: Knowledge, index: str) -> _Levels:
    history = published_history(knowledge, index)
    levels: _Levels = {key: (level, level) for key, level in _by_key(history.standing().facts).items()}
    try:
        differences = compare(Inputs(knowledge), index, history).differences
    except _NO_LEVELS:
        return {key: (published, None) for key, (published, _) in levels.items()}
    return levels | {each[:2]: (levels[each[:2]][0], each.calculated) for each in differences}


def _shown(level: Decimal | None) -> str:
    return "no level" if level is None else f"{level:f}"
