"""What an index holds: memberships that are given, and rebalances that its rules decide."""

from collections.abc import Iterable
from datetime import date
from typing import Any, ClassVar, TypeAlias

from attrs import field, frozen

from indexledger.domain.errors import counted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record, as_texts

Finding: TypeAlias = tuple[str | int | float | None, ...]

_NAMED = 8
# The findings of a hedge that its levels depend on: what its contracts were counted for.
_HEDGED = ("notional", "underlying", "contract_notional")


def _as_floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


def _as_findings(rows: Iterable[Iterable[Any]]) -> tuple[Finding, ...]:
    return tuple(map(tuple, rows))


def _listed(instruments: tuple[str, ...], sizes: Iterable[object]) -> str:
    named = [f"{name} {size}" for name, size in zip(instruments, sizes, strict=False)] or list(instruments)
    more = f" and {len(named) - _NAMED:,} more" if len(named) > _NAMED else ""
    return ", ".join(named[:_NAMED]) + more or "no members"


@frozen
class Membership(Record):
    """The whole membership after the close of `effective`, in order of id. No weights means equal ones."""

    index: str
    effective: int
    determined: int
    instruments: tuple[str, ...] = field(converter=as_texts)
    weights: tuple[str, ...] = field(converter=as_texts)

    @property
    def key(self) -> tuple[str, ...]:
        return self.index, "members", iso(self.effective)

    @property
    def own_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return _listed(self.instruments, self.weights)


@frozen(eq=False)
class MembersListed(RecordsStated[Membership]):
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
    """Selected along with its parent, so that a withdrawal and a list supersede each other."""

    topic: ClassVar[str] = "members-withdrawn.v1"
    record_type: ClassVar[type[Record]] = MembershipWithdrawn

    @property
    def summary(self) -> str:
        return f"{counted(len(self.records), 'membership')} called off"


@frozen
class DueRebalance:
    """A rebalance that the rules call for, at the close of `effective`."""

    effective: int
    # The last day whose values count.
    determined: int
    # It reads what was known by the end of this day, and is itself known then.
    known_on: int
    reason: str


@frozen
class Composition:
    """What the rules decide. A method gives weights, quantities or both, or neither if it needs none."""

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
    effective: int
    determined: int
    reason: str
    read_seq: int
    read_known_at: int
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
    def own_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return _listed(self.instruments, (f"{size:.10g}" for size in self.quantities or self.weights))

    def holds_the_same_as(self, other: "Composition | Rebalance") -> bool:
        held = self.instruments, self.weights, self.quantities
        if held != (other.instruments, other.weights, other.quantities):
            return False
        shared = [name for name in _HEDGED if name in self.finding_columns and name in other.finding_columns]
        return all(_by_instrument(self, name) == _by_instrument(other, name) for name in shared)


def _by_instrument(decided: Composition | Rebalance, column: str) -> dict[object, object]:
    at = decided.finding_columns.index(column)
    return {row[0]: row[at] for row in decided.findings}


@frozen(eq=False)
class IndexRebalanced(RecordsStated[Rebalance]):
    topic: ClassVar[str] = "index-rebalanced.v1"
    record_type: ClassVar[type[Record]] = Rebalance
    is_import: ClassVar[bool] = False

    @property
    def summary(self) -> str:
        return "; ".join(
            f"{counted(len(each.instruments), 'member')} from {iso(each.effective)}: {each.reason}"
            for each in self.records
        )
