"""A total return bond index, weighted by amount and rebalanced at each month end."""

from collections.abc import Iterable
from datetime import date

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, Rebalance
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.methods.bonds import month_ends
from indexledger.domain.methods.bonds.prices import CLEAN
from indexledger.domain.methods.bonds.selection import (
    BondRules,
    candidates,
    is_outstanding,
    select,
    short_list,
)
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.bond_index import BondCalculation
from indexledger.projections.methods.bonds.currency_doubts import currency_doubts
from indexledger.projections.methods.bonds.doubts import member_doubts
from indexledger.projections.methods.bonds.holdings import holdings
from indexledger.projections.methods.method import Method

# With no price as recent as this, the prices were not yet known, and a selection would mean nothing.
_STALE_DAYS = 31


class BondMethod(Method[BondRules]):
    """The `bond` method."""

    calculation_version = 2

    def read(self, keys: Keys, base_period: Period) -> BondRules:
        return BondRules.read(keys)

    def calculate(self, index: Index[BondRules], inputs: Inputs) -> Calculation:
        return BondCalculation(index, inputs)

    def continue_from(self, index: Index[BondRules], inputs: Inputs, saved: SavedCalculation) -> Calculation:
        return BondCalculation(index, inputs, saved=saved)

    def resume(
        self, index: Index[BondRules], inputs: Inputs, earlier: Calculation, since: PeriodCode
    ) -> Calculation:
        return BondCalculation(
            index, inputs, (earlier, Day(since)) if isinstance(earlier, BondCalculation) else None
        )

    def schedule(self, index: Index[BondRules], inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        return month_ends.dues(Day(index.base_period.code), inputs.calendar(index.calendar), through)

    def awaited(self, index: Index[BondRules], inputs: Inputs, due: DueRebalance) -> str | None:
        return awaited_prices(Day(index.base_period.code), inputs, due)

    def compose(self, index: Index[BondRules], inputs: Inputs, due: DueRebalance) -> Composition:
        return _select_members(index.rules, inputs, due, due.determined)

    def preview(self, index: Index[BondRules], inputs: Inputs, day: Day) -> Section:
        rebalances, notes = preliminary_rebalances(index, inputs, day)
        coming, before = rebalances[-1], rebalances[-2].instruments if len(rebalances) > 1 else ()
        held = holdings(
            rebalances,
            coming.effective,
            inputs.calendar(index.calendar),
            inputs,
            priced_by=day,
            currency=index.rules.currency,
        )
        total, effective = sum(each.opening_value for each in held), date.fromordinal(coming.effective)
        rows: list[tuple[Figure, ...]] = []
        for each in held:
            change = "stays" if each.bond.id in before else "joins"
            rows.append((each.bond.id, each.opening_value / total, each.quantity, change, effective))
        if leaving := sorted(set(before).difference(coming.instruments)):
            notes.append(f"leaving: {', '.join(leaving)}")
        return Section("Preview", ("instrument", "weight", "quantity", "change", "effective"), rows, notes)

    def doubts(self, index: Index[BondRules], inputs: Inputs) -> Iterable[Doubt]:
        rebalances = [each for each, _ in inputs.rebalances(index.id)]
        if rebalances:
            start = rebalances[-1].effective
            priced = market.priced_days(inputs, start, month_ends.month_end(Day(start + 1)))
            last = Day(int(priced.max(initial=start)))
            yield from member_doubts(rebalances, last, inputs.calendar(index.calendar), inputs)
            yield from currency_doubts(index, rebalances, last, inputs)


def awaited_prices(base: Day, inputs: Inputs, due: DueRebalance) -> str | None:
    """Describe the prices that a rebalance waits for, or return None.

    The base day never waits, because missing prices there are a mistake and not a delay.
    """
    day = due.determined
    if due.effective == base or any(len(market.priced_days(inputs, day, last)) for last in (day, LAST_DAY)):
        return None
    return f"bond prices for {iso(day)}"


def _select_members(rules: BondRules, inputs: Inputs, due: DueRebalance, priced_by: Day) -> Composition:
    """Choose the members of a rebalance, from the prices up to the day `priced_by`."""
    instruments = inputs.instruments()
    if not (bonds := candidates(instruments, due.determined)) and not any(
        instruments.on(each, "maturity", due.determined) for each in instruments.ids
    ):
        raise InvalidInputError(f"no bond is described by {iso(due.determined)}. Import them as instruments")
    prices = market.quotes(inputs, bonds, CLEAN, priced_by, priced_by)
    latest = max((each.latest(priced_by)[1] for each in prices.values()), default=priced_by)
    redemptions = market.redemptions(inputs, set(bonds), (due.determined, due.known_on))
    is_stale = latest < priced_by - _STALE_DAYS
    if is_stale and (
        unpriced := [b for b in bonds if is_outstanding(instruments, b, redemptions.get(b, ()), priced_by)]
    ):
        since = f"since {iso(latest)}" if latest else f"by {iso(priced_by)}"
        raise InvalidInputError(f"no bond has a clean price {since}, of {short_list(unpriced)}")
    notes = [f"the latest price known is of {iso(latest)}"] if latest < priced_by and not is_stale else []
    return select(rules, due, instruments, prices, redemptions, notes)


def preliminary_rebalances(
    index: Index[BondRules], inputs: Inputs, day: Day
) -> tuple[list[Rebalance], list[str]]:
    """Return the recorded rebalances and the next as the prices up to a day give it, with notes."""
    base, calendar = Day(index.base_period.code), inputs.calendar(index.calendar)
    due = month_ends.due_on(base if day <= base else month_ends.month_end(day), base, calendar)
    found = _select_members(index.rules, inputs, due, calendar.on_or_before(min(day, due.determined)))
    coming = Rebalance(
        Instant(0), index.id, due.effective, due.determined, due.reason, 0, Instant(0), False,
        found.instruments, (), found.quantities, (), (),
    )  # fmt: skip
    lists = month_ends.list_days(due.effective, calendar)
    kind = next((name for name, due_day in reversed(lists.items()) if due_day <= day), "early")
    notes = [
        f"the {kind} list for {iso(due.effective)}, as of {iso(day)}: nothing is recorded. Lists are due on "
        + ", ".join(f"{iso(due_day)} ({name})" for name, due_day in lists.items()),
        *found.notes,
    ]
    earlier = [each for each, _ in inputs.rebalances(index.id) if each.effective < due.effective]
    return [*earlier, coming], notes


METHOD = BondMethod()
