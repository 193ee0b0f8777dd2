"""The `rebase` command, which puts a series or an index on a new reference period."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.indices.index_levels import known_index, variant_named
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, Reason
from indexledger._commands.questions import PeriodLike, as_known, read_period, series_named
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.series.base_conversion import reference_level, significant
from indexledger.domain.series.bases import RE_REFERENCED, is_market_data
from indexledger.domain.series.events import SeriesRebased, SeriesRebasedToLevel
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.instants import day_of, read_known_at, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.series_levels import on_base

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
    base_level = _read_level(level)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix, instant)
        if variant_named(knowledge, id):
            from indexledger._commands.publication.index_rebase import rebase_index

            knowledge = Knowledge(prefix.with_event_cache(), instant)
            return rebase_index(knowledge, known_index(knowledge, id), period, base_level)
        series = series_named(knowledge, id)
        if is_market_data(series.id):
            raise InvalidInputError(f"{quoted(series.id)} is market data, which is never rebased")
        current, name = series.bases.all[-1], f"{period}={plain(base_level)}"
        reference = reference_level(on_base(series, "latest", series.bases.publishers[-1]).facts, period)
        if reference is None:
            when = "" if known_at is None else as_known(knowledge)
            raise NotFoundError(
                f"{quoted(series.id)} can't be put on {name}{when}: that "
                f"needs a level above zero for {period}, or one for each of its parts, on the present base"
            )
        columns, scale = ("id", "known_on", "base", "factor", "result"), Fraction(base_level) / reference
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
        event = (
            SeriesRebased(*stated) if base_level == 100 else SeriesRebasedToLevel(*stated, plain(base_level))
        )
        row = series.id, day_of(instant, prefix.zone), name, significant(scale / current.scale), "rebased"
        return Decision([event], columns, [row])

    return self._session.commit(decide, Write(actor, reason, dry_run))


def _read_level(given: Decimal | float | str) -> Decimal:
    """Parse the level that a rebasing gives its period, and drop its trailing zeros."""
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
