"""What an index has published, what each level was calculated from, and whether it may publish more."""

from collections.abc import Iterable, Set
from typing import NamedTuple

from indexledger.domain.publication.judgements import LIFT, IndexJudged
from indexledger.domain.publication.levels import LevelsCalculated, LevelsRebased, LevelsStated
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods import method_named
from indexledger.projections.publication.sources import indices_behind
from indexledger.projections.series.history import History


class Origin(NamedTuple):
    """Where a published level came from. `as_read(prefix, read_seq, known_at)` gives its inputs."""

    # The event that states it.
    seq: int
    # None for a level that was imported, or that a rebasing scaled from the published figure.
    read_seq: int | None
    known_at: Instant


def published_history(knowledge: Knowledge, index: str, since: PeriodCode | None = None) -> History:
    """Return an index's published levels, of all variants and from `since` on, without mere confirmations."""
    periods = (since, Period(since).frequency.codes[1]) if since else None
    entries = knowledge.prefix.select(LevelsStated, {index}, knowledge.as_of, periods)
    ids = {name for entry in entries for name in entry.ids()}
    return History.folded(
        [(entry.seq, rows) for entry, _, rows in knowledge.statements(ids, periods)]
    ).changes()


def origin_of(knowledge: Knowledge, variant_id: str, period: PeriodCode) -> Origin | None:
    """Return the origin of the published level that stands for a period, if there is one."""
    found = History.of(knowledge, {variant_id}, (period, period)).changes().standing()
    if not len(found):
        return None
    seq = int(found.seq[0])
    event = knowledge.prefix.entry(seq).event()
    read_seq = event.read_seq if isinstance(event, LevelsCalculated) else 0
    return Origin(seq, read_seq or None, Instant(int(found.facts.known_at[0])))


def worked_history(knowledge: Knowledge, ids: Set[str], periods: tuple[PeriodCode, PeriodCode]) -> History:
    """Return published history without the levels that a rebasing only scaled, which have no working."""
    return History.folded(
        [
            (entry.seq, rows)
            for entry, event, rows in knowledge.statements(ids, periods)
            if not isinstance(event, LevelsRebased) or event.read_seq
        ]
    ).changes()


def version_changes(recorded: Iterable[str]) -> list[tuple[str, int, int]]:
    """Return each method whose calculation version has changed, with the old and the new version."""
    pairs = (each.rpartition(" ") for each in sorted(recorded))
    found = [(name, int(number), method_named(name).calculation_version) for name, _, number in pairs]
    return [each for each in found if each[1] != each[2]]


def describe_versions(recorded: Iterable[str]) -> str:
    """Return text such as "version 1 of the equity calculation (this release has version 2)"."""
    return " and ".join(
        f"version {old} of the {method} calculation (this release has version {new})"
        for method, old, new in version_changes(recorded)
    )


def calculation_versions(inputs: Inputs, index: str) -> tuple[str, ...]:
    """Return "method version" for each method behind an index that `inputs` has calculated."""
    methods = {each.method for name in indices_behind(inputs, index) for each in inputs.versions(name)}
    return tuple(f"{name} {method_named(name).calculation_version}" for name in sorted(methods))


def are_current(versions: tuple[str, ...]) -> bool:
    """Return whether these calculation versions are all those of this release."""
    return not version_changes(versions)


def halt_of(knowledge: Knowledge, index: str) -> IndexJudged | None:
    """Return the index's suspension or discontinuation, if one is in force."""
    acts = [event for _, event in knowledge.prefix.events(IndexJudged, {index}, knowledge.as_of)]
    return acts[-1] if acts and acts[-1].verdict != LIFT else None
