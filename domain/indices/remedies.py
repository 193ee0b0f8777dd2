"""What to type when a suspect input turns out to be wrong."""

from shlex import quote

from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

CORRECT_FILE = "`import FILE --correction --reason ...` with the right prices"


def correct_value(series: str, period: PeriodCode) -> str:
    """Say how to replace one value."""
    override = f"override {quote(series)} --period {Period(period)} --value ... --reason ..."
    return f"{CORRECT_FILE}, or `{override}`"


def disregard_action(action_id: str) -> str:
    """Say how to set a corporate action aside."""
    return f"`import` the action's right terms, or `disregard {quote(action_id)} --reason ...`"
