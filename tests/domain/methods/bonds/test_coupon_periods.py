"""Coupons, accrued interest and yields where a period is odd, or February or a 31st changes its length."""

import random
from calendar import monthrange
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from indexledger import InvalidInputError
from indexledger.domain.methods.bonds.bond import BadBondError
from tests.domain.methods.bonds.test_against_quantlib import ours


def day(text):
    return date.fromisoformat(text).toordinal()


def coupons(bond):
    paid = bond.payments(day("2000-01-01"), day("2100-01-01"))
    return {date.fromordinal(each.day).isoformat(): each.amount for each in paid if each.kind == "coupon"}


def accrued(bond, on):
    return bond.position(day("2000-01-01"), np.array([day(on)])).accrued[0]


@pytest.mark.parametrize("day_count", ["30/360", "30E/360", "ACT/ACT"])
@pytest.mark.parametrize("maturity", ["2027-05-29", "2027-05-30", "2027-05-31"])
def test_every_regular_coupon_is_the_rate_over_the_frequency(day_count, maturity):
    issued = maturity.replace("2027", "2023")
    bond = ours(coupon=5, frequency=4, day_count=day_count, issue_date=issued, maturity=maturity)
    assert list(coupons(bond).values()) == [1.25] * 16


def test_an_odd_30_360_coupon_counts_its_days():
    bond = ours(coupon=9, frequency=2, day_count="30/360", issue_date="2024-11-12", maturity="2025-08-31")
    # 12 November to 28 February is 3 x 30 + 16 days.
    assert coupons(bond) == pytest.approx({"2025-02-28": 9 * 106 / 360, "2025-08-31": 4.5})


def test_the_time_to_a_30_360_coupon_is_the_period_less_the_time_accrued():
    bond = ours(coupon=8, frequency=2, day_count="30/360", issue_date="2024-03-10", maturity="2025-03-10")
    # On 31 May, 81 days have accrued. So 99 are left, though 31 May to 10 September counts as 100.
    values = {years: amount / 1.07**years for years, amount in ((99 / 360, 4), (279 / 360, 104))}
    dirty = sum(values.values())
    solved = bond.analytics(day("2024-05-31"), dirty - 8 * 81 / 360)
    duration = sum(years * value for years, value in values.items()) / dirty / 1.07
    assert (solved.annual_yield, solved.modified_duration) == pytest.approx((0.07, duration), abs=1e-12)


def test_a_30_360_period_that_ends_in_february_is_half_a_year_in_a_yield():
    bond = ours(coupon=8, frequency=2, day_count="30/360", issue_date="2024-08-31", maturity="2025-08-31")
    solved = bond.analytics(day("2024-08-31"), 4 / 1.05**0.5 + 104 / 1.05)
    assert solved.annual_yield == pytest.approx(0.05, abs=1e-12)


def test_going_ex_dividend_under_30_360_changes_nothing_for_a_holder():
    terms = {"day_count": "30/360", "issue_date": "2024-08-31", "maturity": "2026-08-31"}
    bond = ours(coupon=7.2, frequency=2, ex_dividend_days=5, **terms)
    position = bond.position(day("2024-09-30"), np.array([day("2025-02-25")]))
    # 175 days have accrued at 0.02 a day, of a coupon of 3.6.
    assert (position.accrued[0], position.coming_coupon[0]) == pytest.approx((3.5 - 3.6, 3.6))


def test_a_bond_with_no_time_left_by_its_day_count_needs_no_contracts(desk):
    desk.load(
        "instrument,effective,coupon,frequency,day_count,issue_date,maturity,amount\n"
        "DUE,2024-01-02,5,2,30/360,2020-08-01,2024-08-01,900000000\n"
    )
    desk.prices("2024-07-31", "2024-07-31", DUE=99.99)
    desk.prices("2024-07-31", "2024-07-31", fields="price,ie01", S="0,0.0001")
    desk.define("B", "bond", "2024-07-31")
    desk.define("H", "inflation-hedged", "2024-07-31", 'underlying = "B"\nswaps = { 1 = "S" }')
    desk.ledger.rebalance("H")
    assert desk.held("H", "2024-07-31") == {"S": 0}
    assert desk.held("B", "2024-07-31", "duration") == {"DUE": 0}
    assert desk.held("B", "2024-07-31", "yield_percent") == {"DUE": None}
    assert desk.ledger.as_of().explain("H", period="2024-07-31").sections


def test_a_short_first_period_is_measured_from_the_cycle_and_not_from_february():
    bond = ours(coupon=8, frequency=4, issue_date="2024-12-10", maturity="2027-05-29")
    # 29 November to 28 February is 91 days.
    assert accrued(bond, "2025-01-09") == pytest.approx(2 * 30 / 91)
    assert coupons(bond)["2025-02-28"] == pytest.approx(2 * 80 / 91)


def test_a_long_first_period_that_spans_february_keeps_its_day_of_the_month():
    bond = ours(
        coupon=4, frequency=2, issue_date="2025-01-10", first_coupon="2025-08-30", maturity="2029-08-30"
    )
    # 30 August to 28 February is 182 days, of which it is in issue for 49.
    assert coupons(bond)["2025-08-30"] == pytest.approx(2 * 49 / 182 + 2)


@pytest.mark.parametrize(
    ("flag", "paid"), [(None, "12-31"), ("true", "12-31"), ("false", "12-30"), ("No", "12-30")]
)
def test_a_bond_that_matures_on_a_month_end_pays_on_them_unless_told_otherwise(flag, paid):
    bond = ours(coupon=4, frequency=2, issue_date="2025-06-30", maturity="2026-06-30", end_of_month=flag)
    assert coupons(bond) == {f"2025-{paid}": 2, "2026-06-30": 2}


def test_a_month_end_flag_that_is_neither_true_nor_false_is_never_guessed():
    bond = ours(coupon=4, frequency=2, issue_date="2025-06-30", maturity="2026-06-30", end_of_month="EOM")
    with pytest.raises(BadBondError, match="its end_of_month 'eom' is neither true nor false"):
        coupons(bond)


@pytest.mark.parametrize(
    ("maturity", "periods"),
    # 15 March to 15 September is 184 days, and the next half year 181.
    [("2025-05-20", 66 / 184), ("2025-11-01", 1 + 47 / 181)],
)
def test_an_odd_last_coupon_is_measured_by_the_regular_dates_after_it(maturity, periods):
    bond = ours(coupon=6, frequency=2, issue_date="2024-03-15", last_coupon="2025-03-15", maturity=maturity)
    assert coupons(bond) == pytest.approx({"2024-09-15": 3, "2025-03-15": 3, maturity: 3 * periods})
    assert accrued(bond, "2025-04-14") == pytest.approx(3 * 30 / 184)
    price = (100 + 3 * periods) / 1.04 ** (periods / 2)
    assert bond.analytics(day("2025-03-15"), price).annual_yield == pytest.approx(0.04, abs=1e-12)


def test_the_last_coupon_and_the_month_end_flag_are_read_as_people_write_them(desk):
    desk.load(
        "instrument,effective,coupon,frequency,issue_date,first_coupon,last_coupon,maturity,end_of_month,amount\n"
        "B,2024-01-02,6,2,2023-02-01,2023-10-30,30 Apr 2055,2055-06-15,NO,1000\n"
    )
    desk.prices("2024-01-31", "2024-01-31", B=100)
    desk.define("I", "bond", "2024-01-31")
    desk.ledger.rebalance("I")
    # 30 October to 30 April is 183 days.
    assert desk.held("I", "2024-01-31", "accrued") == pytest.approx({"B": 3 * 93 / 183})


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("last_coupon", "2031-01-15", "its last_coupon 2031-01-15 is after its maturity"),
        ("last_coupon", "2019-01-15", "its last_coupon 2019-01-15 is not after its issue_date"),
        ("end_of_month", "maybe", "'maybe' is neither true nor false"),
    ],
)
def test_an_impossible_last_coupon_or_flag_is_refused(desk, column, text, cause):
    with pytest.raises(InvalidInputError, match=f"line 2, column '{column}'.*{cause}"):
        desk.load(
            f"instrument,effective,issue_date,maturity,{column}\nB,2024-01-02,2020-01-15,2030-01-15,{text}\n"
        )


def test_icma_interest_agrees_with_counting_day_by_day_on_random_bonds():
    chance = random.Random(7)
    for _ in range(150):
        frequency, month = chance.choice([1, 2, 3, 4, 12]), chance.choice([2, 2, 4, 5, 8, 11])
        anchor = date(2028, month, min(chance.randint(27, 31), monthrange(2028, month)[1]))
        maturity, flag = anchor + timedelta(chance.choice([0, 0, 20, 200])), chance.random() < 0.5
        issued = date(2024, 1, 1) + timedelta(chance.randint(0, 500))
        usual = 31 if flag and anchor.day == monthrange(2028, month)[1] else anchor.day
        regular = [
            date(year, each, min(usual, monthrange(year, each)[1]))
            for year in range(2022, 2032)
            for each in range(1, 13)
            if (each - month) % (12 // frequency) == 0
        ]
        dates = [each for each in regular if issued < each <= anchor][chance.choice([0, 1]) :]
        bond = ours(
            coupon=6, frequency=frequency, issue_date=issued, first_coupon=dates[0], maturity=maturity,
            last_coupon=anchor if anchor < maturity else None, end_of_month=str(flag).lower(),
        )  # fmt: skip
        lengths = {
            start + timedelta(count): (end - start).days
            for start, end in pairwise(regular)
            for count in range((end - start).days)
        }
        interest, expected, paid = 0.0, [], {}
        for today in (issued + timedelta(count) for count in range(1, (maturity - issued).days + 1)):
            interest += 6 / frequency / lengths[today - timedelta(1)]
            if today in dates or today == maturity:
                paid[today.isoformat()], interest = interest, 0.0
            expected.append(interest)
        days = np.arange(issued.toordinal(), maturity.toordinal()) + 1
        assert np.abs(bond.position(issued.toordinal(), days).accrued - expected).max() < 1e-10
        assert coupons(bond) == pytest.approx(paid)
