"""The bond and consumer price methods, resumed from recorded states under seeded late facts."""

import random
from datetime import date

import pytest

from tests.projections.publication.test_resumption import day, desk, frequent_states  # noqa: F401

ALWAYS = 'decimals = 8\nrestatement = { policy = "always" }\n'
NOTES = {f"N{month}": date(2024, month, 3) for month in range(1, 6)}
BONDS = [
    "instrument,effective,type,issuer,currency,coupon,frequency,issue_date,maturity,ex_dividend_days,amount",
    "WATER,2023-12-01,bond,Made Up,GBP,3.75,1,2018-03-15,2028-03-15,,400000000",
    "RAIL,2023-12-01,bond,Made Up,GBP,4.5,2,2016-03-07,2031-03-07,7,750000000",
    *(
        f"{name},2023-12-01,note,Treasury,USD,4,2,{on},{on.replace(year=2026)},,60000000000"
        for name, on in NOTES.items()
    ),
]
DAILY = f'calendar = "weekdays"\nbase_period = {day(2)}\n{ALWAYS}'
SWAPS = 'swaps = { 3 = "SW3", 10 = "SW10" }'
BOND_INDICES = {
    "LONG": f'method = "bond"\n{DAILY}include = {{ issuer = ["Made Up"] }}\n',
    "HEDGED": f'method = "inflation-hedged"\n{DAILY}underlying = "LONG"\n{SWAPS}',
    "RUN": f'method = "on-the-run"\n{DAILY}min_years = 1.75\nmax_years = 2.25\ntotal_return = true\n',
}


def go_wrong(desk, rng, turn, series, period, corrected):  # noqa: F811
    """Correct a value, void that, replace one or override one, each in its turn."""
    value = f"{rng.uniform(97, 99):.3f}"
    if turn % 4 == 1:
        desk.ledger.void(corrected.pop(), reason="a mistake")
    elif turn % 4 == 3:
        desk.ledger.override(series, period=period, value=value, reason="stale", known_at=day(desk.night))
    else:
        corrected.append(desk.load("series,period,value", f"{series},{period},{value}", replace=True).seq)


@pytest.mark.parametrize("seed", [0])
def test_bond_indices_and_one_built_on_another_resume_with_the_same_bits(desk, seed):  # noqa: F811
    rng, corrected, starts, since = random.Random(seed), [], {name: set() for name in BOND_INDICES}, 0
    desk.load(*BONDS)
    for name, keys in BOND_INDICES.items():
        desk.define(keys, name)
    for turn, desk.night in enumerate(range(28, 100, 10)):
        days, since = [day(night) for night in range(since, desk.night + 1)], desk.night + 1
        rows = [
            f"{name},{on},{rng.uniform(98, 101):.3f},,"
            for on in days
            for name in ("WATER", "RAIL", *(note for note, issued in NOTES.items() if issued <= on))
            if name != "RAIL" or on.day < 5 or rng.random() < 0.8
        ]
        rows += [
            f"SW{term},{on},,{rng.uniform(0, 0.01):.5f},{term * 0.00009:.5f}"
            for on in days
            for term in (3, 10)
        ]
        (path := desk.folder / "prices.csv").write_text(
            "\n".join(["instrument,date,clean,price,ie01", *rows])
        )
        desk.ledger.import_file(path, known_at="period")
        if turn == 2:
            desk.define(f"{BOND_INDICES['LONG']}min_life = 1\neffective = 2024-03-31", "LONG")
        elif turn:
            series = rng.choice(["WATER:clean", "N1:clean"])
            go_wrong(
                desk,
                rng,
                turn - 1 if turn > 4 else 3 * (turn == 4),
                series,
                day(desk.night - rng.randint(1, 14)),
                corrected,
            )
        desk.publish()
        for name in BOND_INDICES:
            starts[name].add(desk.resumes_from(name))
    assert date(2024, 4, 30) in starts["LONG"] & starts["HEDGED"]
    assert date(2024, 5, 3) in starts["RUN"]
    assert all(desk.ledger.as_of().reproduce().column("reproduced"))


@pytest.mark.parametrize(
    "rules",
    [
        'formula = "jevons", linking = "chained"',
        'formula = "dutot", linking = "direct"',
        'formula = "jevons", linking = "chained", missing = "impute", max_missing = 2',
        'formula = "geks-tornqvist", linking = "chained", window = 3',
    ],
)
def test_price_indices_and_a_basket_of_them_resume_with_the_same_bits(desk, rules):  # noqa: F811
    rng, corrected, starts = random.Random(len(rules)), [], {"TEA": set(), "ALL": set()}
    months = [f"{2022 + at // 12}-{at % 12 + 1:02}" for at in range(20)]
    common = f'base_period = "2022-01"\nreference = "2022-02"\n{ALWAYS}'
    tea = f'method = "elementary"\naggregate = "tea"\n{common}{rules.replace(", ", chr(10))}\n'
    desk.define(tea, "TEA")
    desk.define(f'method = "weighted"\nbasket = "shop"\n{common}elementary = {{ {rules} }}', "ALL")
    for turn, first in enumerate(range(0, 20, 4)):
        desk.night, new = turn + 1, months[first : first + 4]
        quotes = [
            f"{name},i{item},{month},{rng.uniform(90, 110):.2f},{rng.randint(1, 9)}"
            for name in ("tea", "jam")
            for item in range(4)
            for month in new
            if item < 2 or month == "2022-01" or rng.random() < 0.7
        ]
        desk.load("aggregate,item,period,price,quantity", *quotes)
        desk.load("series,period,value", *(f"RENT,{month},{rng.uniform(95, 105):.2f}" for month in new))
        leaves = [f"shop,{new[0]},{leaf},all,{rng.randint(1, 9)}" for leaf in ("TEA", "jam", "RENT")]
        desk.load("basket,link_period,node,parent,weight", f"shop,{new[0]},all,,", *leaves)
        if turn == 2:
            desk.define(f'{tea}effective = "{new[-1]}"\nbase_level = 50', "TEA")
        if turn:
            go_wrong(desk, rng, turn - 1, "RENT", rng.choice(months[first - 3 : first]), corrected)
        for name in starts:
            starts[name].add(desk.resumes_from(name))
        desk.publish()
    assert str(desk.resumes_from("ALL")) == "2023-01"
    assert str(desk.resumes_from("TEA")) == "2023-06"
    assert all(desk.ledger.as_of().reproduce().column("reproduced"))
