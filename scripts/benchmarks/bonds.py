"""1,000 made-up bonds over ten years, against a loop that asks QuantLib about each bond and day."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

from benchmarks.measuring import Row, compared, duration, timed
from indexledger import Ledger

_BONDS = 1_000
_BASE, _LAST = date(2013, 12, 31), date(2023, 12, 31)
_HEDGED_UNTIL = date(2014, 11, 30)
_SWAP_TERMS = (3, 5, 7, 10, 15, 20, 25, 30, 50)
_DECIMALS = 10
_DEFINITIONS = f"""
[[index]]
id = "BONDS"
method = "bond"
calendar = "weekdays"
base_period = {_BASE}
decimals = {_DECIMALS}

[[index]]
id = "HEDGED"
method = "inflation-hedged"
calendar = "weekdays"
base_period = {_BASE}
underlying = "BONDS"
swaps = {{ {", ".join(f'{term} = "RPI{term}Y"' for term in _SWAP_TERMS)} }}
"""


def run(folder: Path, scale: float) -> Iterator[Row]:
    days = np.arange(np.datetime64(_BASE), np.datetime64(_LAST) + 1)
    days = days[np.is_busday(days)]
    count = max(1, round(_BONDS * scale))
    _write_inputs(folder, count, days)
    path = folder / "ledger.db"
    with Ledger.create(path) as ledger:
        ledger.import_file(*sorted(folder.glob("*.csv")), known_at="period")
        ledger.define(folder / "indices.toml", known_at=_BASE)
        selecting, receipt = timed(lambda: ledger.rebalance("BONDS", through=_LAST), runs=1)

    # Once, so that no schedule is left over from an earlier run.
    ours, levels = timed(lambda: _levels(path), runs=1)
    theirs, expected = timed(lambda: _plain_loop(folder), runs=1)
    if len(levels) != len(expected) or not np.allclose(levels, expected, rtol=1e-10, atol=0):
        raise AssertionError("the levels differ")
    work = f"{len(levels):,} daily levels of {count:,} bonds, from opening the ledger"
    yield compared(work, ours, "QuantLib for each bond and day", theirs)
    yield Row(f"selecting and recording its {len(receipt)} rebalances", duration(selecting))
    with Ledger.open(path) as ledger:
        sizing, receipt = timed(lambda: ledger.rebalance("HEDGED", through=_HEDGED_UNTIL), runs=1)
    yield Row(f"sizing its hedge {len(receipt)} times, from each bond's yield", duration(sizing))


def _write_inputs(folder: Path, count: int, days: Any) -> None:
    """Every bond is a member throughout, and some are still in an irregular first period on the base day."""
    random = np.random.default_rng(1)
    names, issued = [f"B{number:04}" for number in range(count)], random.integers(1, 2_000, count)
    bonds = pl.DataFrame(
        {
            "instrument": names,
            "effective": _BASE,
            "coupon": random.integers(4, 64, count) / 8,
            "frequency": random.choice([1, 2], count),
            "issue_date": np.datetime64(_BASE) - issued,
            "maturity": np.datetime64(_LAST) + random.integers(30, 7_300, count),
            "amount": random.integers(5, 40, count) * 50_000_000,
        }
    )
    prices = np.round(100 * np.exp(np.cumsum(random.normal(0, 0.002, (len(days), count)), axis=0)), 3)
    bonds.write_csv(folder / "bonds.csv")
    instrument = pl.Series(names).gather(np.tile(np.arange(count), len(days)))
    quotes = {"instrument": instrument, "date": np.repeat(days, count), "clean": prices.ravel()}
    pl.DataFrame(quotes).write_csv(folder / "prices.csv")
    inflation = np.cumsum(random.normal(0, 2, len(days)))
    swaps = [
        {"instrument": f"RPI{term}Y", "date": days, "price": inflation * term / 1e4, "ie01": term / 1e4}
        for term in _SWAP_TERMS
    ]
    pl.concat(map(pl.DataFrame, swaps)).write_csv(folder / "swaps.csv", float_precision=8)
    (folder / "indices.toml").write_text(_DEFINITIONS)


def _levels(path: Path) -> Any:
    with Ledger.open(path) as ledger:
        return ledger.as_of().levels("BONDS").values


def _plain_loop(folder: Path) -> list[float]:
    """From the same files, with one call for each bond and day. It knows that the members never change."""
    bonds, quotes = (pl.read_csv(folder / name, try_parse_dates=True) for name in ("bonds.csv", "prices.csv"))
    prices: dict[date, list[float]] = dict(quotes.group_by("date").agg("clean").iter_rows())
    held = [(*_in_quantlib(row), row["amount"]) for row in bonds.iter_rows(named=True)]
    levels, cash, clean = [], 0.0, prices[_BASE]
    start_level, start_value = 100.0, None
    for day in (_BASE + timedelta(days=count) for count in range((_LAST - _BASE).days + 1)):
        clean, today = prices.get(day, clean), ql.Date.from_date(day)
        cash += sum(amount * coupons.get(day, 0.0) for _, coupons, amount in held) if start_value else 0.0
        is_month_end = day.day == monthrange(day.year, day.month)[1]
        if day.weekday() < 5 or is_month_end:
            pairs = zip(held, clean, strict=True)
            value = sum(amount * (price + bond.accruedAmount(today)) for (bond, _, amount), price in pairs)
            levels.append(start_level * (value + cash) / (start_value or value))
            if is_month_end:
                start_level, start_value, cash = levels[-1], value, 0.0
    return levels


def _in_quantlib(row: dict[str, Any]) -> tuple[Any, dict[date, float]]:
    maturity = ql.Date.from_date(row["maturity"])
    schedule = ql.Schedule(
        ql.Date.from_date(row["issue_date"]), maturity, ql.Period(12 // row["frequency"], ql.Months),
        ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward,
        ql.Date.isEndOfMonth(maturity),
    )  # fmt: skip
    day_count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    bond = ql.FixedRateBond(0, 100.0, schedule, [row["coupon"] / 100], day_count, ql.Unadjusted)
    return bond, {flow.date().to_date(): flow.amount() for flow in bond.cashflows()[:-1]}
