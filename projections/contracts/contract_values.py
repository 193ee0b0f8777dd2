"""The index values that a contract reads, as they were known at one instant, and what stands in for them."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.contracts.terms import POINTS, PUBLISHED_RATE, ContractTerms
from indexledger.domain.series.bases import Base
from indexledger.domain.values.periods import Frequency, Period, frequencies_of
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import History
from indexledger.projections.series.series import Series

CONVERTED, CARRIED, LINKED = "converted", "carried", "linked"


@frozen
class PublishedValue:
    """One published value, and the factor that puts it on the base in force when it is used."""

    series: Series
    period: Period
    stated: Decimal
    known_at: Instant
    seq: int
    stated_on: Base
    used_on: Base
    factor: Fraction

    @property
    def level(self) -> Fraction:
        return Fraction(self.stated) * self.factor


@frozen
class SeriesLink:
    """Two series at one period. Their ratio puts the second in the terms of the first."""

    old: PublishedValue
    new: PublishedValue


@frozen
class ContractReading:
    """What a contract takes as one series' level for one period."""

    series: Series
    wanted: Period
    value: PublishedValue
    links: tuple[SeriesLink, ...] = ()
    is_base: bool = False

    @property
    def level(self) -> Fraction:
        level = self.value.level
        for link in self.links:
            level *= link.old.level / link.new.level
        return level

    @property
    def values(self) -> tuple[PublishedValue, ...]:
        return self.value, *(value for link in self.links for value in (link.old, link.new))

    @property
    def marks(self) -> tuple[str, ...]:
        marks = {
            CARRIED: self.value.period != self.wanted,
            LINKED: self.value.series.id != self.series.id,
            CONVERTED: any(value.stated_on != value.used_on for value in self.values),
        }
        return tuple(mark for mark, applies in marks.items() if applies)


def mean_level(readings: Sequence[ContractReading]) -> Fraction:
    """Return the exact mean of the readings' levels."""
    return sum((reading.level for reading in readings), Fraction(0)) / len(readings)


@frozen
class Gap:
    """A value that a contract needs and lacks. `fallback` says why `if_missing` did not supply it."""

    series: Series
    period: Period
    fallback: str = ""


class ContractValues:
    """Looks up a contract's index values. Each series is read once, and cut at each adjustment's date."""

    def __init__(self, knowledge: Knowledge, terms: ContractTerms) -> None:
        self._knowledge, self._terms = knowledge, terms
        self._series: dict[str, Series] = {}

    def series(self, name: str) -> Series:
        if name not in self._series:
            self._series[name] = Series.of(self._knowledge, name)
        return self._series[name]

    def readings(
        self, name: str, period: Period, instant: Instant, due_at: Instant, *, is_base: bool
    ) -> list[ContractReading | Gap]:
        """Return the readings of the `average_of` periods that end with this one, in order.

        In a daily series, only the days with a published value count.
        """
        last = self._reading(name, period, instant, due_at, is_base=is_base)
        count = self._terms.average_of - 1
        earlier = list(range(period.code - count, period.code))
        if count and period.frequency is Frequency.DAILY:
            if isinstance(last, Gap):
                return [last]
            end = min(period.code, last.value.period.code)
            earlier = self._published_before(last.series, Period(end), instant)[-count:]
            if len(earlier) < count:
                cause = f"the average needs {count + 1} days, and there are only {len(earlier) + 1}"
                return [Gap(last.series, Period(min([end, *earlier]) - 1), cause)]
        found = [self._reading(name, Period(code), instant, due_at, is_base=is_base) for code in earlier]
        return [*found, last]

    def _published_before(self, series: Series, period: Period, instant: Instant) -> list[int]:
        known = self._known(series, instant).within((period.frequency.codes[0], PeriodCode(period.code - 1)))
        codes: list[int] = known.facts.period.tolist()
        return codes

    def _reading(
        self, name: str, period: Period, instant: Instant, due_at: Instant, *, is_base: bool
    ) -> ContractReading | Gap:
        """Return a period's reading as known at `instant`, for an adjustment made at `due_at`.

        The two instants differ only with hindsight.
        """
        series, fallback = self.series(name), self._terms.if_missing
        if value := self._value(series, period, instant):
            return ContractReading(series, period, value, is_base=is_base)
        if fallback in ("successor", "parent"):
            found = self._from_stand_in(series, period, instant, fallback)
            return evolve(found, is_base=is_base) if isinstance(found, ContractReading) else found
        if fallback == "previous":
            earlier = self._published_before(series, period, instant)
            if earlier and (value := self._value(series, Period(earlier[-1]), instant)):
                return ContractReading(series, period, value, is_base=is_base)
            return Gap(series, period, "no earlier period has one either")
        if fallback != "latest":
            return Gap(series, period)
        if is_base:
            return Gap(series, period, "no other period can stand in for the base period")
        # Hindsight never reaches past both the period wanted and the latest that was out on the day.
        out = self._known(series, due_at).within(period.frequency.codes).facts.period
        span = period.frequency.codes[0], PeriodCode(int(out.max(initial=period.code)))
        known = self._known(series, instant).within(span).facts.period
        if len(known) and (value := self._value(series, Period(int(known[-1])), instant)):
            return ContractReading(series, period, value)
        return Gap(series, period, "no other period has one either")

    def _from_stand_in(
        self, first: Series, period: Period, instant: Instant, relation: str
    ) -> ContractReading | Gap:
        """Read a period from a series' successor or parent, and from that one's if it lacks it too."""
        links: list[SeriesLink] = []
        series, seen = first, {first.id}
        while (name := series.policy.stand_in(relation)) and (other := self.series(name)).id not in seen:
            seen.add(other.id)
            # A rate is on no base, so it needs no link.
            if self._terms.method != PUBLISHED_RATE:
                if not (link := self._link(series, other, period, instant)):
                    return Gap(
                        first, period, f"{series.id} and its {relation} {other.id} have no period to link at"
                    )
                links.append(link)
            if value := self._value(other, period, instant):
                return ContractReading(first, period, value, tuple(links))
            series = other
        if series is first:
            return Gap(first, period, f"its [[series]] table names no {relation}")
        return Gap(first, period, f"its {relation} {series.id} has none either")

    def _link(self, old: Series, new: Series, wanted: Period, instant: Instant) -> SeriesLink | None:
        shared = np.intersect1d(
            self._known(old, instant).facts.period, self._known(new, instant).facts.period
        )
        for code in shared[frequencies_of(shared) == wanted.frequency.value][::-1].tolist():
            one, other = (self._value(series, Period(code), instant) for series in (old, new))
            if one and other and one.level > 0 and other.level > 0:
                return SeriesLink(one, other)
        return None

    def _known(self, series: Series, instant: Instant) -> History:
        return series.version(self._terms.version).at(instant)

    def _value(self, series: Series, period: Period, instant: Instant) -> PublishedValue | None:
        row = series.version(self._terms.version).of(period).at(instant)
        if not len(row):
            return None
        bases, known_at, (stated,) = series.bases, Instant(int(row.facts.known_at[0])), row.facts.decimals()
        assert stated is not None
        # The ledger's own re-referencing changes no ratio, and the other party knows the published values.
        own = bases.stated_on(known_at)
        used = bases.at(instant) if self._terms.method == POINTS else bases.stated_on(instant)
        conversion = bases.conversion(known_at, instant, known_by=instant)
        if self._terms.method == PUBLISHED_RATE:
            return PublishedValue(series, period, stated, known_at, int(row.seq[0]), own, own, Fraction(1))
        if conversion is None:
            return None
        return PublishedValue(
            series, period, stated, known_at, int(row.seq[0]), own, used, conversion * used.scale
        )
