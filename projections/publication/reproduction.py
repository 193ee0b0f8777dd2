"""Every level that the ledger published or restated, recalculated from the log as it then stood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from attrs import frozen

from indexledger.domain.publication.levels import LevelsCalculated, LevelsStated
from indexledger.domain.publication.reviews import OPEN
from indexledger.domain.values.arrays import Ints, run_starts
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, last_days, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.publications import are_current
from indexledger.projections.publication.rebasings import rebasings_of_index
from indexledger.projections.publication.reviews import reviews
from indexledger.projections.publication.state_checks import WrongState, wrong_states
from indexledger.projections.publication.timeline import Replay, Timeline


class Mismatch(NamedTuple):
    """A published level that its own inputs do not reproduce."""

    seq: int
    period: PeriodCode
    id: str
    published: str
    recalculated: str
    read_seq: int
    known_at: Instant
    # The recorded versions if they are not this release's, and otherwise empty.
    calculation_versions: tuple[str, ...]


class OlderLevels(NamedTuple):
    """The levels that were calculated by one set of calculation versions other than this release's."""

    calculation_versions: tuple[str, ...]
    levels: int
    first_period: PeriodCode
    last_period: PeriodCode
    # How many of them this release does not reproduce.
    differing: int


@frozen
class Reproduction:
    """The outcome of reproducing one index, in counts of levels."""

    index: str
    reproduced: int
    imported: int
    # The number of levels that differ between calculation versions and have been reviewed.
    corrected: int
    # In order of seq and period.
    mismatches: list[Mismatch]
    older: list[OlderLevels]
    wrong_states: list[WrongState]


def reproduce(knowledge: Knowledge, index: str) -> Reproduction:
    """Recalculate each published level of an index from the log as it stood, and compare them."""
    stated = list(knowledge.prefix.events(LevelsStated, {index}, knowledge.as_of))
    known = {e.seq: each.observations[each.observations.known_at <= knowledge.as_of] for e, each in stated}
    calculations = {entry.seq: event for entry, event in stated if isinstance(event, LevelsCalculated)}
    imported = sum(len(rows) for seq, rows in known.items() if seq not in calculations)
    # What a rebasing scaled from a published figure has no calculation, but that figure has.
    calculations = {seq: event for seq, event in calculations.items() if event.read_seq}
    rows, sizes = (
        Observations.joined([known[seq] for seq in calculations]),
        [len(known[seq]) for seq in calculations],
    )
    seqs = np.repeat(list(calculations), sizes)
    read_seqs = np.repeat([each.read_seq for each in calculations.values()], sizes)
    found = []
    for row, recalculated in unreproduced(knowledge, index, rows, read_seqs):
        event = calculations[int(seqs[row])]
        found.append(
            Mismatch(
                int(seqs[row]), PeriodCode(int(rows.period[row])), rows.ids[rows.series[row]],
                rows.value_text(row), recalculated, event.read_seq, Instant(int(rows.known_at[row])),
                () if are_current(event.calculation_versions) else event.calculation_versions,
            )
        )  # fmt: skip
    has_older = any(each.calculation_versions for each in found)
    waiting = _awaiting_review(knowledge, index) if has_older else set()
    failing = [each for each in found if not each.calculation_versions or (each.id, each.period) in waiting]
    older = []
    for versions in sorted({event.calculation_versions for event in calculations.values()}):
        own = rows[
            np.isin(
                seqs, [seq for seq, each in calculations.items() if each.calculation_versions == versions]
            )
        ]
        if len(own) and not are_current(versions):
            differing = sum(each.calculation_versions == versions for each in found)
            older.append(OlderLevels(versions, len(own), *own.period_range(), differing))
    corrected = len(found) - len(failing)
    wrong = list(wrong_states(knowledge, index))
    return Reproduction(index, len(rows) - len(found), imported, corrected, sorted(failing), older, wrong)


def unreproduced(
    knowledge: Knowledge, index: str, rows: Observations, read_seqs: Ints
) -> Iterator[tuple[int, str]]:
    """Yield the position of each row that its own inputs do not give, and what they give instead."""
    # One calculation serves many moments, so those on different bases are replayed apart.
    bases = np.searchsorted([seq for seq, _ in rebasings_of_index(knowledge, index)], read_seqs, side="right")
    for base in np.unique(bases).tolist():
        own = np.flatnonzero(bases == base)
        for row, recalculated in _differing(knowledge, index, rows[own], read_seqs[own]):
            yield int(own[row]), recalculated


def _differing(
    knowledge: Knowledge, index: str, rows: Observations, read_seqs: Ints
) -> Iterator[tuple[int, str]]:
    order = np.lexsort((rows.known_at, read_seqs))
    starts = np.flatnonzero(run_starts(read_seqs[order], rows.known_at[order]))
    bounds = np.append(starts, len(order))
    reach = np.maximum.accumulate(last_days(rows.period[order]))[bounds[1:] - 1]
    timeline = Timeline(knowledge.prefix, read_seqs[order[starts]], rows.known_at[order[starts]], reach)

    def unequal(inputs: Inputs, among: Ints) -> Iterator[tuple[int, str]]:
        calculated = calculated_levels(inputs, index, periods=rows[among].period_range())
        at = rows_in(calculated, rows[among])
        is_same = ~rows[among].has_value()
        is_same[at >= 0] = rows[among[at >= 0]].agrees_with(calculated[at[at >= 0]])
        for row, other in zip(among[~is_same].tolist(), at[~is_same].tolist(), strict=True):
            yield row, calculated.value_text(other) if other >= 0 else "no value"

    for first, last, inputs in Replay(index, timeline).runs():
        suspect = list(unequal(inputs, order[bounds[first] : bounds[last + 1]]))
        if not suspect:
            continue
        # Recalculate each suspect moment from scratch, until one of them really differs.
        position = {row: at for at, row in enumerate(order.tolist())}
        moments = np.searchsorted(bounds, [position[row] for row, _ in suspect], side="right") - 1
        for moment in np.unique(moments).tolist():
            among = order[bounds[moment] : bounds[moment + 1]]
            if exact := list(unequal(Inputs(timeline.knowledge(moment)), among)):
                yield from exact
                yield from (each for each, at in zip(suspect, moments.tolist(), strict=True) if at > moment)
                break


def _awaiting_review(knowledge: Knowledge, index: str) -> set[tuple[str, PeriodCode]]:
    undecided = [each for each in reviews(knowledge, {index}).values() if each.state == OPEN]
    differences = [each for review in undecided for each in review.opened.differences()]
    return {each[:2] for each in (*compare(Inputs(knowledge), index).affected, *differences)}
