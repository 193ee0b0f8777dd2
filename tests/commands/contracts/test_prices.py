import random
from decimal import ROUND_HALF_UP, Decimal

import pytest

from indexledger import InvalidInputError, NotFoundError
from tests.helpers import cells

MONTHLY = {"first_adjustment": "2020-03-01", "every_months": 1, "lag_months": 1}


def path(record, *levels):
    """From January 2020, each known as its month ends. Returns the keys of a contract adjusted by each."""
    record(*(f"X,2020-{month:02},{level}" for month, level in enumerate(levels, 1)), known_at="period")
    return MONTHLY | {"last_adjustment": f"2020-{len(levels) + 1:02}-01"}


@pytest.mark.parametrize(
    ("base", "current", "keys", "change", "price"),
    [
        ("110.0", "115.5", {}, "5", "1050.00"),
        ("110.0", "115.5", {"indexed_share": 0.7}, "5", "1035.00"),
        ("110.0", "115.5", {"amount_per_percent": '"7"'}, "5", "1035.00"),
        ("129.9", "136.0", {"percent_decimals": 1}, "4.7", "1047.00"),
        (
            "205.5",
            "206.5",
            {"method": '"points"', "amount_per_point": 2, "percent_decimals": 1},
            "0.5",
            "1002.00",
        ),
    ],
)
def test_the_worked_examples_of_the_guidance(record, escalated, base, current, keys, change, price):
    assert cells(escalated(**path(record, base, current), **keys), "change_percent", "price") == [
        (change, price)
    ]


def test_a_half_rounds_up_even_where_the_ratio_never_ends(record, escalated):
    # 3000 x 300.0005 / 300 is exactly 3000.005.
    assert cells(escalated(**path(record, 300, "300.0005"), base_price=3000), "price") == ["3000.01"]


def test_components_are_each_rebased_to_the_base_period_and_weighted(record, escalated):
    record("A,2020-01,200", "A,2021-01,220", "B,2020-01,50", "B,2021-01,49", known_at="period")
    for one, other in ((25, 75), (0.25, 0.75)):
        components = f'[{{series = "A", weight = {one}}}, {{series = "B", weight = {other}}}]'
        # 0.25 x 110 + 0.75 x 98 = 101
        assert cells(escalated(series=None, components=components), "price") == ["1010.00"]


@pytest.mark.parametrize(
    ("keys", "prices", "marks"),
    [
        ({"threshold_percent": 10}, "1000 1100 990 1200", "below-threshold,,,"),
        ({"floor_percent": 0, "cap_percent": 10}, "1020 1100 1000 1100", ",cap,floor,cap"),
        ({"direction": '"up"'}, "1020 1100 1100 1200", ",,held,"),
        # 1100 x 1200 / 990
        ({"direction": '"up"', "catch_up": "false"}, "1020 1100 1100 1333", ",,held,"),
        ({"direction": '"down"'}, "1000 1000 990 990", "held,held,,held"),
    ],
)
def test_limits_hold_the_price_and_are_flagged(record, escalated, keys, prices, marks):
    table = escalated(**path(record, 100, 102, 110, 99, 120), decimals=0, **keys)
    assert (cells(table, "price"), cells(table, "status")) == (prices.split(), marks.split(","))


def test_a_published_rate_moves_the_previous_price(record, escalated):
    keys = path(record, 9, "2.5", -2, 4) | {"method": '"published-rate"'}
    assert cells(escalated(**keys), "price") == ["1025.00", "1004.50", "1044.68"]
    assert cells(escalated(**keys, direction='"up"', cap_percent=6), "price") == [
        "1025.00",
        "1025.00",
        "1060.00",
    ]
    with pytest.raises(InvalidInputError, match=r'is -2 for 2020-03.*method = "published-rate"'):
        escalated(**keys | {"method": None})


def test_any_mix_of_terms_agrees_with_a_naive_model(record, escalated):
    chance = random.Random(6)
    index = [Decimal(chance.randrange(900, 1150)) / 10 for _ in range(10)]
    schedule = path(record, *index)

    def rounded(value, places):
        return value.quantize(Decimal(10) ** -places, ROUND_HALF_UP)

    for _ in range(40):
        places, threshold = chance.choice([None, 0, 1]), chance.choice([None, 4, 9])
        share, floor, cap = chance.choice(["1", "0.65"]), chance.choice([None, -3]), chance.choice([None, 5])
        direction, catch_up = chance.choice(["both", "up", "down"]), chance.choice([True, False])
        expected, price, previous, is_live = [], Decimal(1000), Decimal(1000), threshold is None
        for level in index[1:]:
            change = (level / index[0] - 1) * 100
            change = change if places is None else rounded(change, places)
            is_live = is_live or abs(change) >= threshold
            total = change * is_live * Decimal(share)
            indexed = 1000 + 10 * Decimal(min(max(total, floor or -100), cap or 100))
            wanted, previous = indexed if catch_up else price * indexed / previous, indexed
            price = rounded(
                {"both": wanted, "up": max(wanted, price), "down": min(wanted, price)}[direction], 2
            )
            expected.append(price)
        table = escalated(
            **schedule,
            percent_decimals=places,
            threshold_percent=threshold,
            indexed_share=share,
            floor_percent=floor,
            cap_percent=cap,
            direction=f'"{direction}"',
            catch_up=str(catch_up).lower(),
        )
        assert table.column("price") == expected


def test_a_regular_schedule_keeps_to_the_end_of_the_month_and_the_base_periods_frequency(record, escalated):
    record("X,2019-Q4,100", "X,2020-Q1,101", known_at="period")
    keys = {
        "first_adjustment": "2020-01-31",
        "last_adjustment": "2020-04-30",
        "every_months": 1,
        "lag_months": 3,
    }
    assert cells(escalated(base_period='"2019-Q4"', **keys), "date", "period") == [
        ("2020-01-31", "2019-Q4"),
        ("2020-02-29", "2019-Q4"),
        ("2020-03-31", "2019-Q4"),
        ("2020-04-30", "2020-Q1"),
    ]


def test_the_terms_and_the_adjustments_are_those_of_the_as_of_date(ledger, record, contract):
    keys = path(record, 100, 110, 120) | {"id": '"lease"'}
    contract(**keys, known_at="2020-02-01")
    contract(**keys, indexed_share=0.5, known_at="2020-06-01")
    early = ledger.as_of("2020-03-31").escalate("lease")
    assert cells(early, "price") == ["1100.00"]
    assert early.notes == ("the next adjustment is on 2020-04-01, from the index for 2020-03",)
    assert cells(ledger.as_of().escalate("lease"), "price") == ["1050.00", "1100.00"]
    with pytest.raises(NotFoundError, match="its terms are known from 2020-02-01"):
        ledger.as_of("2020-01-31").escalate("lease")
    with pytest.raises(NotFoundError, match="Did you mean 'lease'"):
        ledger.as_of().escalate("leas")
    changed = (
        ledger.as_of().explain("lease", period="2020-03-01", against="2020-05-01").sections["Changed terms"]
    )
    assert cells(changed, "key", "old", "new") == [("indexed_share", "", "0.5")]


def test_an_adjustment_that_is_still_to_come_is_not_made(ledger, record, contract):
    record("X,2020-01,100", known_at="period")
    contract(adjustments='[{date = 2900-01-01, period = "2020-01"}]')
    assert len(ledger.as_of("2950-01-01").escalate("C1")) == 0
    with pytest.raises(NotFoundError, match="not adjusted until 2900-01-01"):
        ledger.as_of().explain("C1", period="2900-01-01")
