"""Random markets, against the rules written out a day and a stock at a time."""

import random
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods import method_named
from tests.domain.methods.equity.conftest import ACTIONS, weekday

DAYS = 40
ORDER = [
    "delisting",
    "merger",
    "split",
    "stock-dividend",
    "rights",
    "spin-off",
    "special-dividend",
    "dividend",
]


def random_market(seed):
    """Closes by stock, actions as (day, stock, action, ratio, amount, other), and lists by effective day."""
    rng, stocks = random.Random(seed), list("ABCDEFGH")
    closes = {
        name: [
            round(rng.uniform(60, 140), 2) if day == 0 or name == "A" or rng.random() > 0.15 else None
            for day in range(DAYS)
        ]
        for name in stocks
    }
    actions = {}
    for number in range(25):
        day, name, action = rng.randrange(1, DAYS), rng.choice(stocks[:6]), rng.choice(ORDER[2:])
        ratio = "" if "dividend" in action.removeprefix("stock-dividend") else rng.choice(["2", "1/2", "3/2"])
        amount = (
            ""
            if action in ("split", "stock-dividend")
            else rng.choice([50, 200] if action == "rights" else [1, 2])
        )
        child = f"KID{number}" if action == "spin-off" else ""
        if child and (day, name, action) not in actions:
            closes[child] = [
                None if at < day + number % 3 else round(rng.uniform(1, 3), 2) for at in range(DAYS)
            ]
        actions.setdefault((day, name, action), (day, name, action, ratio, amount, child))
    leaving = [(rng.randrange(1, DAYS), "G", "delisting", "", rng.choice(["", 70]), "")]
    leaving.append((rng.randrange(1, DAYS), "H", "merger", "3/2", rng.choice(["", 90]), "A"))
    lists = {0: (0, stocks)}
    for effective in (15, 30):
        lists[effective] = effective - rng.randrange(6), ["A", *rng.sample(stocks[1:6], 3)]
    return closes, sorted([*actions.values(), *leaving], key=lambda a: (a[0], ORDER.index(a[2]))), lists


def one_day(day, held, last, closes, actions):
    """Moves `held` and `last` to the close, and gives the price, total and net ratios."""
    opening, dividend, special, leaving = dict(last), {}, {}, []
    for _, name, action, ratio, amount, other in (a for a in actions if a[0] == day):
        ratio, q = float(Fraction(ratio or 0)), held.get(name, 0)
        if action in ("delisting", "merger"):
            leaving.append((name, amount, other, ratio))
            if not amount and held.pop(name, 0) and other in held:
                held[other] += q * ratio
            continue
        k = {"split": ratio, "stock-dividend": 1 + ratio}.get(action, 1)
        if action == "rights" and amount < opening[name]:
            k = opening[name] / ((opening[name] + ratio * amount) / (1 + ratio))
        opening[name] /= k
        if q:
            held[name] = q * k
        if action == "spin-off":
            opening[other], last[other] = 0, amount
            held.update({other: q * ratio} if q else {})
        elif action == "special-dividend":
            special[name], opening[name] = amount, opening[name] - amount
        elif action == "dividend":
            dividend[name] = amount
    for name in last:
        last[name] = closes[name][day] or opening[name] or last[name]
    closing = last | {name: amount for name, amount, _, _ in leaving if amount}
    below, above, d, s = (
        sum(q * each.get(n, 0) for n, q in held.items()) for each in (opening, closing, dividend, special)
    )
    for name, _, other, ratio in leaving:
        if (q := held.pop(name, 0)) and other in held:
            held[other] += q * ratio
    return np.array([above, above + d, above + 0.7 * d - 0.3 * s]) / below


def naive_levels(closes, actions, lists):
    last = {name: column[0] for name, column in closes.items() if column[0]}
    held, coming, levels = {}, {}, [np.full(3, 100.0)]
    for day in range(DAYS):
        if day:
            for holdings in coming.values():
                one_day(day, holdings, dict(last), closes, actions)
            levels.append(levels[-1] * one_day(day, held, last, closes, actions))
        for effective, (determined, names) in lists.items():
            if determined == day:
                coming[effective] = {name: 1 / len(names) / last[name] for name in names}
        held = coming.pop(day, held)
    return np.array(levels)


def built(build, closes, actions, lists):
    members = [f"{weekday(e)},{name},,{weekday(d)}" for e, (d, names) in lists.items() for name in names]
    rows = [",".join(map(str, (name, weekday(day), *rest))) for day, name, *rest in actions]
    return build(closes, *rows, members=members)


@pytest.mark.parametrize("seed", range(15))
def test_all_three_variants_agree_with_the_model(build, seed):
    market = random_market(seed)
    view, expected = built(build, *market), naive_levels(*market)
    for at, id in enumerate(("IX", "IX/total", "IX/net")):
        assert view.levels(id).values == approx(expected[:, at], abs=1e-7)


@pytest.mark.parametrize("seed", range(100, 104))
def test_no_later_known_fact_changes_an_earlier_answer(build, ledger, write, seed):
    whole = built(build, *random_market(seed)).levels("IX/net").rows
    days = random.Random(seed).sample(range(DAYS), 5)
    before = [ledger.as_of(weekday(day)).levels("IX/net").rows for day in days]
    assert before == [whole[: day + 1] for day in days]
    ledger.import_file(
        write("instrument,date,close\nA,2024-01-02,1000\n"),
        write(ACTIONS + "a0,A,2024-01-03,split,9,,\nlate,B,2024-01-02,dividend,,5,\n"),
        write("index,effective,instrument\nIX,2024-01-01,B\n"),
        known_at="2024-06-01",
    )
    assert ledger.as_of().levels("IX/net").rows != whole
    assert [ledger.as_of(weekday(day)).levels("IX/net").rows for day in days] == before


@pytest.mark.parametrize("seed", range(200, 204))
def test_resuming_gives_the_same_bits_as_starting_again(build, ledger, seed):
    whole = Inputs(built(build, *random_market(seed))._knowledge).calculation("IX")
    method, calculation = method_named("equity"), None
    for day in (10, 17, 25, 33, DAYS - 1):
        inputs = Inputs(ledger.as_of(weekday(day))._knowledge)
        index = inputs.versions("IX")[0]
        if calculation is None:
            calculation = method.calculate(index, inputs)
        else:
            calculation = method.resume(index, inputs, calculation, int(calculation.periods[-1]) + 1)
        assert calculation.tracks["net"].levels.tolist() == whole.tracks["net"].levels[: day + 1].tolist()
