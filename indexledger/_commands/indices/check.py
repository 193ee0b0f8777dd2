"""The `check` command, which lists data that a person should look at. No doubt changes a level."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.imports.early_prices import early_price_notes
from indexledger._commands.indices.index_levels import known_index, variant_named
from indexledger._commands.parameters import End, Start
from indexledger._commands.questions import PeriodRange, as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import LedgerError, NotFoundError, counted, quoted, suggestion
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import MembersListed
from indexledger.domain.log.events import Event, ValuesStated
from indexledger.domain.methods.equity.doubts import REPEAT_DAYS, doubts_about_shares
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.ids import clean_id, field_id
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.methods import method_named
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.own_calendars import unexplained_by_own_calendar
from indexledger.projections.methods.equity.recent_actions import RecentActions
from indexledger.projections.methods.equity.unmatched import UnmatchedNames
from indexledger.projections.methods.equity.vendor_doubts import vendor_doubts
from indexledger.projections.series.catalogue import series_ids

_CLOSE = field_id("", "close")
_SHARES_A_BATCH, _CLOSES_A_BATCH = 1_000, 5_000_000
# Past these sizes an import skips the search for doubts, and leaves it to `check`.
_MOST_VALUES_AFTER_IMPORT = 1_000_000
_MOST_BYTES_AFTER_IMPORT = 2 * 2**20
_DOUBTS_NAMED = 3


@command("check", "check --from 2024-01", http=True)
def check(
    self: ViewState,
    id: Annotated[str | None, Help("Only this index or instrument.", "[ID]")] = None,
    *,
    start: Start = None,
    end: End = None,
) -> Table:
    """List doubts about the data, such as a jump with no corporate action. None of them changes a level."""
    span = PeriodRange.of(None, start, end, None)
    knowledge = Knowledge(self._knowledge.prefix.with_event_cache(), self._knowledge.as_of)
    # Every import loads this module, and only `check` needs these.
    from indexledger._commands.judgement.input_judgements import judgement_doubts
    from indexledger.projections.methods.bonds.misreadings import misread_terms

    inputs = Inputs(knowledge)
    priced = _with_closes(series_ids(knowledge.prefix))
    if id is None:
        doubts = [doubt for index in index_ids(knowledge) for doubt in _about_index(inputs, index)]
        doubts += [*_about_shares(inputs, priced, Frequency.DAILY.codes), *judgement_doubts(knowledge)]
        doubts += misread_terms(inputs)
        doubts += UnmatchedNames(inputs).everywhere()
    elif variant_named(knowledge, id):
        doubts = list(_about_index(inputs, known_index(knowledge, id).index))
        all_reads = (inputs.reads, *inputs.reads_of.values())
        used = {name for reads in all_reads for ids, _ in reads.values for name in ids}
        doubts += _about_shares(inputs, _with_closes(used), Frequency.DAILY.codes)
        doubts += [doubt for doubt in judgement_doubts(knowledge) if doubt.id in used]
        listed = inputs.records(MembersListed, {known_index(knowledge, id).index})
        doubts += UnmatchedNames(inputs).among([each for each, _ in listed])
    elif (name := clean_id(id).removesuffix(_CLOSE)) in priced:
        doubts = [doubt for doubt in _about_shares(inputs, priced, Frequency.DAILY.codes) if doubt.id == name]
        doubts += [doubt for doubt in judgement_doubts(knowledge) if doubt.id.startswith(field_id(name, ""))]
    else:
        near = suggestion(name, [*priced, *index_ids(knowledge)])
        raise NotFoundError(f"{quoted(name)} is neither an index nor an instrument with closes.{near}")
    distinct = {(d.id, d.period, d.kind): d for d in reversed(doubts) if _is_within(d, span)}
    rows = tuple((d.id, d.period, d.kind, d.detail) for _, d in sorted(distinct.items()))
    notes = (_tally(list(distinct.values())) if rows else "no doubts",)
    columns = ("id", "period", "kind", "detail")
    return Table(columns, rows, seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=notes)


def import_doubt_notes(after: Prefix, events: Sequence[Event]) -> list[str]:
    """Return a few notes on the doubts about the prices, actions and members that an import brings."""
    stating = [event for event in events if isinstance(event, ValuesStated)]
    return [
        *early_price_notes(stating, after.zone),
        *_about_new_names(after, events),
        *_about_new_bond_prices(stating),
        *_about_new_closes(after, events, stating),
    ]


def _about_new_names(after: Prefix, events: Sequence[Event]) -> list[str]:
    naming = [event for event in events if isinstance(event, CorporateActionsAnnounced | MembersListed)]
    if not naming:
        return []
    records = [record for event in naming for record in event.records]
    return _doubt_notes(list(UnmatchedNames(Inputs(Knowledge(after))).among(records)))


def _doubt_notes(doubts: Sequence[Doubt]) -> list[str]:
    named = [f"doubt: {d.id} {d.period}: {d.kind}: {d.detail}" for d in doubts[:_DOUBTS_NAMED]]
    return [*named, f"{_tally(doubts)}. `check` lists them"] if len(doubts) > _DOUBTS_NAMED else named


def _about_new_bond_prices(stating: Sequence[ValuesStated]) -> list[str]:
    if not (priced := [event for event in stating if any(name.endswith(":clean") for name in event.ids)]):
        return []
    from indexledger.projections.methods.bonds.doubts import implausible_prices

    return [note for event in priced for note in implausible_prices(event.observations)][: _DOUBTS_NAMED + 1]


def _about_new_closes(after: Prefix, events: Sequence[Event], stating: Sequence[ValuesStated]) -> list[str]:
    actions = [a for event in events if isinstance(event, CorporateActionsAnnounced) for a in event.records]
    priced = _with_closes(name for event in stating for name in event.ids)
    names = {*priced, *(action.instrument for action in actions)} - {""}
    days = [day for event in stating for day in event.period_range]
    days += [action.ex_date for action in actions if action.ex_date]
    if not names or not days or min(days) > Frequency.DAILY.codes[1]:
        return []
    periods = Day(min(days) - REPEAT_DAYS), Day(min(max(days) + REPEAT_DAYS, date.max.toordinal()))
    held = after.select(ValuesStated, {name + _CLOSE for name in names}, periods=periods)
    if (
        sum(len(event.observations) for event in stating) > _MOST_VALUES_AFTER_IMPORT
        or sum(entry.size for entry in held) > _MOST_BYTES_AFTER_IMPORT
    ):
        return ["there is too much to look over for doubts now. Run `check`"]

    def new_doubts(inputs: Inputs, instruments: set[str]) -> list[Doubt]:
        found = _about_shares(inputs, sorted(instruments), periods)
        return [doubt for doubt in found if iso(Day(min(days))) <= doubt.period <= iso(periods[1])]

    doubts = new_doubts(RecentActions(after, periods[0]), names)
    # An action that was announced long before may explain a jump.
    jumped = {doubt.id for doubt in doubts if doubt.kind == "jump"}
    jumps = [doubt for doubt in new_doubts(Inputs(Knowledge(after)), jumped) if doubt.kind == "jump"]
    unexplained = {(doubt.id, doubt.period): doubt for doubt in jumps}
    confirmed = (unexplained.get((d.id, d.period)) if d.kind == "jump" else d for d in doubts)
    return _doubt_notes([doubt for doubt in confirmed if doubt])


def _with_closes(series: Iterable[str]) -> list[str]:
    return sorted({name.removesuffix(_CLOSE) for name in series if name.endswith(_CLOSE)})


def _about_index(inputs: Inputs, name: str) -> Iterator[Doubt]:
    index = inputs.versions(name)[-1]
    try:
        yield from method_named(index.method).doubts(index, inputs)
    except LedgerError as cause:
        yield Doubt(name, "", "no levels", str(cause))


def _about_shares(
    inputs: Inputs, instruments: Sequence[str], periods: tuple[PeriodCode, PeriodCode]
) -> Iterator[Doubt]:
    size = max(_SHARES_A_BATCH, _CLOSES_A_BATCH // (periods[1] - periods[0] + 1))
    for start in range(0, len(instruments), size):
        batch = set(instruments[start : start + size])
        ids, announced = shares.related(inputs, batch)
        matrix = inputs.matrix([name + _CLOSE for name in ids], periods)
        market = shares.market_of(inputs, matrix.periods, ids, matrix, announced)
        actions = [action for action, _ in announced if periods[0] <= action.ex_date <= periods[1]]
        unexplained = partial(unexplained_by_own_calendar, inputs, market)
        yield from (doubt for doubt in doubts_about_shares(market, actions, unexplained) if doubt.id in batch)
        yield from vendor_doubts(inputs, batch, periods)


def _is_within(doubt: Doubt, span: PeriodRange) -> bool:
    if not doubt.period or not (span.start or span.end):
        return True
    period = Period.parse(doubt.period)
    is_early = span.start is not None and period.last_day < span.start.first_day
    return not is_early and (span.end is None or period.first_day <= span.end.last_day)


def _tally(doubts: Sequence[Doubt]) -> str:
    kinds = Counter(doubt.kind for doubt in doubts).most_common()
    return f"{counted(len(doubts), 'doubt')}: {', '.join(f'{kind} {count:,}' for kind, count in kinds)}"
