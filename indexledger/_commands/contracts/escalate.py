"""The `escalate` command, which lists a contract's prices and says why an adjustment can't be made."""

from collections.abc import Iterator, Sequence
from itertools import takewhile, zip_longest

from indexledger._commands.declaration import command
from indexledger._commands.indices.index_levels import describe_kind_of_id
from indexledger._commands.parameters import Id
from indexledger._commands.questions import as_known, as_of_moment, cause_of_no_level
from indexledger._commands.session import Session, now_after
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.contracts.pricing import AdjustedPrice
from indexledger.domain.contracts.terms import ContractTerms, DueAdjustment
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.log.definitions import ContractDefined
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.series.policy import reclassification_warning
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import day_of, shown
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.contracts.contract_values import CONVERTED, Gap
from indexledger.projections.contracts.contracts import Adjustment, Contract
from indexledger.projections.indices.definitions import definitions, resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import series_ids

_COLUMNS = ("date", "period", "change_percent", "price", "status", "price_today", "difference")
_ADVICE = (
    "If it was published by then, import that release. If not, a clause can provide for this with a later "
    'date, or with if_missing = "latest", "previous", "successor", "parent" or "renegotiate"'
)


@command("escalate", "escalate office-lease --as-of 2024-06-01", http=True, cacheable=False)
def escalate(self: ViewState, id: Id) -> Table:
    """Show a contract's price adjustments, each from the index values known on its own date."""
    knowledge = self._knowledge
    contract = contract_named(knowledge, id)
    through = day_of(min(knowledge.as_of, _present(knowledge, self._session)), knowledge.zone)
    dues = list(takewhile(lambda due: due.date <= through, contract.terms.dues()))
    adjustments = priced_adjustments(contract, dues)
    rows: list[tuple[Cell, ...]] = []
    today = with_hindsight(contract, dues)
    for adjustment, revised in zip_longest(adjustments, today):
        due, made = adjustment.due, adjustment.priced
        assert made is not None
        now = (revised.price, ARITHMETIC.subtract(revised.price, made.price)) if revised else (None, None)
        rows.append(
            (due.date, str(due.period), made.change_percent, made.price, " ".join(adjustment.marks), *now)
        )
    notes = list(dict.fromkeys(note for each in adjustments for note in warnings(contract, each)))
    if len(today) < len(dues):
        notes.append(f"from {dues[len(today)].date} there is no price_today: today's data can't give one")
    if upcoming := next((due for due in contract.terms.dues() if due.date > through), None):
        notes.append(f"the next adjustment is on {upcoming.date}, from the index for {upcoming.period}")
    return Table(
        _COLUMNS, tuple(rows), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=tuple(notes)
    )


def contract_named(knowledge: Knowledge, given: str) -> Contract:
    """Return a contract with the terms known at the as-of date, or raise `NotFoundError`."""
    name, prefix = clean_id(given), knowledge.prefix
    if not (entries := prefix.select(ContractDefined, {name})):
        held = {id for entry in prefix.select(ContractDefined) for id in entry.ids()}
        near = describe_kind_of_id(prefix, name) or suggestion(name, held) or " `define` records one."
        raise NotFoundError(f"the ledger has no contract {quoted(name)} at seq {prefix.seq}.{near}")
    if not (versions := definitions(knowledge, {name}).get(name)):
        raise NotFoundError(
            f"{quoted(name)} was not defined{as_known(knowledge)}: its terms are known from "
            f"{shown(entries[0].header.known_from, knowledge.zone)}"
        )
    return Contract(knowledge, ContractTerms.read(versions[-1]))


def _present(knowledge: Knowledge, session: Session) -> Instant:
    """Return the present instant or, for a view pinned to an earlier seq, when that seq was superseded."""
    head, seq = session.prefix(), knowledge.prefix.seq
    return now_after(head) if seq >= head.seq else head.entry(seq + 1).header.recorded_at


def priced_adjustments(contract: Contract, dues: Sequence[DueAdjustment]) -> list[Adjustment]:
    """Return every due adjustment with its price, or refuse and name the first missing value."""
    adjustments = list(contract.adjustments(dues))
    if adjustments and (last := adjustments[-1]).priced is None:
        gap, fallback = last.gaps[0], contract.terms.if_missing
        advice = f'if_missing = "{fallback}" does not help: {gap.fallback}' if gap.fallback else _ADVICE
        if len(adjustments) > 1:
            advice += f". --as-of {adjustments[-2].due.date} gives the adjustments before it"
        raise NotFoundError(
            f"{quoted(contract.terms.id)} can't be adjusted on {last.due.date}: "
            f"{_describe_gap(contract, last, gap)}. {advice}"
        )
    return adjustments


def with_hindsight(contract: Contract, dues: Sequence[DueAdjustment]) -> list[AdjustedPrice]:
    """Return the prices that all the known data gives, for as long as the adjustments can be made."""
    found = []
    try:
        for adjustment in contract.adjustments(dues, with_hindsight=True):
            if adjustment.priced:
                found.append(adjustment.priced)
    except InvalidInputError:
        # A level since revised to zero must not hide the prices that were really set.
        pass
    return found


def adjustment_for(knowledge: Knowledge, given: str, period: Period) -> Adjustment:
    """Return the adjustment that `explain` shows for a contract and a period."""
    contract = contract_named(knowledge, given)
    return priced_adjustments(contract, dues_up_to(contract, period))[-1]


def dues_up_to(contract: Contract, period: Period) -> list[DueAdjustment]:
    """Return the due adjustments from the first through the one that a period refers to.

    A day refers to the adjustment on that date, and a longer period to the last one that uses its index. If
    there is none, each falls back on the other meaning.
    """
    knowledge, terms = contract.knowledge, contract.terms
    dues = list(terms.dues())
    first, last = period.first_day, period.last_day
    dated = [at for at, due in enumerate(dues) if first <= due.date <= last]
    using = [at for at, due in enumerate(dues) if due.period == period]
    if not (found := dated or using if first == last else using or dated):
        near = min(dues, key=lambda due: abs(due.date - first))
        raise NotFoundError(
            f"{quoted(terms.id)} has no adjustment for {period}. The nearest is on {near.date}, from "
            f"{near.period}"
        )
    today = day_of(min(knowledge.as_of, now_after(knowledge.prefix)), knowledge.zone)
    if not (past := [at for at in found if dues[at].date <= today]):
        raise NotFoundError(
            f"{quoted(terms.id)} is not adjusted until {dues[found[0]].date}, which is after {today}"
        )
    return dues[: past[-1] + 1]


def warnings(contract: Contract, adjustment: Adjustment) -> Iterator[str]:
    """Yield what the parties should know about an adjustment, such as a carried or converted value."""
    zone = contract.knowledge.zone
    for gap in adjustment.gaps:
        lack = _describe_gap(contract, adjustment, gap)
        yield f"on {adjustment.due.date} the price holds, and the parties must renegotiate: {lack}"
    for base in adjustment.rebasings:
        yield (
            f"the index was rebased to {base.label} on {day_of(base.since, zone)}. Points are counted on "
            "the new base, and a rebasing changes what a point is worth: the parties may need a new "
            "amount_per_point"
        )
    for reading in adjustment.readings if not adjustment.gaps else ():
        if reading.value.period != reading.wanted:
            lack = _describe_gap(contract, adjustment, Gap(reading.series, reading.wanted))
            yield f"on {adjustment.due.date}, {reading.value.period} is carried: {lack}"
        if CONVERTED in reading.marks:
            yield "a converted value was put on a later base by that rebasing's factor, and is unofficial"
        if reading.value.series.id != reading.series.id:
            relation = contract.terms.if_missing
            link = ", through an unofficial link" if reading.links else ""
            yield f"{reading.value.series.id} stands in for {reading.series.id} as its {relation}{link}"
        for each in reading.links:
            if each.old.series.policy.reclassified and contract.terms.if_missing == "successor":
                yield reclassification_warning(each.old.series.id, each.new.series.id)
    for bound in {"floor", "cap"}.intersection(adjustment.marks):
        yield f"the {bound} was reached, so the parties may want to renegotiate"


def why_empty(knowledge: Knowledge, name: str) -> str:
    """Return why a series that a contract names has no values."""
    if resolve_index(knowledge, name):
        return "a contract reads an index's published levels, and it has none"
    near = suggestion(name, series_ids(knowledge.prefix))
    return f"the ledger has no values of it.{near}" if near else "the ledger has no values of it"


def _describe_gap(contract: Contract, adjustment: Adjustment, gap: Gap) -> str:
    """Say which value an adjustment lacks, and why."""
    knowledge, series, version = contract.knowledge, gap.series, contract.terms.version
    if not knowledge.prefix.has(ValuesStated, set(series.policy.codes)):
        cause = why_empty(knowledge, series.id)
    elif len(series.version(version).of(gap.period).at(adjustment.known_by)):
        cause = "it is on an earlier base, and no period published on both gives a factor"
    else:
        cause = cause_of_no_level(knowledge, series, gap.period, adjustment.known_by, version)
    level = "final level" if version == "final" else "level"
    return f"{quoted(series.id)} had no {level} for {gap.period} ({cause})"
