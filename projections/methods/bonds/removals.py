"""Removals from an on-the-run index that were learned after the day on which they took effect."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from attrs import evolve

from indexledger.domain.indices.calendars import LAST_DAY
from indexledger.domain.indices.instruments import Attribute, Instruments, InstrumentsDescribed
from indexledger.domain.methods.bonds.on_the_run import REMOVALS, is_removal
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.log.knowledge import Knowledge


def delayed_removals(
    instruments: Instruments, first_priced: Mapping[str, Instant], knowledge: Knowledge
) -> dict[tuple[str, ...], Day | None]:
    """Return, by key, the day on which each late removal was learned, or None if it had lapsed.

    `first_priced` has each bond, and when its first price became known. A removal that came with the bond's
    terms or prices, as when history is loaded, is not late.
    """
    removals = list(_removals(instruments, first_priced))
    if not removals:
        return {}
    stated: dict[str, list[Attribute]] = defaultdict(list)
    bonds = {removal.instrument for removal, _ in removals}
    for _, event in knowledge.prefix.events(InstrumentsDescribed, bonds, knowledge.as_of):
        for each in event.records:
            if each.instrument in bonds and each.known_at <= knowledge.as_of:
                stated[each.instrument].append(each)

    def day(instant: Instant) -> Day:
        return Day(day_of(instant, knowledge.zone).toordinal())

    delayed: dict[tuple[str, ...], Day | None] = {}
    for removal, until in removals:
        own = stated[removal.instrument]
        described = min((each.known_at for each in own), default=removal.known_at)
        learned = day(_first_known(removal, own))
        if learned > max(removal.effective, day(max(described, first_priced[removal.instrument]))):
            delayed[removal.key] = learned if learned < until else None
    return delayed


def as_acted_on(instruments: Instruments, delayed: Mapping[tuple[str, ...], Day | None]) -> Instruments:
    """Return the same attributes, with each late removal taking effect on the day it was learned."""
    return Instruments(
        (each if day == each.effective else evolve(each, effective=day), seq)
        for each, seq in instruments.attributes()
        if (day := delayed.get(each.key, each.effective)) is not None
    )


def _removals(instruments: Instruments, bonds: Mapping[str, Instant]) -> Iterator[tuple[Attribute, Day]]:
    """Yield each removal with the day on which the bond is reinstated."""
    for bond in bonds:
        for name in REMOVALS:
            until = Day(LAST_DAY + 1)
            for each, _ in reversed(instruments.versions(bond, name)):
                if is_removal(name, each.text):
                    yield each, until
                else:
                    until = each.effective


def _first_known(removal: Attribute, stated: list[Attribute]) -> Instant:
    """Return when a removal was first known. A daily file that repeats it doesn't make it later."""
    versions = {each.known_at: each.text for each in stated if each.key == removal.key}
    known_at = removal.known_at
    for earlier in sorted((at for at in versions if at < removal.known_at), reverse=True):
        if not is_removal(removal.name, versions[earlier]):
            break
        known_at = earlier
    return known_at
