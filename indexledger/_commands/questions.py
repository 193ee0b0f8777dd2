"""What every question about a series starts with: its id, its history and its periods."""

from datetime import date, datetime
from typing import TypeAlias

from attrs import frozen

from indexledger._commands.indices.index_levels import variant_named
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.log.definitions import ContractDefined, SeriesDefined
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import END_OF_TIME, moment_of, shown
from indexledger.domain.values.periods import Frequency, Period, overlapping
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import series_ids
from indexledger.projections.series.series import Series, policy_of

PeriodLike: TypeAlias = str | int | date


@frozen
class PeriodRange:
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
    ) -> "PeriodRange":
        """Read --period, --from, --to and --frequency, refusing those that contradict each other."""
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

    def codes(self, name: str, held: list[Frequency]) -> tuple[PeriodCode, PeriodCode]:
        """Return the first and last period's code, at the frequency asked for or else the finest held."""
        if self.frequency is None:
            return overlapping(held[0] if held else Frequency.DAILY, self.start, self.end)
        if held and self.frequency not in held:
            wanted = f"level for {self.period}" if self.period else f"{self.frequency} levels"
            raise NotFoundError(f"{quoted(name)} has no {wanted}: it is {' and '.join(map(str, held))}")
        return overlapping(self.frequency, self.start, self.end)


def read_period(given: PeriodLike) -> Period:
    """Read a period from text, a year or a date."""
    return Period.parse(str(given.date() if isinstance(given, datetime) else given))


def read_day(given: PeriodLike | None) -> Day | None:
    """Read a day. A longer period stands for its last day."""
    return None if given is None else Day(read_period(given).last_day.toordinal())


def known_series(knowledge: Knowledge, given: str) -> str:
    """Return the id of the series that a code stands for, or refuse with the nearest id."""
    name, prefix = clean_id(given), knowledge.prefix
    # A code with no values of its own is understood whenever it was defined.
    for policy in (policy_of(known, name) for known in (knowledge, Knowledge(prefix))):
        if prefix.has(ValuesStated, set(policy.codes)):
            return policy.id
    if prefix.select(ContractDefined, {name}):
        raise NotFoundError(f"{quoted(name)} is a contract, and has no levels. `escalate` gives its prices")
    if prefix.select(SeriesDefined, {name}):
        raise NotFoundError(f"{quoted(name)} is defined, but has no values at seq {prefix.seq}. Import some")
    near = suggestion(name, series_ids(prefix)) or " `list` shows what there is."
    raise NotFoundError(f"the ledger has no series {quoted(name)} at seq {prefix.seq}.{near}")


def series_named(knowledge: Knowledge, given: str) -> Series:
    """Return a publisher's series, or an index's published levels, by any of its names."""
    variant = variant_named(knowledge, given)
    return Series.of(knowledge, variant.id if variant else known_series(knowledge, given))


def as_of_moment(knowledge: Knowledge) -> datetime | None:
    """Return the moment of knowledge in the ledger's time zone, or None for everything known."""
    return None if knowledge.as_of == END_OF_TIME else moment_of(knowledge.as_of, knowledge.zone)


def as_known(knowledge: Knowledge) -> str:
    """Return " as of DATE" for a message, or nothing for a view of everything known."""
    return "" if knowledge.as_of == END_OF_TIME else f" as of {shown(knowledge.as_of, knowledge.zone)}"


def why_no_level(knowledge: Knowledge, name: str, period: Period, version: str = "latest") -> NotFoundError:
    """Return the refusal for a period that has no level, with the cause."""
    wanted = "final level" if version == "final" else "level"
    cause = cause_of_no_level(knowledge, Series.of(knowledge, name), period, knowledge.as_of, version)
    return NotFoundError(f"{quoted(name)} has no {wanted} for {period}{as_known(knowledge)}: {cause}")


def cause_of_no_level(knowledge: Knowledge, series: Series, period: Period, by: Instant, version: str) -> str:
    """Say why a series had no level for a period at the instant `by`."""
    zone, codes = knowledge.zone, (period.code, period.code)
    ever = Series.of(Knowledge(knowledge.prefix), series.id)
    changes = ever.stated.within(codes).changes()
    known = changes[changes.facts.known_at <= by]
    periods = ever.stated.within(period.frequency.codes).standing(by).facts.period
    if len(known) and not known.facts.has_value()[-1]:
        return f"it was withdrawn on {shown(Instant(known.facts.known_at[-1]), zone)}"
    if version == "final" and series.policy.revision_window is None:
        return no_window(knowledge, series.id)
    if (
        len(known)
        and version == "final"
        and series.closing(known.facts.period[-1:])[0] > min(by, END_OF_TIME - 1)
    ):
        return f"it may be revised until a release reaches {series.window_end(period)}"
    if len(known):
        old, new = ever.bases.stated_on(Instant(known.facts.known_at[-1])), ever.bases.stated_on(by)
        way = f"--base {old.name}" if old.name else "an earlier --as-of"
        return f"it was not republished on {new.label}. See it with {way}, or link it with --link-period"
    if len(changes):
        return f"it first became known on {shown(Instant(changes.facts.known_at[0]), zone)}"
    if len(periods):
        return (
            f"none was published. Its levels run from {Period(int(periods[0]))} to {Period(int(periods[-1]))}"
        )
    held = " and ".join(map(str, series.stated.frequencies()))
    is_other_frequency = held and period.frequency not in ever.stated.frequencies()
    return f"none was published. It is {held}" if is_other_frequency else "none was published"


def no_window(knowledge: Knowledge, name: str) -> str:
    """Say why no level of a series is final, when it had no revision window."""
    if policy_of(Knowledge(knowledge.prefix), name).revision_window is not None:
        return "its revision_window was defined only later, so nothing was final"
    return f"it has no revision_window, so nothing is final. {how_to_get_a_window(knowledge, name)}"


def how_to_get_a_window(knowledge: Knowledge, name: str) -> str:
    """Say how this series or index can be given a revision window."""
    if variant_named(knowledge, name):
        return "An index has one under the restatement policies `window` and `never`"
    return "`define` records one"


def not_yet_known(knowledge: Knowledge, series: Series) -> tuple[str, ...]:
    """Return a note if the question is asked as of a time before any of the series' values."""
    if len(series.stated) or variant_named(knowledge, series.id):
        return ()
    ever = Series.of(Knowledge(knowledge.prefix), series.id).stated
    if not len(ever):
        return ()
    return (
        f"its first value became known on {shown(Instant(ever.facts.known_at.min()), knowledge.zone)}. "
        "If the file had no release dates, `void` that import and import it again with --known-at",
    )
