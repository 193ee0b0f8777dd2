"""Re-referencing a series, listing its changes of base, and telling an import of those it brings."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import pairwise
from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.imports.imported_bases import MOST_NOTES, jump_warning
from indexledger._commands.indices.index_levels import known_index, variant_named
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, Reason
from indexledger._commands.questions import PeriodLike, as_known, read_period, series_named
from indexledger._commands.reports import table_of
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt, Table
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.series.base_conversion import reference_level, significant
from indexledger.domain.series.bases import RE_REFERENCED, is_market_data
from indexledger.domain.series.events import SeriesRebased, SeriesRebasedToLevel
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import When, day_of, read_known_at, shown
from indexledger.domain.values.periods import Period
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.series import Series
from indexledger.projections.series.series_levels import on_base

_COLUMNS = ("known_on", "base", "factor", "kind", "old_base", "shared_periods", "seq")
_SMALLEST_LEVEL, _LARGEST_LEVEL, _LEVEL_PLACES = Decimal("0.000001"), Decimal(10**9), 9


@command("rebase", "rebase D7BT --to 2020", roles=PUBLISHERS)
def rebase(
    self: LedgerState,
    id: Id,
    *,
    to: Annotated[PeriodLike, Help("The period whose level, or average, becomes the given level.", "PERIOD")],
    level: Annotated[Decimal | float | str, Help("The level that the period gets.", "N")] = 100,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Rebase a series or an index from now on. Its history, and later levels, are rescaled."""
    period = read_period(to.removesuffix("=100") if isinstance(to, str) else to)
    return _record_rebasing(
        self._session, id, period, read_level(level), known_at, Write(actor, reason, dry_run)
    )


def rebasing_table(knowledge: Knowledge, given: str) -> Table:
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


def read_level(given: Decimal | float | str) -> Decimal:
    """The level that a rebasing gives its period, with no zeros after its last digit."""
    try:
        level = Decimal(str(given))
        if _SMALLEST_LEVEL <= level <= _LARGEST_LEVEL and level == round(level, _LEVEL_PLACES):
            return level.normalize()
    except InvalidOperation:
        pass
    raise InvalidInputError(
        f"--level is {quoted(str(given))}. It must be a number from {_SMALLEST_LEVEL} to {_LARGEST_LEVEL:,}, "
        f"with at most {_LEVEL_PLACES} decimals"
    )


def _record_rebasing(
    session: Session, given: str, period: Period, level: Decimal, known_at: When | None, write: Write
) -> Receipt:
    def decide(prefix: Prefix, now: int) -> Decision:
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix, instant)
        if variant_named(knowledge, given):
            from indexledger._commands.publication.rebasing_indices import rebase_index

            knowledge = Knowledge(prefix.keeping(), instant)
            return rebase_index(knowledge, known_index(knowledge, given), period, level)
        series = series_named(knowledge, given)
        if is_market_data(series.id):
            raise InvalidInputError(f"{quoted(series.id)} is market data, which is never rebased")
        current, name = series.bases.all[-1], f"{period}={plain(level)}"
        reference = reference_level(on_base(series, "latest", series.bases.publishers[-1]).facts, period)
        if reference is None:
            raise NotFoundError(
                f"{quoted(series.id)} can't be put on {name}{as_known(knowledge) * (known_at is not None)}: "
                "that "
                f"needs a level above zero for {period}, or one for each of its parts, on the present base"
            )
        columns, scale = ("id", "known_on", "base", "factor", "result"), Fraction(level) / reference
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
        stated = instant, tuple(sorted(series.policy.codes)), str(period)
        event = SeriesRebased(*stated) if level == 100 else SeriesRebasedToLevel(*stated, plain(level))
        row = series.id, day_of(instant, prefix.zone), name, significant(scale / current.scale), "rebased"
        return Decision([event], columns, [row])

    return session.commit(decide, write)
