"""An index of the newest Treasury of one maturity, with 0.01% in the one before it."""

from collections.abc import Iterable, Sequence
from datetime import date

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, Finding
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.methods.bonds.on_the_run import WEIGHTS, Bucket, OnTheRunRules, holdings
from indexledger.domain.methods.bonds.prices import CLEAN, check_prices
from indexledger.domain.methods.bonds.selection import short_list
from indexledger.domain.methods.bonds.terms import DAYS_A_YEAR
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.doubts import member_doubts
from indexledger.projections.methods.bonds.rolls import Rolls
from indexledger.projections.methods.bonds.treasury_index import OnTheRunCalculation
from indexledger.projections.methods.method import Method

_ROLES = ("on the run", "previously on the run")


class OnTheRunMethod(Method[OnTheRunRules]):
    """The `on-the-run` method."""

    calculation_version = 2

    def read(self, keys: Keys, base_period: Period) -> OnTheRunRules:
        return OnTheRunRules.read(keys)

    def calculate(self, index: Index[OnTheRunRules], inputs: Inputs) -> Calculation:
        return OnTheRunCalculation(index, inputs)

    def continue_from(
        self, index: Index[OnTheRunRules], inputs: Inputs, saved: SavedCalculation
    ) -> Calculation:
        return OnTheRunCalculation(index, inputs, saved)

    def schedule(self, index: Index[OnTheRunRules], inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        """Return the rolls up to a day. Prices set the days, so a roll known late is still due."""
        rolls = Rolls(index, inputs)
        dues = [
            DueRebalance(each.effective, each.determined, each.effective, each.reason)
            for each, _ in rolls.recorded
        ]
        dues += map(rolls.due, rolls.unrecorded)
        return sorted((due for due in dues if due.effective <= through), key=lambda due: due.effective)

    def compose(self, index: Index[OnTheRunRules], inputs: Inputs, due: DueRebalance) -> Composition:
        rules, day, instruments = index.rules, due.effective, inputs.instruments()
        bucket = Bucket(rules, instruments)
        found = [
            issue for bond in instruments.ids if (issue := bucket.issue(bond, day)) and issue.maturity >= day
        ]
        issues = sorted(found, key=lambda issue: issue.newest_first)
        prices = market.quotes(inputs, [issue.bond for issue in issues], CLEAN, day, day)
        unpriced = {issue.bond for issue in issues if prices[issue.bond].latest(day)[1] < issue.issued}
        results = {
            issue.bond: issue.objection_on(day)
            or ("it has no clean price since its issue" if issue.bond in unpriced else "")
            for issue in issues
        }
        base = index.base_period.code
        earlier = [
            each.instruments for each, _ in inputs.rebalances(index.id) if base <= each.effective < day
        ]
        members = holdings(
            [bond for bond, result in results.items() if not result], earlier[-1] if earlier else ()
        )
        if not members and not earlier:
            causes = short_list([f"{bond} ({result})" for bond, result in results.items()])
            raise InvalidInputError(
                f"no security of {rules.min_years:g} to {rules.max_years:g} years is eligible, issued and "
                f"priced on {iso(day)}"
                + (f". It passed over {causes}" if causes else ". Import them as instruments")
            )
        for bond in members:
            check_prices(bond, prices[bond], day, day, instruments)
        results.update(zip(members, _ROLES, strict=False))
        findings: list[Finding] = []
        for issue in issues:
            years = round((issue.maturity - issue.issued) / DAYS_A_YEAR, 4)
            findings.append((issue.bond, results[issue.bond] or "an older issue", iso(issue.issued), years))
        notes = list(rules.filters.cautions(instruments)) if not earlier else []
        oldest = min((issue.issued for issue in issues if issue.bond in members), default=0)
        if doubtful := [i for i in issues if i.is_in_doubt and i.issued >= oldest and i.bond not in unpriced]:
            notes.append(f"passed over {short_list([f'{i.bond} ({i.objection})' for i in doubtful])}")
        if len(members) < len(WEIGHTS):
            notes.append(
                f"only {members[0]} is eligible and priced" if members else "it is empty and keeps its level"
            )
        return Composition(
            members, _weights(members), (), ("instrument", "result", "issued", "years"), findings, notes
        )

    def preview(self, index: Index[OnTheRunRules], inputs: Inputs, day: Day) -> Section | None:
        """If no roll is due, return the one that an announced issue will bring once it is priced."""
        rolls = Rolls(index, inputs)
        held = [each.instruments for each, _ in rolls.recorded if each.effective <= day]
        if (
            not held
            or any(roll.day <= day for roll in rolls.unrecorded)
            or not (issue := rolls.announced(day))
        ):
            return None
        members = (issue.bond, *held[-1][:1])
        rows: list[tuple[Figure, ...]] = [
            (bond, weight, None, change, date.fromordinal(issue.issued))
            for bond, weight, change in zip(members, _weights(members), ("joins", "stays"), strict=False)
        ]
        note = f"a preview: {issue.bond} joins at the first close from {iso(issue.issued)} on with a price"
        return Section("Preview", ("instrument", "weight", "quantity", "change", "effective"), rows, [note])

    def doubts(self, index: Index[OnTheRunRules], inputs: Inputs) -> Iterable[Doubt]:
        rolls = Rolls(index, inputs)
        last = max((int(each.days[-1]) for each in rolls.quotes.values() if len(each.days)), default=0)
        for issue, cause in rolls.passed_over(Day(last)):
            yield Doubt(issue.bond, iso(issue.issued), "no roll", f"{index.id} passes it over: {cause}")
        last = min([last, *(roll.day for roll in rolls.unrecorded)])
        yield from member_doubts([each for each, _ in rolls.recorded], Day(last), rolls.calendar, inputs)


def _weights(members: Sequence[str]) -> tuple[float, ...]:
    return WEIGHTS if len(members) == len(WEIGHTS) else (1.0,) * len(members)


METHOD = OnTheRunMethod()
