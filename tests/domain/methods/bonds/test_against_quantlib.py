"""Our arithmetic takes many days at once. QuantLib's own bonds, asked day by day, must agree with it.

QuantLib pays unequal 30/360 coupons, and steps back from a date that February cut short. Bonds that meet
either are left to test_coupon_periods.py.
"""

import random
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from indexledger.domain.indices.calendars import Calendar
from indexledger.domain.indices.conventions import DAY_COUNTS, holidays
from indexledger.domain.indices.instruments import Attribute, Instruments
from indexledger.domain.methods.bonds.bond import Bond

UK = Calendar.of("UK", holidays("UK")[0])
OTHER_DAY_COUNTS = {
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}


def ordinal(day):
    return day.to_date().toordinal()


def ours(**terms):
    stated = [(Attribute(0, "B", name, 1, str(text)), 1) for name, text in terms.items() if text is not None]
    return Bond("B", Instruments(stated), (), UK)


def random_bond(chance, day_count):
    """Month ends, short and long first coupons and ex-dividend periods are all common."""
    maturity = ql.Date(1, chance.randint(1, 12), chance.randint(2027, 2034))
    is_thirty = day_count.startswith("30")
    maturity += chance.choice(
        [6, 14, 26 if is_thirty else 27, 26 if is_thirty else ql.Date.endOfMonth(maturity) - maturity]
    )
    frequency, coupon, ex_days = (
        chance.choice([1, 2, 2, 4, 12]),
        chance.randint(1, 64) / 8,
        0 if day_count == "30/360" else chance.choice([0, 7]),
    )
    issue = chance.choice([ql.Date(1, 1, 2023) + chance.randint(0, 500), maturity - ql.Period(4, ql.Years)])

    def schedule(first):
        return ql.Schedule(
            issue, maturity, ql.Period(12 // frequency, ql.Months), ql.NullCalendar(), ql.Unadjusted,
            ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity), first,
        )  # fmt: skip

    short = schedule(ql.Date())
    first = short[2] if not short.isRegular(1) and chance.random() < 0.5 else None
    dates = schedule(first or ql.Date())
    counter = OTHER_DAY_COUNTS.get(day_count) or ql.ActualActual(ql.ActualActual.ISMA, dates)
    theirs = ql.FixedRateBond(
        0, 100.0, dates, [coupon / 100], counter, ql.Unadjusted, 100.0, issue, ql.NullCalendar(),
        ql.Period(ex_days, ql.Days), ql.UnitedKingdom(ql.UnitedKingdom.Settlement), ql.Unadjusted, False,
    )  # fmt: skip
    terms = {"coupon": coupon, "frequency": frequency, "day_count": day_count, "ex_dividend_days": ex_days}
    days = {"issue_date": issue.ISO(), "maturity": maturity.ISO(), "first_coupon": first and first.ISO()}
    return ours(**terms, **days), theirs, counter


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_accrued_interest_and_coupons_agree_on_random_bonds(day_count):
    chance = random.Random(day_count)
    for _ in range(120 if day_count == "ACT/ACT" else 25):
        bond, theirs, _ = random_bond(chance, day_count)
        start, end = theirs.issueDate(), theirs.maturityDate()
        days = [start + count for count in range(1, 760)] + [end - count for count in range(40, -1, -1)]
        position = bond.position(ordinal(start) - 30, np.array([ordinal(day) for day in days]))
        assert np.abs(position.accrued - [theirs.accruedAmount(day) for day in days]).max() < 1e-11
        paid = position.coupons[-1] + position.redemptions[-1]
        assert paid == pytest.approx(sum(flow.amount() for flow in theirs.cashflows()), abs=1e-10)


@pytest.mark.parametrize("day_count", ["ACT/ACT", "ACT/365", "30E/360"])
def test_yield_and_duration_agree_whatever_the_evaluation_date(day_count):
    chance, settings = random.Random(day_count), ql.Settings.instance()
    before = settings.evaluationDate
    try:
        for _ in range(40):
            bond, theirs, counter = random_bond(chance, day_count)
            day, clean = theirs.issueDate() + chance.randint(1, 700), chance.uniform(70, 125)
            annual = counter, ql.Compounded, ql.Annual
            rate = ql.BondFunctions.bondYield(
                theirs, ql.BondPrice(clean, ql.BondPrice.Clean), *annual, day, 1e-13
            )
            duration = ql.BondFunctions.duration(theirs, rate, *annual, ql.Duration.Modified, day)
            settings.evaluationDate = chance.choice([day, ql.Date(1, 1, 1990), ql.Date(1, 1, 2090)])
            solved = bond.analytics(ordinal(day), clean)
            assert (solved.annual_yield, solved.modified_duration) == pytest.approx(
                (rate, duration), abs=1e-9
            )
    finally:
        settings.evaluationDate = before


def test_interest_runs_from_the_dated_date_as_in_the_treasurys_results_for_91282cjy8():
    bond = ours(
        coupon=1.75, frequency=2, dated_date="2024-01-15", issue_date="2024-01-31", maturity="2034-01-15"
    )
    per_thousand = 10 * bond.analytics(date(2024, 1, 31).toordinal(), 99.454975).accrued
    assert per_thousand == pytest.approx(0.769230, abs=1e-6)


def test_a_bond_with_one_short_period_accrues_over_the_regular_half_year():
    bond = ours(coupon=4, frequency=2, issue_date="2024-04-10", maturity="2024-07-15")
    days = np.array([date(2024, 5, 10).toordinal(), date(2024, 7, 15).toordinal()])
    position = bond.position(date(2024, 4, 10).toordinal(), days)
    # 15 January to 15 July is 182 days.
    assert (position.accrued[0], position.coupons[1]) == pytest.approx((2 * 30 / 182, 2 * 96 / 182))
