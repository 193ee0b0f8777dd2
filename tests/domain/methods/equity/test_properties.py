"""What must hold of an equity index, whatever mix of actions, renames, gaps and redefinitions it meets."""

import os
import random
from itertools import count

import numpy as np
import pytest
from pytest import approx

from indexledger import Ledger
from tests.domain.methods.equity.conftest import weekday
from tests.domain.methods.equity.random_markets import DAYS, RandomMarket

SEEDS = range(int(os.environ.get("EQUITY_SEEDS", "8")))


@pytest.fixture
def levels_of(tmp_path, write):
    """The three variants' levels, in a new ledger, after each import of (files as lines, known_at)."""
    numbers = count()

    def calculate(market, *imports):
        with Ledger.create(tmp_path / f"random-{next(numbers)}.db") as ledger:
            for files, known_at in imports:
                ledger.import_file(*(write("\n".join(lines) + "\n") for lines in files), known_at=known_at)
            for definition in market.definitions():
                ledger.define(write(definition, "index.toml"))
            found = [ledger.as_of().levels(id) for id in ("IX", "IX/total", "IX/net")]
        assert len(found[0]) == DAYS, found[0].notes
        return np.array([each.values for each in found])

    return calculate


def whole(market, **options):
    return market.files(**options).values(), "period"


@pytest.mark.parametrize("seed", SEEDS)
def test_if_no_holder_gains_or_loses_no_total_return_moves(levels_of, seed):
    market = RandomMarket(seed, growth=1, gaps=0.25)
    assert levels_of(market, whole(market))[1] == approx([100] * DAYS, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_if_every_stock_returns_one_rate_so_does_the_index(levels_of, seed):
    market = RandomMarket(1000 + seed, growth=1.01)
    assert levels_of(market, whole(market))[1] == approx(100 * 1.01 ** np.arange(DAYS), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_instruments_changes_no_level(levels_of, seed):
    market = RandomMarket(2000 + seed, gaps=0.15)
    unrenamed = levels_of(market, whole(market, with_renames=False))
    assert levels_of(market, whole(market)) == approx(unrenamed, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_splitting_and_reordering_files_changes_no_level(levels_of, seed):
    market, rng, parts = RandomMarket(3000 + seed, gaps=0.15), random.Random(seed), []
    for kind, (header, *rows) in market.files().items():
        rng.shuffle(rows)
        # A list is stated whole, so its rows stay in one file.
        part_of = {row: rng.randrange(2) for row in [*rows, *map(weekday, range(DAYS))]}
        for part in range(2):
            own = [row for row in rows if part_of[row.split(",")[1] if kind == "members" else row] == part]
            parts += [([[header, *own]], "period")] if own else []
    rng.shuffle(parts)
    assert (levels_of(market, *parts) == levels_of(market, whole(market))).all()


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_correction_of_every_row_gives_what_the_corrected_files_alone_give(levels_of, seed):
    market = RandomMarket(4000 + seed, gaps=0.15)
    right, wrong = market.files(), RandomMarket(5000 + seed).files()
    wrong["closes"] = [right["closes"][0], *(f"{row.rpartition(',')[0]},7" for row in right["closes"][1:])]
    del wrong["caps"]

    def dropped(kind, column):
        old, new = ({row.split(",")[column] for row in files[kind]} for files in (wrong, right))
        return sorted(old - new)

    undoing = [
        ["action_id,action", *(f"{action},cancel" for action in dropped("actions", 0))],
        ["index,effective,instrument,status", *(f"IX,{day},,withdrawn" for day in dropped("members", 1))],
    ]
    correction = [*right.values(), *(lines for lines in undoing if len(lines) > 1)]
    corrected = levels_of(market, (wrong.values(), "period"), (correction, "2024-06-01"))
    assert (corrected == levels_of(market, whole(market))).all()
