"""`publish --known-at period` and `reproduce` take shortcuts. A plain reading on each day takes none."""

import random
from datetime import date, timedelta

import pytest

from indexledger import NotFoundError
from indexledger.domain.values.periods import Period
from indexledger.projections.log import rows_by_period
from indexledger.projections.methods.equity.method import Equity
from tests.helpers import cells


def days_from(first, count):
    return [date.fromisoformat(first) + timedelta(days=at) for at in range(count)]


def weekdays_from(first, count):
    return [day for day in days_from(first, count) if day.weekday() < 5]


def replayed(ledger, id, days):
    found = {}
    for day in days:
        try:
            rows = ledger.as_of(day).levels(id, view="calculated")
        except NotFoundError:
            continue
        for period, level, status in cells(rows, "period", "level", "status"):
            if Period.parse(period).last_day <= day:
                found.setdefault(period, (period, level, status.replace("calculated", "published"), str(day)))
    return sorted(found.values())


def check(ledger, ids, days):
    expected = {id: replayed(ledger, id, days) for id in ids}
    for id in ids:
        with pytest.MonkeyPatch.context() as patch:
            # As if its events were large.
            patch.setattr(rows_by_period, "_FEWEST_ROWS", 0)
            patch.setattr(rows_by_period, "_LARGEST_SHARE", 1)
            ledger.publish(id, known_at="period")
        published = ledger.as_of(days[-1]).levels(id, view="published")
        assert len(published) > 5
        assert cells(published, "period", "level", "status", "known_on") == expected[id]
        assert ledger.as_of().reproduce(id).column("reproduced")[0] >= len(published)


def unruly(chance, key, period, day, value, trouble):
    """A value that may be missing, late or corrected."""
    luck, later = chance.random() / trouble, day + timedelta(days=chance.randint(1, 6))
    rows = [] if luck < 0.6 else [f"{key},{period},{value:.4f},{day}"]
    return rows + [f"{key},{period},{value * 1.01:.4f},{later}"] * (0.3 < luck < 1)


@pytest.fixture
def load(ledger, write):
    return lambda header, rows, **options: ledger.import_file(
        write("\n".join([header, *rows]) + "\n"), **options
    )


@pytest.fixture
def define(ledger, write):
    def define_indices(*tables):
        text = "".join("[[index]]\n" + table.replace("; ", "\n") + "\n" for table in tables)
        ledger.define(write(text, "indices.toml"), known_at="2020-01-01")

    return define_indices


@pytest.mark.parametrize("seed", range(5))
def test_an_equity_index_with_gaps_late_closes_and_amended_actions(ledger, load, define, seed):
    chance, days = random.Random(seed), weekdays_from("2024-03-01", 32)
    shut, trouble = chance.sample(days[1:], 2), (0.03, 0.2)[seed % 2]
    closes = [f"{stock},{days[0]},50,{days[0]}" for stock in "ABC"]
    for day in (day for day in days[1:] if day not in shut):
        closes += [
            row for stock in "ABC" for row in unruly(chance, stock, day, day, chance.uniform(45, 55), trouble)
        ]
    closes += [f"D,{day},{20 + at},{day}" for at, day in enumerate(days)]
    load("instrument,date,close,known_at", closes)
    members = [
        (days[0], "ABC", days[0]),
        (days[7], "AB", days[5]),
        (days[14], "BC", days[14]),
        (days[7], "AD", days[12]),
    ]
    rows = [f"IX,{day},{stock},{known}" for day, stocks, known in members[: 3 + seed % 2] for stock in stocks]
    load("index,effective,instrument,known_at", rows)
    actions = [
        f"{name},{chance.choice('AB')},{chance.choice(days[1:])},dividend,{version + 1},{known}"
        for name in "xy"
        for version, known in enumerate(sorted(chance.sample(days, 2)))
    ]
    load("action_id,instrument,ex_date,action,amount,known_at", actions)
    define('id = "IX"; method = "equity"; calendar = "XNYS"; base_period = 2024-03-01; decimals = 10')
    judged = {"id": "B:close", "period": days[0], "reason": "doubtful"}
    ledger.override(**judged, value=51, known_at=days[chance.randrange(10)])
    ledger.lift(**judged, known_at=days[chance.randrange(10, 20)])
    check(ledger, ["IX/total"], days_from("2024-03-01", 40))


def test_punctual_history_takes_the_same_few_calculations_however_long(ledger, load, define, monkeypatch):
    days = weekdays_from("2024-01-01", 300)
    halted = [f"B,{day},50" for day in days[:5]]
    load(
        "instrument,date,close",
        [f"A,{day},{50 + at}" for at, day in enumerate(days)] + halted,
        known_at="period",
    )
    load(
        "index,effective,instrument",
        [f"IX,{day},{stock}" for day in days[::20] for stock in "AB"],
        known_at="period",
    )
    define('id = "IX"; method = "equity"; calendar = "weekdays"; base_period = 2024-01-01')
    calls, calculate = [], Equity.calculate
    monkeypatch.setattr(Equity, "calculate", lambda *given: calls.append(1) or calculate(*given))
    monkeypatch.setattr(Equity, "resume", lambda self, index, inputs, *_: self.calculate(index, inputs))
    for day in (days[100], days[-2], days[-1]):
        ledger.publish("IX", through=day, known_at="period")
    calls.clear()
    assert ledger.as_of().reproduce().column("reproduced") == [3 * len(days)]
    # One for the levels, one for the states' levels, and one to work the first state out again.
    assert len(calls) == 3
    define('id = "IY"; method = "equity"; calendar = "weekdays"; base_period = 2024-01-01')
    load(
        "index,effective,instrument",
        [f"IY,{day},{stock}" for day in days[::20] for stock in "AB"],
        known_at="period",
    )
    calls.clear()
    ledger.publish("IY", known_at="period")
    assert len(calls) <= 4


@pytest.fixture
def consumer_prices(load, define):
    def fill(seed, trouble, more=""):
        chance = random.Random(seed)
        quotes = [
            row
            for month in range(1, 11)
            for period in [Period.parse(f"2023-{month:02}")]
            for key in ("FOOD,bread", "FOOD,milk", "FUEL,coal", "FUEL,gas")
            for row in unruly(
                chance, key, period, period.last_day, chance.uniform(9, 11), trouble if month > 1 else 1e-9
            )
        ]
        load("aggregate,item,period,price,known_at", quotes)
        weights = [
            f"B,{link},{node}"
            for link in ("2023-01", "2023-06")
            for node in ("ALL,,", "EATING,ALL,3", "FUEL,ALL,1")
        ]
        load("basket,link_period,node,parent,weight", weights, known_at="period")
        rules = 'formula = "jevons"; linking = "chained"; missing = "impute"'
        define(
            f'id = "EATING"; method = "elementary"; base_period = "2023-01"; aggregate = "FOOD"; {rules}',
            f'id = "CPI"; method = "weighted"; base_period = "2023-01"; basket = "B"; '
            f"{more}[index.elementary]; {rules}",
        )

    return fill


MONTH_ENDS = [
    Period.parse(f"2023-{m:02}").last_day + timedelta(days=late) for m in range(1, 11) for late in range(7)
]


@pytest.mark.parametrize(("seed", "more"), [(1, ""), (2, 'reference = "2023-Q2"; ')])
def test_consumer_prices_with_late_quotes_and_a_later_reference_period(ledger, consumer_prices, seed, more):
    consumer_prices(seed, 0.15, more)
    check(ledger, ["EATING", "CPI"], MONTH_ENDS)


def test_an_index_built_on_a_restated_one_is_affected_by_the_same_cause(ledger, load, consumer_prices):
    consumer_prices(1, 1e-9, 'reference = "2023-Q2"; ')
    ledger.publish("EATING", known_at="period")
    ledger.publish("CPI", through="2023-02", known_at="period")
    load("aggregate,item,period,price", ["FOOD,milk,2023-05,20"], known_at="2023-12-01", actor="collector")
    assert cells(ledger.scan(), "index", "first_period") == [("CPI", "2023-01"), ("EATING", "2023-05")]
    shown = ledger.as_of().review("R1").sections
    assert cells(shown["Causes"], "period", "new", "actor") == [("2023-05", "20", "collector")]
    assert shown["Affected indices"].column("index") == ["CPI", "EATING"]
    told = ledger.as_of().explain("CPI", period="2023-02", against="2023-11-30").sections
    assert told["Parts"].column("part") == [dict(told["Change"].rows)["change"]]


@pytest.fixture
def bonds(load, define):
    def fill(trouble):
        chance, days = random.Random(3), weekdays_from("2024-01-31", 38)
        terms = [
            "OLD,2024-01-02,note,USD,4,2,2024-01-02,2025-12-31,1000000000",
            "NOW,2024-01-02,note,USD,4,2,2024-01-31,2026-01-31,2000000000",
            "NEW,2024-02-01,note,USD,5,2,2024-02-15,2026-02-15,3000000000",
        ]
        load(
            "instrument,effective,type,currency,coupon,frequency,issue_date,maturity,amount",
            terms,
            known_at="period",
        )
        prices, swaps = [], []
        for day in (day for day in days if day != days[4]):
            risk = 1e-9 if day.day > 28 else trouble
            for bond in ("OLD", "NOW", "NEW")[: 2 + (day >= date(2024, 2, 15))]:
                prices += unruly(chance, bond, day, day, chance.uniform(99, 101), risk)
            swaps += [
                f"{row},0.0002" for row in unruly(chance, "RPI", day, day, chance.uniform(0.01, 0.02), risk)
            ]
        load("instrument,date,clean,known_at", prices)
        load("instrument,date,price,known_at,ie01", swaps)
        shared = 'calendar = "US-BOND"; base_period = 2024-01-31; decimals = 8'
        define(
            f'id = "OTR"; method = "on-the-run"; {shared}; min_years = 1.75; max_years = 2.25; '
            "total_return = true",
            f'id = "BONDS"; method = "bond"; {shared}',
            f'id = "HEDGED"; method = "inflation-hedged"; {shared}; underlying = "BONDS"; '
            'swaps = { 2 = "RPI" }',
        )

    return fill


def test_bond_indices_with_holidays_rolls_and_late_prices(ledger, bonds):
    bonds(0.1)
    for id in ("OTR", "HEDGED"):
        ledger.rebalance(id, through="2024-03-15")
    check(ledger, ["OTR/total", "BONDS", "HEDGED"], days_from("2024-01-31", 45))


def test_a_rebalance_that_corrected_inputs_would_change_is_reported_and_its_redoing_is_a_cause(
    ledger, load, bonds
):
    bonds(1e-9)
    day_end = ledger.publish_all(through="2024-03-06", known_at="period")
    assert "BONDS: rebalanced 2 times, last at the close of 2024-02-29" in day_end.notes
    assert ledger.as_of().reproduce().column("index") == ["BONDS", "HEDGED", "OTR"]
    load("instrument,effective,amount", ["NEW,2024-02-01,6000000000"], known_at="2024-03-07")
    ledger.publish("BONDS", known_at="2024-03-07")
    scan = ledger.scan(known_at="2024-03-08")
    assert not scan.recorded
    assert [note[:70] for note in scan.notes if note.startswith("BONDS")] == [
        "BONDS: corrected inputs would change the rebalance of 2024-02-29: its "
    ]
    ledger.rebalance(
        "BONDS", redo="2024-02-29", known_at="2024-03-08", actor="index-desk", reason="wrong amount"
    )
    scan = ledger.scan(known_at="2024-03-08")
    assert cells(scan, "index", "first_period") == [("BONDS", "2024-03-01"), ("HEDGED", "2024-03-01")]
    assert not any(note.startswith("BONDS: corrected") for note in scan.notes)
    for review in ("R1", "R2"):
        causes = ledger.as_of().review(review).sections["Causes"]
        assert cells(causes, "kind", "input", "actor") == [("rebalance", "BONDS", "index-desk")]
    assert ledger.as_of().report().sections["Redone rebalances"].column("new") == ["NEW 6000000000"]
