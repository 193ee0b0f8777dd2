"""Tells the operator why a level is held, and what to type next."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from shlex import quote

from indexledger.domain.errors import counted
from indexledger.domain.publication.holds import MATERIAL, MAX_MISSING, MAX_MOVE, FailedCheck
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.periods import Period
from indexledger.projections.day_end.holds import Hold

_MOST_NAMED = 3


def why_held(hold: Hold) -> str:
    """Describe a hold's failures, and the commands that correct or release it."""
    period = Period(hold.period)
    if awaited := hold.awaited:
        has, it = ("has", "it") if len(awaited) == 1 else ("have", "them")
        return f"it reads {_listed(awaited)}, which {has} not published {period}. See to {it} first"
    release = f"release {quote(hold.index)} --period {period} --reason ..."
    return f"{'; '.join(_failures(hold))}. To correct it, {hold.remedy}. If it is right, `{release}`"


def _failures(hold: Hold) -> Iterator[str]:
    def failed(check: str) -> list[FailedCheck]:
        return [each for each in hold.failures if each.check == check]

    checks, doubts = hold.checks, failed(MATERIAL)
    for each in doubts[:_MOST_NAMED]:
        effect = f"{Decimal(each.effect_bp):+,.1f} bp" if each.effect_bp else "an unknown amount"
        yield (
            f"{each.subject}: {each.kind}, {each.detail}, which moves the level by {effect} "
            f"({MATERIAL} is {plain(checks.material_bp)})"
        )
    if more := len(doubts[_MOST_NAMED:]):
        yield f"{counted(more, 'more doubt')} like these"
    if missing := failed(MAX_MISSING):
        weight = sum(Decimal(each.effect_bp or 0) for each in missing) / 100
        named = _listed([f"{each.subject} ({each.detail})" for each in missing])
        limit = f"{MAX_MISSING} is {plain(checks.max_missing_percent)}"
        yield f"there is no price for {named}: {weight:.2f}% of the index ({limit})"
    for each in failed(MAX_MOVE)[:1]:
        yield f"{each.subject} moves {each.detail}, and {MAX_MOVE} is {plain(checks.max_move_percent)}"


def _listed(names: Sequence[str]) -> str:
    more = len(names[_MOST_NAMED:])
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more else "")
