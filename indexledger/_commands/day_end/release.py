"""The `release` command, with which a person lets a held level go out."""

from decimal import Decimal
from typing import Annotated

from indexledger._commands.declaration import REVIEWERS, Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, RequiredReason
from indexledger._commands.questions import PeriodLike, read_period
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError, NotFoundError, quoted
from indexledger.domain.publication.holds import LevelReleased
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.instants import read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.day_end.advice import why_held
from indexledger.projections.day_end.holds import LevelGate
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.governed import is_governed
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.series.history import History

_COLUMNS = ("index", "period", "level", "check", "subject", "doubt", "effect_bp")


@command(
    "release", "release INFL --period 2024-03-08 --reason 'a profit warning'", roles=REVIEWERS, http=True
)
def release(
    self: LedgerState,
    id: Id,
    *,
    period: Annotated[PeriodLike, Help("The period of the held level.", "PERIOD")],
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Let a held level go out at the next `day-end` or `publish`, in spite of the checks that it fails now.

    A changed input is checked again. A member with no price is not counted again until it has traded.
    """
    write, wanted = Write(actor, reason, dry_run), read_period(period)
    write.require_reason("a release")

    def decide(prefix: Prefix, now: Instant) -> Decision:
        instant = read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix.with_event_cache(), instant)
        index, span = known_index(knowledge, id).index, (wanted.code, wanted.code)
        if len(History.of(Knowledge(prefix), {index}, span).standing()):
            return Decision([], _COLUMNS, [], [f"{index}: {wanted} is already published"])
        inputs = resumed_inputs(knowledge, index, wanted.code)
        if not len(calculated_levels(inputs, index, [""], span)):
            cause = "".join(f": {note}" for note in inputs.calculation(index).notes[-1:])
            raise NotFoundError(f"{quoted(index)} has no level for {wanted} to release{cause}")
        if not (hold := LevelGate(inputs, index).hold_on(wanted.code)):
            return Decision([], _COLUMNS, [], [f"{index}: nothing holds {wanted}. `day-end` publishes it"])
        if hold.awaited:
            raise ConflictError(f"{quoted(index)} can't be released: {why_held(hold)}")
        refuse_if_sealed(prefix, instant, "the release")
        refuse_if_out_of_order(prefix, index, instant, "the release")
        assert hold.level is not None
        event = LevelReleased(instant, index, wanted.code, plain(hold.level), tuple(hold.failures))
        rows = [
            (
                index, str(wanted), hold.level, each.check, each.subject, f"{each.kind}, {each.detail}",
                Decimal(each.effect_bp) if each.effect_bp else None,
            )
            for each in hold.failures
        ]  # fmt: skip
        when = "once it is approved, the next" if is_governed(prefix) else "the next"
        return Decision([event], _COLUMNS, rows, [f"{when} `day-end` publishes it"])

    return self._session.commit(decide, write)
