"""What `levels` gave for one id as of each moment, through changes to its aliases and its base."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from attrs import evolve

from indexledger.domain.log.definitions import SeriesDefined
from indexledger.domain.series.bases import INFERRED, Base
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.base_declarations import base_declarations
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.series import Series


class PresentForm(NamedTuple):
    """How a series' next values will be shown, unless they rebase it."""

    # The codes whose values show under its id. An alias has none.
    codes: tuple[str, ...]
    base: Base
    # The name that files last gave its base, if that is the name of the publisher's present base.
    declared: str | None


class Shown(NamedTuple):
    """The history of what was shown under one id."""

    history: History
    # The name of each row's base.
    bases: list[str | None]
    present: PresentForm


def shown_over_time(knowledge: Knowledge, name: str) -> Shown:
    """Return what was shown under an id. While it is an alias, its values show under its owner instead."""
    turns = _turning_points(knowledge, name)
    parts: list[History] = []
    names: dict[Instant, str | None] = {}
    for start, end in pairwise([Instant(-END_OF_TIME), *sorted(turns), END_OF_TIME]):
        if parts:
            ended = History.joined(parts).standing()
            gone = ended.facts.as_withdrawn(np.array(start))
            parts.append(History(gone, np.full(len(gone), turns[start]), np.zeros_like(ended.change)))
        known = knowledge if end == END_OF_TIME else evolve(knowledge, as_of=Instant(end - 1))
        if (series := Series.of(known, name)).id != name:
            continue
        carried = series.shown.standing(start)
        carried = History(
            evolve(carried.facts, known_at=np.full(len(carried), start)),
            carried.seq,
            np.where(carried.facts.known_at == start, carried.change, ChangeKind.NONE),
        )
        parts += [carried, later := series.shown[series.shown.facts.known_at > start]]
        for instant in {start, *later.facts.known_at.tolist()}:
            names[instant] = series.bases.at(instant).name
    history = History.joined(parts)
    change = History.folded([(0, history.facts)], only_stated=True).change
    change[history.change == ChangeKind.REBASING.value] = ChangeKind.REBASING
    bases = [*map(names.get, history.facts.known_at.tolist())]
    return Shown(evolve(history, change=change), bases, _present_form(knowledge, name, series))


def _present_form(knowledge: Knowledge, name: str, series: Series) -> PresentForm:
    if series.id != name:
        return PresentForm((), Base(), None)
    codes = tuple(series.policy.codes)
    declared = base_declarations(knowledge, dict.fromkeys(codes, name)).get(name)
    last = declared.names[max(declared.names)][0] if declared and declared.names else None
    is_current = last == series.bases.publishers[-1].name
    return PresentForm(codes, series.bases.all[-1], last if is_current else None)


def _turning_points(knowledge: Knowledge, name: str) -> dict[Instant, int]:
    """Return the instants from which the series' past reads differently, each with the seq of the cause."""
    owners = {each.id for each, _ in knowledge.records(SeriesDefined, {name}).values()}
    defined = knowledge.records(SeriesDefined, owners).values() if owners else ()
    turns = {each.known_at: seq for each, seq in defined}
    for as_of in [*(Instant(instant - 1) for instant in turns), knowledge.as_of]:
        series = Series.of(evolve(knowledge, as_of=as_of), name)
        inferred = [base.since for base in series.bases.all if base.kind == INFERRED]
        if not inferred:
            continue
        # An inferred base may be named, or renamed, by a later file or rebasing.
        turns |= {base.since: base.seq for base in series.bases.all if base.since > inferred[0]}
        for declared in base_declarations(knowledge, dict.fromkeys(series.policy.codes, name)).values():
            before = None
            for instant, (base, seq) in sorted(declared.names.items()):
                if base != before and instant > inferred[0]:
                    turns[instant] = seq
                before = base
    return turns
