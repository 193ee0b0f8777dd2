import random
from itertools import accumulate, pairwise, product

import pytest
from pytest import approx

from indexledger.projections.methods.cpi import quotes
from tests.domain.methods.cpi import naive
from tests.domain.methods.cpi.months import by_first, figures, month

FORMULAS = ("carli", "dutot", "jevons", "laspeyres", "geometric-laspeyres")
TREATMENTS = ("omit", "carry-forward", "impute", "normal-carry-forward", "normal-impute", "comparable")
METHODS = ("direct", "quantity", "expert", "no-change", "overlap", "impute")
MONTHS = 15


def sample(seed):
    """Two steady items, five that come and go, and a line of replacements."""
    chance = random.Random(seed)
    prices = {f"i{n}": [round(chance.uniform(5, 15), 2) for _ in range(MONTHS)] for n in range(7)}
    for item in list(prices)[2:]:
        prices[item] = [price if chance.random() < 0.6 else None for price in prices[item]]
    replacements = {}
    for n, method in enumerate(chance.sample(METHODS, len(METHODS))):
        replacements[2 * n + 2] = f"r{n}", f"r{n + 1}", method, 1.25
    for n in range(len(METHODS) + 1):
        prices[f"r{n}"] = [
            round(chance.uniform(5, 15), 2) if 2 * n - 1 <= at <= 2 * n + 2 else None for at in range(MONTHS)
        ]
    return prices, {item: chance.randint(1, 9) for item in prices}, replacements


def record(office, aggregate, seed):
    prices, weights, replacements = sample(seed)
    office.quote(aggregate, prices, weight=weights)
    office.replace(
        *(
            f"{aggregate},{2020 + at // 12}-{at % 12 + 1},{','.join(map(str, r))}"
            for at, r in replacements.items()
        )
    )
    months = [{item: own[at] for item, own in prices.items() if own[at]} for at in range(MONTHS)]
    return months, weights, replacements


@pytest.mark.parametrize("missing", TREATMENTS)
def test_every_formula_and_linking_agrees_with_the_model_in_one_basket(office, missing, monkeypatch):
    monkeypatch.setattr(quotes, "_ITEMS_PER_BATCH", 20)
    samples = {f"a{n}": record(office, f"a{n}", f"{missing}{n}") for n in range(3)}
    office.weigh("2020-01", *(f"{name},all,1" for name in samples))
    comparable = {"i2": "i0", "i3": "i4", "i5": "r1"} if missing == "comparable" else {}
    for formula, linking in product(FORMULAS, ("direct", "chained")):
        rules = {"formula": formula, "linking": linking, "missing": missing, "max_missing": 2}
        id = office.weighted(elementary=rules | ({"comparable": comparable} if comparable else {}))
        expected = [naive.elementary(*each, *rules.values(), comparable) for each in samples.values()]
        assert office.levels(f"{id}/a1") == approx(expected[1]), rules
        assert office.levels(id) == approx([sum(each) / 3 for each in zip(*expected, strict=True)]), rules


@pytest.mark.parametrize("missing", ["omit", "impute", "comparable"])
def test_months_with_no_quotes_at_all_change_no_level_in_the_others(office, missing):
    prices, weights, replacements = sample(missing)
    places = [0, *sorted(random.Random(missing).sample(range(1, 2 * MONTHS), MONTHS - 1))]
    spread = {
        item: [dict(zip(places, own, strict=True)).get(at) for at in range(2 * MONTHS)]
        for item, own in prices.items()
    }
    office.quote("a", spread, weight=weights)
    office.replace(*(f"a,{month(places[at])},{','.join(map(str, r))}" for at, r in replacements.items()))
    months = [{item: own[at] for item, own in prices.items() if own[at]} for at in range(MONTHS)]
    comparable = {"i2": "i0", "i3": "i4"} if missing == "comparable" else {}
    for formula, linking in product(FORMULAS, ("direct", "chained")):
        rules = {"formula": formula, "linking": linking, "missing": missing, "max_missing": 2}
        id = office.elementary(**rules, **({"comparable": comparable} if comparable else {}))
        expected = naive.elementary(months, weights, replacements, *rules.values(), comparable)
        assert office.levels(id) == approx(expected), rules


@pytest.mark.parametrize("linking", ["direct", "chained"])
def test_items_contributions_add_up_to_the_months_and_the_years_change(office, linking):
    record(office, "a", linking)
    for formula in FORMULAS:
        id = office.elementary(formula, linking, missing="impute", max_missing=1)
        assert_adds_up(office, id, 12)


def assert_adds_up(office, id, at):
    levels, items = office.levels(id), office.explain(id, at)["Items of a"]
    assert sum(items.column("contribution")) == approx(100 * (levels[at] / levels[at - 1] - 1))
    assert sum(items.column("year_contribution")) == approx(100 * (levels[at] / levels[at - 12] - 1))


@pytest.fixture
def sales(office):
    chance = random.Random(3)
    months = [
        {
            f"i{n}": (chance.randint(50, 99), chance.randint(1, 40))
            for n in range(6)
            if n < 2 or chance.random() < 0.7
        }
        for _ in range(MONTHS)
    ]
    price, quantity = (
        {f"i{n}": [each.get(f"i{n}", (None, None))[side] for each in months] for n in range(6)}
        for side in (0, 1)
    )
    office.quote("a", price, quantity=quantity)
    return months


def test_the_formulas_with_quantities_agree_with_the_model(office, sales):
    for formula in ("laspeyres", "paasche", "fisher", "tornqvist"):
        direct, chained = office.elementary(formula, "direct"), office.elementary(formula)
        links = [naive.with_quantities(formula, *pair) for pair in pairwise(sales)]
        assert office.levels(direct) == approx(
            [100 * naive.with_quantities(formula, sales[0], m) for m in sales]
        )
        assert office.levels(chained) == approx(list(accumulate(links, float.__mul__, initial=100.0)))
        assert_adds_up(office, chained, 13)


@pytest.mark.parametrize(
    ("window", "splice"), [(13, "mean"), (5, "mean"), (5, "window"), (5, "half"), (4, "movement")]
)
def test_geks_on_a_rolling_window_agrees_with_the_model(office, sales, window, splice):
    id = office.elementary("geks-tornqvist", window=window, splice=splice)
    assert office.levels(id) == approx(naive.geks(sales, window, splice))
    assert_adds_up(office, id, 14)


def test_geks_follows_a_replacement_through_its_window(office):
    steady, sold = {"B": [5, 6, 4, 7]}, {"A": [9, 2, 7, 3], "B": [1, 8, 3, 5]}
    office.quote("whole", steady | {"A": [2, 3, 2.5, 4]}, quantity=sold)
    # The same goods, from March in packs of two.
    packs = {"A": [2, 3], "N": [None, None, 5, 8]}
    office.quote("a", steady | packs, quantity=sold | {"N": [0, 0, 3.5, 1.5]})
    office.replace("a,2020-03,A,N,quantity,2")
    whole = office.levels(office.elementary("geks-tornqvist", aggregate="whole"))
    assert office.levels(office.elementary("geks-tornqvist")) == approx(whole)


def test_a_hedonic_replacement_uses_the_coefficients_that_made_the_prices(office):
    ram = {"A": 8, "B": 16, "C": 32, "D": 8, "E": 16, "N": 32}
    brand = {"A": "acme", "B": "acme", "C": "zenith", "D": "zenith", "E": "zenith", "N": "zenith"}
    exact = {item: 100 * 1.02 ** ram[item] * (1.5 if brand[item] == "zenith" else 1) for item in ram}
    prices = {item: [price, price] for item, price in exact.items()}
    office.quote("a", prices | {"A": [exact["A"]], "N": [None, exact["N"] * 1.1]}, RAM=ram, brand=brand)
    office.replace("a,2020-02,A,N,hedonic,")
    id = office.elementary(characteristics=["RAM", "brand"])
    assert office.levels(id) == approx([100, 100 * 1.1 ** (1 / 5)])
    sections = office.explain(id, 1, instrument="N")
    fit = {
        term: 2.718281828459 ** row["coefficient"]
        for term, row in by_first(sections["Hedonic fit for N"]).items()
    }
    assert fit == approx({"constant": 100, "ram": 1.02, "brand=zenith": 1.5})
    assert figures(sections["Quote in a"])["factor"] == approx(1.02**24 * 1.5)
