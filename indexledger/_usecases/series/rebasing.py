"""Re-referencing a series, listing its changes of base, and telling an import of those it brings."""

from itertools import pairwise

from indexledger._results import Receipt, Table
from indexledger._usecases.committing import Decision, Session, Write, refuse_if_sealed
from indexledger._usecases.imports.importing_bases import MOST_NOTES, jump_warning
from indexledger._usecases.indices.index_levels import variant_named
from indexledger._usecases.questions import as_known, series_named
from indexledger._usecases.reports import table_of
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.explanations import Figure, Section
from indexledger.domain.instants import When, day_of, read_known_at, shown
from indexledger.domain.periods import Period
from indexledger.domain.series.bases import RE_REFERENCED, is_market_data
from indexledger.domain.series.converting import reference_level, significant
from indexledger.domain.series.events import SeriesRebased
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.prefix import Prefix
from indexledger.projections.series.series import Series
from indexledger.projections.series.series_levels import on_base

_COLUMNS = ("known_on", "base", "factor", "kind", "old_base", "shared_periods", "seq")


def rebasings(knowledge: Knowledge, given: str) -> Table:
    return table_of(rebasings_of(knowledge, series_named(knowledge, given)), knowledge)


def rebasings_of(knowledge: Knowledge, series: Series) -> Section:
    bases = series.bases
    rows: list[tuple[Figure, ...]] = []
    for old, new in pairwise(bases.all):
        factor, shared = bases.factor(old, new), new.ratio.periods if new.ratio else None
        day = day_of(new.since, knowledge.zone)
        rows.append(
            (day, new.name, significant(factor) if factor else None, new.kind, old.name, shared, new.seq)
        )
    notes = [jump_warning(jump, knowledge.zone) for jump in bases.jumps[-MOST_NOTES:]]
    if not rows and bases.all[0].name:
        notes.append(f"it has always been on {bases.all[0].name}")
    return Section("Rebasings", _COLUMNS, rows, notes)


def rebase(session: Session, given: str, period: Period, known_at: When | None, write: Write) -> Receipt:
    def decide(prefix: Prefix, now: int) -> Decision:
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix, instant)
        if variant_named(knowledge, given):
            raise InvalidInputError(f"{quoted(given)} is an index: its definition sets its base. Redefine it")
        series = series_named(knowledge, given)
        if is_market_data(series.id):
            raise InvalidInputError(f"{quoted(series.id)} is market data, which is never rebased")
        current, name = series.bases.all[-1], f"{period}=100"
        level = reference_level(on_base(series, "latest", series.bases.publishers[-1]).facts, period)
        if level is None:
            raise NotFoundError(
                f"{quoted(series.id)} can't be put on {name}{as_known(knowledge) * (known_at is not None)}: "
                "that "
                f"needs a level above zero for {period}, or one for each of its parts, on the present base"
            )
        columns, scale = ("id", "known_on", "base", "factor", "result"), 100 / level
        if current.kind == RE_REFERENCED and (current.name, current.scale) == (name, scale):
            factor = scale / series.bases.all[-2].scale
            row = series.id, day_of(current.since, prefix.zone), name, significant(factor), "already recorded"
            return Decision([], columns, [row])
        if current.kind == RE_REFERENCED and current.since == instant:
            raise ConflictError(
                f"{quoted(series.id)} was put on {current.name} at that same moment, "
                f"{shown(instant, prefix.zone)}. "
                f"Give a later --known-at, or take that back with `void {current.seq}`"
            )
        refuse_if_sealed(prefix, instant, "the rebasing")
        event = SeriesRebased(instant, tuple(sorted(series.policy.codes)), str(period))
        row = series.id, day_of(instant, prefix.zone), name, significant(scale / current.scale), "rebased"
        return Decision([event], columns, [row])

    return session.commit(decide, write)
