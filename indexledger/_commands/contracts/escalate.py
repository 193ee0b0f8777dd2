"""A contract's schedule of prices, and why an adjustment can't be made."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import takewhile, zip_longest

from indexledger._commands.declaration import command
from indexledger._commands.indices.index_levels import what_it_is
from indexledger._commands.parameters import Id
from indexledger._commands.questions import as_known, as_of_moment, cause_of_no_level
from indexledger._commands.session import Session, now_after
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.contracts.pricing import Priced
from indexledger.domain.contracts.terms import ContractTerms, DueAdjustment
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.log.definitions import ContractDefined
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.series.policy import reclassification_warning
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import day_of, shown
from indexledger.domain.values.periods import Period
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
    return _adjustment_table(self._knowledge, id, self._session)


def contract_named(knowledge: Knowledge, given: str) -> Contract:
    """With the terms known at the as-of date."""
    name, prefix = clean_id(given), knowledge.prefix
    if not (entries := prefix.select(ContractDefined, {name})):
        held = {id for entry in prefix.select(ContractDefined) for id in entry.ids()}
        near = what_it_is(prefix, name) or suggestion(name, held) or " `define` records one."
        raise NotFoundError(f"the ledger has no contract {quoted(name)} at seq {prefix.seq}.{near}")
    if not (versions := definitions(knowledge, {name}).get(name)):
        raise NotFoundError(
            f"{quoted(name)} was not defined{as_known(knowledge)}: its terms are known from "
            f"{shown(entries[0].header.known_from, knowledge.zone)}"
        )
    return Contract(knowledge, ContractTerms.read(versions[-1]))


def _adjustment_table(knowledge: Knowledge, given: str, session: Session) -> Table:
    contract = contract_named(knowledge, given)
    through = day_of(min(knowledge.as_of, _present(knowledge, session)), knowledge.zone)
    dues = dues_through(contract.terms, through)
    adjustments = priced(contract, dues)
    rows: list[tuple[Cell, ...]] = []
    today = with_hindsight(contract, dues)
    for adjustment, again in zip_longest(adjustments, today):
        due, made = adjustment.due, adjustment.priced
        assert made is not None
        now = (again.price, ARITHMETIC.subtract(again.price, made.price)) if again else (None, None)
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


def _present(knowledge: Knowledge, session: Session) -> int:
    """Now. For a view pinned in the past, the last moment at which the log stood there."""
    head, seq = session.prefix(), knowledge.prefix.seq
    return now_after(head) if seq >= head.seq else head.entry(seq + 1).header.recorded_at


def dues_through(terms: ContractTerms, day: date) -> list[DueAdjustment]:
    return list(takewhile(lambda due: due.date <= day, terms.dues()))


def priced(contract: Contract, dues: Sequence[DueAdjustment]) -> list[Adjustment]:
    """All of them, or a refusal that names the first value missing."""
    adjustments = list(contract.adjustments(dues))
    if adjustments and (last := adjustments[-1]).priced is None:
        gap, fallback = last.gaps[0], contract.terms.if_missing
        advice = f'if_missing = "{fallback}" does not help: {gap.fallback}' if gap.fallback else _ADVICE
        earlier = (
            f". --as-of {adjustments[-2].due.date} gives the adjustments before it"
            if len(adjustments) > 1
            else ""
        )
        raise NotFoundError(
            f"{quoted(contract.terms.id)} can't be adjusted on {last.due.date}: "
            f"{_lack(contract, last, gap)}. "
            f"{advice}{earlier}"
        )
    return adjustments


def with_hindsight(contract: Contract, dues: Sequence[DueAdjustment]) -> list[Priced]:
    """The same adjustments on all that is known, for as long as they can be made."""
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
    """The one that `explain` explains."""
    contract = contract_named(knowledge, given)
    return priced(contract, dues_up_to(contract, period))[-1]


def dues_up_to(contract: Contract, period: Period) -> list[DueAdjustment]:
    """Through the one dated that day; or else the last that uses that period, or is dated in it."""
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
    zone = contract.knowledge.zone
    for gap in adjustment.gaps:
        lack = _lack(contract, adjustment, gap)
        yield f"on {adjustment.due.date} the price holds, and the parties must renegotiate: {lack}"
    for base in adjustment.rebasings:
        yield (
            f"the index was rebased to {base.label} on {day_of(base.since, zone)}. Points are counted on "
            "the new "
            "base, and a rebasing changes what a point is worth: the parties may need a new amount_per_point"
        )
    for reading in adjustment.readings if not adjustment.gaps else ():
        if reading.value.period != reading.wanted:
            lack = _lack(contract, adjustment, Gap(reading.series, reading.wanted))
            yield f"on {adjustment.due.date}, {reading.value.period} is carried: {lack}"
        if CONVERTED in reading.marks:
            yield "a converted value was put on a later base by that rebasing's factor, and is unofficial"
        if reading.value.series.id != reading.series.id:
            relation = contract.terms.if_missing
            link = ", through an unofficial link" * bool(reading.links)
            yield f"{reading.value.series.id} stands in for {reading.series.id} as its {relation}{link}"
        for each in reading.links:
            if each.old.series.policy.reclassified and contract.terms.if_missing == "successor":
                yield reclassification_warning(each.old.series.id, each.new.series.id)
    for bound in {"floor", "cap"}.intersection(adjustment.marks):
        yield f"the {bound} was reached, so the parties may want to renegotiate"


def why_empty(knowledge: Knowledge, name: str) -> str:
    if resolve_index(knowledge, name):
        return "a contract reads an index's published levels, and it has none"
    near = suggestion(name, series_ids(knowledge.prefix))
    return f"the ledger has no values of it{'.' * bool(near)}{near}"


def _lack(contract: Contract, adjustment: Adjustment, gap: Gap) -> str:
    knowledge, series, version = contract.knowledge, gap.series, contract.terms.version
    if not knowledge.prefix.select(ValuesStated, set(series.policy.codes)):
        cause = why_empty(knowledge, series.id)
    elif len(series.version(version).of(gap.period).at(adjustment.known_by)):
        cause = "it is on an earlier base, and no period published on both gives a factor"
    else:
        cause = cause_of_no_level(knowledge, series, gap.period, adjustment.known_by, version)
    return f"{quoted(series.id)} had no {'final ' * (version == 'final')}level for {gap.period} ({cause})"
