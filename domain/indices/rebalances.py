"""What an index holds: memberships that are given, and rebalances that its rules decide."""

from collections.abc import Iterable
from datetime import date
from typing import Any, ClassVar, TypeAlias

from attrs import field, frozen

from indexledger.domain.errors import counted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record, as_texts
from indexledger.domain.values.time_types import Day, Instant

Finding: TypeAlias = tuple[str | int | float | None, ...]

_MOST_NAMED = 8
# The findings of a hedge that its levels depend on: the amounts from which its contracts were counted.
_HEDGE_FINDINGS = ("notional", "underlying", "contract_notional")


def _as_floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


def _as_findings(rows: Iterable[Iterable[Any]]) -> tuple[Finding, ...]:
    return tuple(map(tuple, rows))


def _listed(instruments: tuple[str, ...], sizes: Iterable[object]) -> str:
    named = [f"{name} {size}" for name, size in zip(instruments, sizes, strict=False)] or list(instruments)
    more = f" and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + more or "no members"


@frozen
class Membership(Record):
    """The whole membership after the close of `effective`, in order of id. No weights means equal ones."""

    index: str
    effective: Day
    determined: Day
    instruments: tuple[str, ...] = field(converter=as_texts)
    weights: tuple[str, ...] = field(converter=as_texts)

    @property
    def key(self) -> tuple[str, ...]:
        return self.index, "members", iso(self.effective)

    @property
    def period_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return _listed(self.instruments, self.weights)


@frozen(eq=False)
class MembersListed(RecordsStated[Membership]):
    """Lists of an index's members were imported."""

    topic: ClassVar[str] = "members-listed.v1"
    record_type: ClassVar[type[Record]] = Membership

    @property
    def summary(self) -> str:
        return counted(len(self.records), "membership")


@frozen
class MembershipWithdrawn(Membership):
    """The list of `effective` is called off, and the members before it stay. It names no instruments."""

    @property
    def statement(self) -> str:
        return "withdrawn"


@frozen(eq=False)
class MembersWithdrawn(MembersListed):
    """Lists of members were called off.

    Selecting the parent class selects this one too, so that a withdrawal and a list supersede each other.
    """

    topic: ClassVar[str] = "members-withdrawn.v1"
    record_type: ClassVar[type[Record]] = MembershipWithdrawn

    @property
    def summary(self) -> str:
        return f"{counted(len(self.records), 'membership')} called off"


@frozen
class DueRebalance:
    """A rebalance that the rules call for, at the close of `effective`."""

    effective: Day
    # The last day whose values count.
    determined: Day
    # It reads what was known by the end of this day, and is itself known then.
    known_on: Day
    reason: str


@frozen
class Composition:
    """The holdings that an index's rules choose at a rebalance.

    A method gives weights, quantities or both, or neither if it needs none.
    """

    instruments: tuple[str, ...] = field(converter=as_texts)
    weights: tuple[float, ...] = field(default=(), converter=_as_floats)
    quantities: tuple[float, ...] = field(default=(), converter=_as_floats)
    # Why each candidate is in or out, as a table whose first column is the instrument. No NaN.
    finding_columns: tuple[str, ...] = field(default=(), converter=as_texts)
    findings: tuple[Finding, ...] = field(default=(), converter=_as_findings)
    notes: tuple[str, ...] = field(default=(), converter=as_texts)


@frozen
class Rebalance(Record):
    """A `Composition` as recorded. It stands until one known later, for the same day, supersedes it."""

    index: str
    effective: Day
    determined: Day
    reason: str
    read_seq: int
    read_known_at: Instant
    is_backtest: bool
    instruments: tuple[str, ...] = field(converter=as_texts)
    weights: tuple[float, ...] = field(converter=_as_floats)
    quantities: tuple[float, ...] = field(converter=_as_floats)
    finding_columns: tuple[str, ...] = field(converter=as_texts)
    findings: tuple[Finding, ...] = field(converter=_as_findings)

    @property
    def key(self) -> tuple[str, ...]:
        return self.index, "rebalance", iso(self.effective)

    @property
    def period_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return _listed(self.instruments, (f"{size:.10g}" for size in self.quantities or self.weights))

    def holds_the_same_as(self, other: "Composition | Rebalance") -> bool:
        """Whether both give the same levels: the same holdings and, for a hedge, the same notionals."""
        held = self.instruments, self.weights, self.quantities
        if held != (other.instruments, other.weights, other.quantities):
            return False
        shared = [
            name for name in _HEDGE_FINDINGS if name in self.finding_columns and name in other.finding_columns
        ]
        return all(_by_instrument(self, name) == _by_instrument(other, name) for name in shared)


def _by_instrument(decided: Composition | Rebalance, column: str) -> dict[object, object]:
    at = decided.finding_columns.index(column)
    return {row[0]: row[at] for row in decided.findings}


@frozen(eq=False)
class IndexRebalanced(RecordsStated[Rebalance]):
    """Rebalances that an index's rules decided were recorded."""

    topic: ClassVar[str] = "index-rebalanced.v1"
    record_type: ClassVar[type[Record]] = Rebalance
    is_import: ClassVar[bool] = False

    @property
    def summary(self) -> str:
        return "; ".join(
            f"{counted(len(each.instruments), 'member')} from {iso(each.effective)}: {each.reason}"
            for each in self.records
        )
