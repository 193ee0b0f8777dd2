"""What each id is defined as, and which version of an index applies to which periods."""

from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from functools import lru_cache
from typing import Any, ClassVar, Protocol

from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY, WEEKDAYS
from indexledger.domain.indices.checks import Checks
from indexledger.domain.indices.index import Index, RestatementPolicy
from indexledger.domain.log.definitions import Defined, Definition, IndexDefined, IndexDefinition
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.periods import Frequency, Period
from indexledger.projections.indices.method_registry import METHODS, load_method
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix


class RulesReader(Protocol):
    """The part of an index method that reading a definition needs. `Method` documents each member."""

    is_daily: ClassVar[bool]

    def read(self, keys: read.Keys, base_period: Period) -> Any: ...
    def tickers(self, index: Index[Any]) -> Mapping[str, str]: ...


def definitions(knowledge: Knowledge, names: Set[str] | None = None) -> dict[str, list[Definition]]:
    """Return each id's definitions, oldest first. `names` limits them to these ids and aliases."""
    if names is not None:
        if not knowledge.prefix.select(Defined, names):
            return {}
        names = {definition.id for definition, _ in knowledge.records(Defined, names).values()}
    found: dict[str, list[Definition]] = {}
    for definition, _ in sorted(knowledge.records(Defined, names).values(), key=lambda pair: pair[0].version):
        found.setdefault(definition.id, []).append(definition)
    return found


def index_ids(knowledge: Knowledge) -> list[str]:
    """Return the id of every defined index, sorted."""
    return sorted(name for name, found in definitions(knowledge).items() if found[-1].kind == "index")


def index_versions(knowledge: Knowledge, name: str) -> list[Index[Any]]:
    """Return the versions of an index that apply to some period, oldest first.

    The first applies from its base period, and each later one after its `effective` period.
    """
    in_force: list[Index[Any]] = []
    for definition in definitions(knowledge, {name}).get(name, []):
        if isinstance(definition, IndexDefinition):
            index = read_index(definition)
            since = index.effective
            in_force = [old for old in in_force if since and (old.effective is None or old.effective < since)]
            in_force.append(index)
    return in_force


def index_like(prefix: Prefix, names: Iterable[str]) -> list[str]:
    """Return the names that are an index's id or ticker, or start with one and a slash.

    No event is decoded, so this is quick for thousands of names.
    """
    defined = prefix.ids_in(IndexDefined)
    starts = tuple(f"{name}/" for name in defined)
    if not defined:
        return []
    return [name for name in names if name in defined or ("/" in name and name.startswith(starts))]


def resolve_index(knowledge: Knowledge, name: str) -> tuple[str, str] | None:
    """Return the index and the variant that `ID`, `ID/variant` or a ticker stands for, or None."""
    owners = [name, *(name[:at] for at in range(len(name) - 1, 0, -1) if name[at] == "/")]
    defined = definitions(knowledge, set(owners))
    indices = {id: versions for id, versions in defined.items() if versions[-1].kind == "index"}
    for owner in owners:
        if owner in indices:
            return owner, name[len(owner) + 1 :]
    for id, versions in indices.items():
        for index in map(read_index, reversed(versions)):
            method: RulesReader = load_method(index.method)
            if (variant := method.tickers(index).get(name)) is not None:
                return id, variant
    return None


@lru_cache(maxsize=1024)
def read_index(definition: Definition) -> Index[Any]:
    """Parse an index definition, and refuse any key that is invalid or unknown."""
    keys = definition.keys()
    name = keys.need("method", read.choice(METHODS))
    method: RulesReader = load_method(name)
    base_period = keys.need("base_period", read.period)
    if method.is_daily and not FIRST_DAY <= base_period.code <= LAST_DAY:
        raise keys.refusal("base_period", f"{base_period} is not a day from 1950 to 2100, such as 2024-01-02")
    effective, correction = (
        _own_period(keys, "effective", base_period),
        keys.get("correction", read.flag, False),
    )
    index = Index(
        id=keys.need("id", read.an_id),
        version=definition.version,
        method=name,
        title=keys.get("title", read.text, ""),
        base_period=base_period,
        base_level=float(keys.get("base_level", read.number(above=0, most=1e12), Decimal(100))),
        decimals=keys.get("decimals", read.whole(0, 12), 4),
        calendar=keys.need("calendar", read.an_id)
        if method.is_daily
        else keys.get("calendar", read.an_id, WEEKDAYS),
        restatement=RestatementPolicy.read(keys.table("restatement")),
        checks=Checks.read(keys.table("checks"), base_period.frequency) if "checks" in keys else None,
        effective=effective,
        correction=correction,
        launch=_own_period(keys, "launch", base_period),
        rules=method.read(keys, base_period),
    )
    keys.refuse_others()
    return index


def _own_period(keys: read.Keys, key: str, base_period: Period) -> Period | None:
    """Read an optional period at the index's frequency. A day stands for the period that holds it."""
    period = keys.get(key, read.period, None)
    if period and period.frequency is Frequency.DAILY:
        period = period.holding(period.first_day, base_period.frequency)
    if period and period.frequency is not base_period.frequency:
        raise keys.refusal(key, f"{period} is not {base_period.frequency}, as base_period is")
    return period
