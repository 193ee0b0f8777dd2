"""A market-value index in 20 currencies against the same in one, and a family of 100 against one index."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Row, duration, timed
from benchmarks.workload import DAYS, INSTRUMENTS, write_prices
from indexledger import Ledger
from indexledger.domain.indices.currencies import CROSSING

_QUARTER = 63
_CURRENCIES = CROSSING[:20]
_KEYS = 'method = "equity"\ncalendar = "weekdays"\nbase_period = 2005-01-03\nweighting = "market-cap"\n'
# The children are 10 regions, 9 sectors, and 80 of their pairs.
_CHILDREN = [
    *(f'{{ region = ["R{region}"] }}' for region in range(10)),
    *(f'{{ sector = ["S{sector}"] }}' for sector in range(9)),
    *(f'{{ region = ["R{pair % 10}"], sector = ["S{pair // 10}"] }}' for pair in range(80)),
]


def run(folder: Path, scale: float) -> Iterator[Row]:
    count = max(round(INSTRUMENTS * scale), 90)
    _record(folder, count)

    def calculate(ids: Sequence[str]) -> None:
        # A new process's first answer: nothing decoded is kept from the run before.
        with Ledger.open(folder / "markets.db") as ledger:
            values = ledger.as_of().panel(ids).values
        assert values.shape == (DAYS, len(ids))
        assert not np.isnan(values).any()

    family = ["WORLD", *(f"CHILD{number:02}" for number in range(len(_CHILDREN)))]
    plain, world, all_ = (timed(partial(calculate, ids))[0] for ids in (["PLAIN"], ["WORLD"], family))
    work = f"{count:,} members x 20 years in 20 currencies"
    yield Row(work, duration(world), f"in one currency: {duration(plain)}", f"{world / plain:.2f}x its time")
    yield Row(
        "a family of 100", duration(all_), f"one index: {duration(world)}", f"{all_ / world:.1f}x its time"
    )


def _record(folder: Path, count: int) -> None:
    """Each quarter brings a list, and new shares and a dividend for every member. Each splits once."""
    prices, _ = write_prices(folder, count / INSTRUMENTS)
    random, names = np.random.default_rng(2), [f"S{number:05}" for number in range(count)]
    days = np.busday_offset(np.datetime64("2005-01-03"), np.arange(DAYS)).astype(str)
    walks = np.exp(random.normal(0, 0.005, (DAYS, len(_CURRENCIES) - 1)).cumsum(axis=0))
    rates = pl.DataFrame({"date": days, **dict(zip(_CURRENCIES[1:], walks.T, strict=True))})
    rates.write_csv(folder / "rates.csv", float_precision=6)
    tables = {
        "members": ["index,effective,instrument"],
        "instruments": ["instrument,effective,currency,region,sector"],
        "shares": ["instrument,effective,shares"],
        "actions": ["action_id,instrument,ex_date,action,ratio,amount"],
    }
    for at, name in enumerate(names):
        tables["members"] += [f"WORLD,{day},{name}" for day in days[::_QUARTER]]
        tables["instruments"].append(f"{name},{days[0]},{_CURRENCIES[at % 20]},R{at % 10},S{at // 10 % 9}")
        tables["shares"] += [f"{name},{day},{random.integers(10**7, 10**9)}" for day in days[::_QUARTER]]
        paid = days[1 + at % (_QUARTER - 1) :: _QUARTER]
        tables["actions"] += [f"{name}-{day},{name},{day},dividend,,0.001" for day in paid]
        tables["actions"].append(f"{name}-split,{name},{days[random.integers(1, DAYS)]},split,2,")
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    child = 'currency = "USD"\nmembers_of = "WORLD"\ninclude = '
    indices = {"WORLD": 'currency = "USD"', "PLAIN": 'members_of = "WORLD"'}
    indices |= {f"CHILD{number:02}": child + include for number, include in enumerate(_CHILDREN)}
    definitions = (f'[[index]]\nid = "{name}"\n{_KEYS}{keys}\n' for name, keys in indices.items())
    (folder / "family.toml").write_text("".join(definitions))
    with Ledger.create(folder / "markets.db") as ledger:
        ledger.import_file(prices, *(folder / f"{name}.csv" for name in tables), known_at="period")
        ledger.import_file(folder / "rates.csv", fx_base=_CURRENCIES[0], known_at="period")
        ledger.define(folder / "family.toml")
