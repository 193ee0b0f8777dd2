"""What holds for all three methods, over random terms, gaps, redemptions, removals and redefinitions."""

import random
from datetime import date

import pytest

from indexledger import Ledger
from tests.domain.methods.bonds.conftest import Desk
from tests.domain.methods.bonds.markets import BASE, DAYS, LAST, MONTH_ENDS, MadeUpBond, Market

pytestmark = pytest.mark.parametrize("seed", range(3))


@pytest.fixture
def other(tmp_path, write):
    with Ledger.create(tmp_path / "other.db") as ledger:
        yield Desk(ledger, write)


def priced_levels(desk, market, index):
    levels = {date.fromisoformat(day): level for day, level in desk.levels(index).items()}
    assert max(levels) == LAST, desk.notes(index)
    return {day: level for day, level in levels.items() if day not in market.gaps}


def wandering(bond, day):
    return random.Random(f"{bond.id}{day}").uniform(97, 103)


def wandering_swap(day):
    return random.Random(str(day)).uniform(-0.02, 0.02)


def assert_same_levels(desk, other, market, indices):
    for index in indices:
        expected = priced_levels(other, market, index)
        assert priced_levels(desk, market, index) == pytest.approx(expected, abs=1e-8), index


def test_if_no_holder_gains_or_loses_no_total_return_moves(desk, seed):
    market = Market(seed)
    market.run(desk, market.files(MadeUpBond.steady_price))
    for index in ("A", "B", "H", "T/total"):
        levels = priced_levels(desk, market, index)
        assert levels == pytest.approx(dict.fromkeys(levels, 100), abs=1e-8), index


def test_if_every_price_rises_at_one_rate_so_does_the_index(desk, seed):
    def growth(day):
        return 1.0007 ** (day - BASE).days

    market = Market(seed, only_prices=True)
    market.run(desk, market.files(lambda bond, day: wandering(bond, BASE) * 0.8 * growth(day)))
    for index in "ABHT":
        levels = priced_levels(desk, market, index)
        assert levels == pytest.approx({day: 100 * growth(day) for day in levels}, abs=1e-8), index


def test_renaming_instruments_and_splitting_and_reordering_files_changes_no_level(desk, other, seed):
    def name(instrument):
        return f"X{random.Random(instrument).getrandbits(40)}"

    market, chance, parts = Market(seed), random.Random(seed), []
    market.run(other, market.files(wandering, wandering_swap))
    for heading, rows in market.files(wandering, wandering_swap, name):
        chance.shuffle(rows)
        parts += [(heading, rows[at::3]) for at in range(3) if rows[at::3]]
    chance.shuffle(parts)
    market.run(desk, parts, name)
    assert_same_levels(desk, other, market, ("A", "B", "H", "T", "T/total"))


def test_corrected_files_give_the_levels_that_they_give_alone_once_rebalances_are_redone(desk, other, seed):
    market = Market(seed)
    right = market.files(wandering, wandering_swap)
    market.run(other, right)
    market.run(desk, market.files(lambda bond, day: wandering(bond, DAYS[-1]), scale=3))
    for heading, rows in right:
        text = "\n".join([heading, *rows]).replace("2024-01-02", "2024-07-01") + "\n"
        desk.load(text, None if "known_at" in heading else "2024-07-01", correction=True)
    for each in (desk, other):
        for index in "ABH":
            for day in MONTH_ENDS:
                each.ledger.rebalance(index, redo=day, reason="the files were corrected")
    assert_same_levels(desk, other, market, ("A", "B", "H", "T", "T/total"))
