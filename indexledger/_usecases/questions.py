"""What every question about a series starts with: its id, its history and its periods."""

from datetime import date, datetime
from typing import TypeAlias

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.events import ValuesStated
from indexledger.domain.ids import clean_id
from indexledger.domain.instants import END_OF_TIME, moment_of, shown
from indexledger.domain.periods import Frequency, Period, overlapping
from indexledger.projections.catalogue import series_ids
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge

PeriodLike: TypeAlias = str | int | date


@frozen
class Span:
    """The periods asked for."""

    period: Period | None = None
    start: Period | None = None
    end: Period | None = None
    frequency: Frequency | None = None

    @classmethod
    def of(
        cls,
        period: PeriodLike | None,
        start: PeriodLike | None,
        end: PeriodLike | None,
        frequency: str | None,
    ) -> "Span":
        one, first, last = (None if given is None else read_period(given) for given in (period, start, end))
        named = None if frequency is None else Frequency.named(frequency)
        if one is None:
            return cls(None, first, last, named)
        if first or last:
            raise InvalidInputError("give either --period, or --from and --to")
        if named not in (None, one.frequency):
            raise InvalidInputError(
                f"{one} is not {named}. For the {named} periods in it, use --from {one} --to {one}"
            )
        return cls(one, one, one, one.frequency)

    def codes(self, name: str, held: list[Frequency]) -> tuple[int, int]:
        """At the frequency asked for, or else the finest held."""
        if self.frequency is None:
            return overlapping(held[0] if held else Frequency.DAILY, self.start, self.end)
        if held and self.frequency not in held:
            wanted = f"level for {self.period}" if self.period else f"{self.frequency} levels"
            raise NotFoundError(f"{quoted(name)} has no {wanted}: it is {' and '.join(map(str, held))}")
        return overlapping(self.frequency, self.start, self.end)


def read_period(given: PeriodLike) -> Period:
    return Period.parse(str(given.date() if isinstance(given, datetime) else given))


def read_day(given: PeriodLike | None) -> int | None:
    """A longer period stands for its last day."""
    return None if given is None else read_period(given).last_day.toordinal()


def known_series(knowledge: Knowledge, given: str) -> str:
    name, prefix = clean_id(given), knowledge.prefix
    if not prefix.select(ValuesStated, {name}):
        near = suggestion(name, series_ids(prefix)) or " `list` shows what there is."
        raise NotFoundError(f"the ledger has no series {quoted(name)} at seq {prefix.seq}.{near}")
    return name


def series_history(knowledge: Knowledge, name: str) -> History:
    return History.of(knowledge, {name})


def as_of_moment(knowledge: Knowledge) -> datetime | None:
    return None if knowledge.as_of == END_OF_TIME else moment_of(knowledge.as_of, knowledge.zone)


def as_known(knowledge: Knowledge) -> str:
    return "" if knowledge.as_of == END_OF_TIME else f" as of {shown(knowledge.as_of, knowledge.zone)}"


def why_no_level(knowledge: Knowledge, name: str, period: Period) -> NotFoundError:
    ever = series_history(Knowledge(knowledge.prefix), name).changes()
    changes = ever.within((period.code, period.code)).facts.known_at
    known = changes[changes <= knowledge.as_of]
    periods = ever.within(period.frequency.codes).standing(knowledge.as_of).facts.period
    if len(known):
        cause = f"it was withdrawn on {shown(int(known[-1]), knowledge.zone)}"
    elif len(changes):
        cause = f"it first became known on {shown(int(changes[0]), knowledge.zone)}"
    elif len(periods):
        cause = (
            f"none was published. Its levels run from {Period(int(periods[0]))} to {Period(int(periods[-1]))}"
        )
    else:
        cause = "none was published"
    return NotFoundError(f"{quoted(name)} has no level for {period}{as_known(knowledge)}: {cause}")
