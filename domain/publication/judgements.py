"""Expert judgement: a person's decisions about an input or an index, and notes for the record."""

from datetime import date
from typing import ClassVar

from attrs import frozen

from indexledger.domain.log.events import DatedEvent, RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

OVERRIDE, DISREGARD, LIFT = "override", "disregard", "lift"
SUSPEND, DISCONTINUE = "suspend", "discontinue"
_NO_PERIOD = PeriodCode(0)


@frozen
class Judgement(Record):
    """A verdict on a series' value for a period or, with period 0, on the corporate action of that id."""

    input: str
    period: PeriodCode
    verdict: str
    # The decimal that overrides, or ''.
    value: str

    @property
    def key(self) -> tuple[str, ...]:
        return self.input, str(Period(self.period)) if self.period else ""

    @property
    def period_day(self) -> date | None:
        return Period(self.period).first_day if self.period else None

    @property
    def statement(self) -> str:
        return {OVERRIDE: f"overridden with {self.value}", DISREGARD: "disregarded", LIFT: "lifted"}[
            self.verdict
        ]


@frozen(eq=False)
class InputJudged(RecordsStated[Judgement]):
    """A person overrode or disregarded an input, or lifted such a judgement."""

    topic: ClassVar[str] = "input-judged.v1"
    record_type: ClassVar[type[Record]] = Judgement
    is_import: ClassVar[bool] = False
    governs: ClassVar[bool] = True

    @property
    def summary(self) -> str:
        return "; ".join(f"{each.key[1]} {each.statement}".strip() for each in self.records)


@frozen
class IndexJudged(DatedEvent):
    """A person suspended or discontinued an index, or lifted its suspension."""

    topic: ClassVar[str] = "index-judged.v1"
    governs: ClassVar[bool] = True

    index: str
    verdict: str
    # Of a discontinued index: no later period is published.
    last_period: PeriodCode = _NO_PERIOD

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)

    @property
    def summary(self) -> str:
        if self.verdict == DISCONTINUE:
            return f"discontinued after {Period(self.last_period)}"
        return "suspended" if self.verdict == SUSPEND else "suspension lifted"


@frozen
class NoteAttached(DatedEvent):
    """A person attached a note to an index or to one of its reviews."""

    topic: ClassVar[str] = "note-attached.v1"

    index: str
    # '' for a note on the index itself.
    review: str
    kind: str
    text: str

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)

    @property
    def summary(self) -> str:
        return f"{self.kind} on {self.review}: {self.text}" if self.review else f"{self.kind}: {self.text}"
