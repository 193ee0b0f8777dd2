"""The limits that a level must meet before it is published, and the doubts that are weighed against them."""

import re
from datetime import time
from decimal import Decimal

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode

BASIS_POINTS = 10_000
MISSING_PRICE = "missing price"
_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", re.ASCII)


@frozen
class Checks:
    """An index's `checks` table. The defaults are what `day-end` applies to an index that has none."""

    max_move_percent: Decimal = Decimal(10)
    max_missing_percent: Decimal = Decimal(1)
    material_bp: Decimal = Decimal(10)
    # In the ledger's time zone.
    due_at: time = time.min
    # For an index that is not daily. Without it, no level is ever late.
    due_after_days: int | None = None

    @classmethod
    def read(cls, keys: Keys, frequency: Frequency) -> "Checks":
        """Parse the table of an index of this frequency."""
        if frequency is Frequency.DAILY and "due_after_days" in keys:
            raise keys.refusal("due_after_days", "a daily index is due on its own day. Give `due_at`")
        usual = cls()
        return cls(
            keys.get("max_move_percent", read.number(least=0), usual.max_move_percent),
            keys.get("max_missing_percent", read.number(least=0, most=100), usual.max_missing_percent),
            keys.get("material_bp", read.number(least=0), usual.material_bp),
            keys.get("due_at", _time_of_day, usual.due_at),
            keys.get("due_after_days", read.whole(0, 3_660), None),
        )


@frozen
class LevelDoubt:
    """A suspect input of one level, with its effect on that level."""

    id: str
    kind: str
    # It states the inputs and not their effect, because a release lasts for as long as this text is the same.
    detail: str
    # How far it moves the level. For a missing price, it is the member's weight.
    effect_bp: float
    # What to do if the input is wrong, with the command to type.
    remedy: str


def missing_price(member: str, last_priced: PeriodCode, weight: float) -> LevelDoubt:
    """Return the doubt about a member that has no price. `last_priced` is 0 if it never had one."""
    detail = f"last priced {Period(last_priced)}" if last_priced else "never priced"
    return LevelDoubt(
        member, MISSING_PRICE, detail, abs(weight) * BASIS_POINTS, "`import` the missing prices"
    )


def _time_of_day(value: object) -> time:
    if not _TIME.fullmatch(text := str(value).strip()):
        raise InvalidInputError(f'{quoted(text)} is not a time of day such as "18:30"')
    return time.fromisoformat(text)
