"""Which levels a question is about: their version, their base, and what they are linked to."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.indices.index_levels import index_history, variant_named
from indexledger._commands.questions import as_known, known_series, series_named
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, one_of, quoted
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.series.base_names import clean_base
from indexledger.domain.series.bases import INFERRED, Base, Bases
from indexledger.domain.series.policy import VERSIONS, reclassification_warning
from indexledger.domain.values.instants import END_OF_TIME, day_of
from indexledger.domain.values.periods import Period, frequencies_of
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.indices.definitions import index_versions
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.rebasings import rebasings_of_index
from indexledger.projections.series.history import History
from indexledger.projections.series.series import Series
from indexledger.projections.series.series_levels import (
    first_prints,
    link_factor,
    linked,
    on_base,
    other_bases,
)

_FIRST_PRINTS_NOTE = "first prints are each on the base of their day, so don't compare them across a rebasing"


@frozen
class LevelChoice:
    """The options of `levels` that choose a version, a base and a link."""

    version: str = "latest"
    view: str | None = None
    base: str | None = None
    link_period: Period | None = None
    link_series: str | None = None

    @property
    def is_linked(self) -> bool:
        return self.link_period is not None or self.link_series is not None

    @property
    def is_plain(self) -> bool:
        """Whether neither a base nor a link is asked for."""
        return self.base is None and not self.is_linked


@frozen(eq=False)
class ChosenLevels:
    """The levels that a `LevelChoice` selects, with their history and notes for the user."""

    id: str
    # Every value that was ever shown.
    history: History
    # One row for each period of the chosen version.
    levels: History
    notes: Sequence[str] = ()
    # None for an index with its calculated levels.
    series: Series | None = None
    # None for first prints, which are each on the base of their day.
    base: Base | None = None
    # Whether `levels` are the last rows of `history`, some of which only confirm an earlier one.
    is_latest: bool = False

    @property
    def bases(self) -> Bases:
        return self.series.bases if self.series else Bases()

    @property
    def has_window(self) -> bool:
        return self.series is not None and self.series.policy.revision_window is not None

    def base_of(self, stated_at: Instant) -> Base:
        """Return the base on which a level stated at this instant is shown."""
        is_present = self.bases.era(stated_at) == self.bases.era(END_OF_TIME)
        return self.base or (self.bases.all[-1] if is_present else self.bases.stated_on(stated_at))

    def origins(self, levels: History) -> History:
        """Return the rows that the levels came from, passing over releases that only confirmed them."""
        if not self.is_latest:
            return levels
        changes = self.history.changes()
        return changes[changes.rows_at(levels.facts.keys(), levels.facts.known_at)]


def chosen_levels(knowledge: Knowledge, given: str, choice: LevelChoice) -> ChosenLevels:
    """Return the chosen levels of the series or index with this id, alias or ticker."""
    one_of("--version", choice.version, VERSIONS)
    chosen = _unlinked(knowledge, given, choice)
    if choice.link_series is not None:
        return _linked_to_series(knowledge, chosen, choice, choice.link_series)
    return _linked_to_base(chosen, choice, choice.link_period) if choice.link_period else chosen


def levels_within(
    knowledge: Knowledge, given: str, choice: LevelChoice, periods: tuple[PeriodCode, PeriodCode]
) -> ChosenLevels | None:
    """Return the chosen levels of some periods, from only the events about those periods.

    It is None if there are no such levels, or if they can be told only from the whole history.
    """
    if not choice.is_plain or choice.version not in ("latest", "first"):
        return None
    series, notes = None, list[str]()
    if variant := variant_named(knowledge, given):
        versions = index_versions(knowledge, variant.index)
        if not versions or versions[0].base_period.frequency is not Period(periods[1]).frequency:
            return None
        name, (history, endings) = variant.id, index_history(knowledge, variant, choice.view, periods)
        notes += endings
        if choice.version == "first" and rebasings_of_index(knowledge, variant.index):
            notes.append(_FIRST_PRINTS_NOTE)
    elif series := Series.within(knowledge, known_series(knowledge, given), periods):
        name, history = series.id, series.stated
    else:
        return None
    is_latest = choice.version == "latest"
    levels = history.standing() if is_latest else history.first_prints()
    return ChosenLevels(name, history, levels, notes, series, is_latest=is_latest) if len(levels) else None


def _unlinked(knowledge: Knowledge, given: str, choice: LevelChoice) -> ChosenLevels:
    variant, version = variant_named(knowledge, given), choice.version
    if variant and choice.base is not None:
        raise InvalidInputError(
            f"{quoted(variant.id)} is an index, which has one base at a time. Leave out --base, and give "
            "--as-of to see an earlier one"
        )
    if variant and version == "final" and choice.view == "calculated":
        raise InvalidInputError("only a published level can be final. Leave out --view")
    if variant and version != "final":
        history, endings = index_history(knowledge, variant, choice.view)
        levels = history.first_prints() if version == "first" else history.standing()
        if version == "first" and rebasings_of_index(knowledge, variant.index):
            endings = [*endings, _FIRST_PRINTS_NOTE]
        return ChosenLevels(variant.id, history, levels, endings, is_latest=version == "latest")
    series = series_named(knowledge, given)
    history, bases = series.shown, series.bases
    if choice.is_plain and version == "first":
        notes = [_FIRST_PRINTS_NOTE] if len(bases.publishers) > 1 else []
        return ChosenLevels(series.id, history, first_prints(series), notes, series)
    base = bases.all[-1] if choice.base is None else _base_named(knowledge, series, choice.base)
    is_latest = choice.is_plain and version == "latest"
    levels = history.standing() if is_latest else on_base(series, version, base)
    notes = _base_notes(knowledge, series) if choice.is_plain else []
    return ChosenLevels(series.id, history, levels, notes, series, base, is_latest)


def _base_named(knowledge: Knowledge, series: Series, given: str) -> Base:
    name = clean_base(given)
    if base := next((base for base in reversed(series.bases.all) if base.name == name), None):
        return base
    names = ", ".join(dict.fromkeys(base.name for base in series.bases.all if base.name))
    raise NotFoundError(
        f"{quoted(series.id)} has no base {name}{as_known(knowledge)}: "
        f"{f'it has been on {names}' if names else 'no file named one'}. `rebase` gives it a new one"
    )


def _base_notes(knowledge: Knowledge, series: Series) -> list[str]:
    base = series.bases.publishers[-1]
    if base.kind is None:
        return []
    day, notes = day_of(base.since, knowledge.zone), []
    if base.kind == INFERRED:
        notes.append(f"the rebasing to {base.label} on {day} is inferred: no file named it")
    if left := int((series.version("latest").at(END_OF_TIME).facts.known_at < base.since).sum()):
        notes.append(
            f"{counted(left, 'period')} not republished since the rebasing of {day} "
            "can be seen with --base, or linked with --link-period"
        )
    return notes


def _linked_to_base(chosen: ChosenLevels, choice: LevelChoice, period: Period) -> ChosenLevels:
    series, base = chosen.series, chosen.base
    if series is None or base is None or len(series.bases.publishers) < 2:
        raise InvalidInputError(
            f"{quoted(chosen.id)} has been published on one base only, so there is nothing to link. "
            "To link it to another series, add --link-series"
        )
    for other, is_later in other_bases(series, base):
        levels = on_base(series, choice.version, other)
        if link_factor(chosen.levels, levels, period):
            return _linked(chosen, levels, period, other.label, is_later=is_later)
    nearest = min(
        (other for other, _ in other_bases(series, base)), key=lambda other: abs(other.since - base.since)
    )
    raise _no_link(
        chosen, on_base(series, choice.version, nearest), period, f"on both {base.label} and {nearest.label}"
    )


def _linked_to_series(
    knowledge: Knowledge, chosen: ChosenLevels, choice: LevelChoice, given: str
) -> ChosenLevels:
    other = _unlinked(knowledge, given, LevelChoice(choice.version, link_series=given))
    if other.id == chosen.id:
        raise InvalidInputError(
            "a series can't be linked to itself. To link its bases, use --base and --link-period"
        )
    period = choice.link_period or _last_shared(chosen.levels, other.levels)
    if period is None or not link_factor(chosen.levels, other.levels, period):
        raise _no_link(chosen, other.levels, period, f"in both {chosen.id} and {other.id}")
    (start, end), (other_start, other_end) = _extent(chosen.levels), _extent(other.levels)
    result = _linked(
        chosen, other.levels, period, other.id, is_later=(other_end, other_start) >= (end, start)
    )
    warnings = [
        reclassification_warning(old.id, new.id)
        for old, new in ((chosen.series, other.series), (other.series, chosen.series))
        if old and new and old.policy.reclassified and old.policy.successor in new.policy.codes
    ]
    return evolve(result, notes=[*result.notes, *warnings])


def _linked(
    chosen: ChosenLevels, other: History, period: Period, source: str, *, is_later: bool
) -> ChosenLevels:
    factor = link_factor(chosen.levels, other, period)
    assert factor is not None
    own = chosen.origins(chosen.levels)
    note = (
        f"linked levels {'after' if is_later else 'before'} {period} are those of {source} times "
        f"{significant(factor)}. They are unofficial: the publisher never issued them"
    )
    levels = linked(own, other, period, factor, is_later=is_later)
    return evolve(chosen, history=levels, levels=levels, notes=[*chosen.notes, note], is_latest=False)


def _last_shared(one: History, other: History) -> Period | None:
    """Return the last period that both have, at the finest frequency that they share."""
    shared = np.intersect1d(one.facts.period, other.facts.period)
    finest = shared[frequencies_of(shared) == frequencies_of(shared[:1])]
    return Period(int(finest[-1])) if len(finest) else None


def _extent(levels: History) -> tuple[Day, Day]:
    """Return the first and the last day that the levels cover, at their finest frequency."""
    periods = levels.within(levels.frequencies()[0].codes).facts.period
    first, last = Period(int(periods[0])), Period(int(periods[-1]))
    return Day(first.first_day.toordinal()), Day(last.last_day.toordinal())


def _no_link(chosen: ChosenLevels, other: History, period: Period | None, where: str) -> NotFoundError:
    shared = _last_shared(chosen.levels, other)
    advice = f"The last period that they share is {shared}" if shared else "They have no period in common"
    return NotFoundError(
        f"a link{f' at {period}' if period else ''} needs a level above zero {where}. {advice}"
    )
