import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from indexledger.domain.methods.cpi.elementary import compile_sample
from indexledger.domain.methods.cpi.formulas import FORMULAS
from indexledger.domain.methods.cpi.rules import Compilation
from indexledger.domain.methods.cpi.sample import Items, Sample
from indexledger.domain.values.periods import Period

START = Period.parse("2020-01").code
# Prices and quantities, each periods x items.
markets = st.tuples(st.just(2), st.integers(3, 4), st.integers(2, 6)).flatmap(
    lambda shape: arrays(np.float64, shape, elements=st.floats(0.01, 1000), fill=st.nothing())
)
quickly = settings(max_examples=20)


def relatives(formula, prices, quantities, linking="direct"):
    """From the first period to each later one."""
    size, linking = prices.shape[1], "chained" if formula == "geks-tornqvist" else linking
    items = Items(["a"], [f"quote:price:a:{at}" for at in range(size)], [0, size])
    fields = {"quantity": quantities, "weight": prices * quantities}
    sample = Sample(items, START + np.arange(len(prices)), prices, fields)
    compiled = compile_sample(sample, Compilation(formula=formula, linking=linking), START)
    return compiled.relatives(0, len(prices))[:, 0]


@quickly
@given(markets, st.floats(0.1, 10))
def test_prices_that_all_move_by_one_factor_move_the_index_by_it(market, factor):
    prices = market[0, 0] * factor ** np.arange(market.shape[1])[:, None]
    for formula in FORMULAS:
        for linking in ("direct", "chained"):
            assert relatives(formula, prices, market[1], linking) == approx(prices[1:, 0] / prices[0, 0])


@quickly
@given(markets, st.randoms())
def test_the_order_of_items_does_not_matter(market, chance):
    order = chance.sample(range(market.shape[2]), market.shape[2])
    for formula in FORMULAS:
        assert relatives(formula, *market[:, :, order]) == approx(relatives(formula, *market))


@quickly
@given(markets)
def test_units_of_measure_do_not_matter_but_to_dutot(market):
    units = 10.0 ** np.arange(market.shape[2])
    for formula in set(FORMULAS) - {"dutot"}:
        assert relatives(formula, market[0] * units, market[1] / units) == approx(relatives(formula, *market))
    prices, ones = np.array([[1.0, 1], [2, 1]]), np.ones((2, 2))
    assert relatives("dutot", prices, ones) == approx([3 / 2])
    assert relatives("dutot", prices * [1, 9], ones) == approx([11 / 10])


@quickly
@given(markets)
def test_reversing_time_inverts_the_symmetric_formulas(market):
    for formula in ("jevons", "dutot", "fisher", "tornqvist", "geks-tornqvist"):
        assert relatives(formula, *market)[-1] * relatives(formula, *market[:, ::-1])[-1] == approx(1)


@quickly
@given(markets)
def test_the_transitive_formulas_chain_to_their_direct_index(market):
    for formula in ("jevons", "dutot", "laspeyres", "geometric-laspeyres"):
        assert relatives(formula, *market, "chained") == approx(relatives(formula, *market))


@quickly
@given(markets)
def test_geks_returns_when_prices_and_quantities_do(market):
    assert relatives("geks-tornqvist", *np.concatenate([market, market[:, :1]], axis=1))[-1] == approx(1)


@quickly
@given(markets)
def test_carli_is_at_or_above_jevons(market):
    for linking in ("direct", "chained"):
        carli, jevons = (relatives(formula, *market, linking) for formula in ("carli", "jevons"))
        assert (carli >= jevons * (1 - 1e-12)).all()


def test_a_large_sample_of_large_prices_does_not_overflow():
    prices = np.full((2, 50_000), 1e90) * [[1], [1000]]
    for formula in FORMULAS:
        assert relatives(formula, prices, np.full_like(prices, 1e90)) == approx([1000])
