"""An equal-weighted index of 500 stocks over 20 years, against bt."""

from collections.abc import Iterator
from pathlib import Path

import bt
import numpy as np
import pandas as pd

from benchmarks.measuring import Row, compared, timed
from indexledger import Ledger

_DAYS, _QUARTER = 5_040, 63


def run(folder: Path, scale: float) -> Iterator[Row]:
    closes = _record(folder, max(int(500 * scale), 2))

    def ours() -> np.ndarray:
        # A new process's first answer: nothing decoded is kept from the run before.
        with Ledger.open(folder / "equity.db") as ledger:
            return ledger.as_of().panel(["IX", "IX/total", "IX/net"]).values

    def theirs() -> np.ndarray:
        steps = [bt.algos.RunOnDate(*closes.index[::_QUARTER]), bt.algos.SelectAll(), bt.algos.WeighEqually()]
        test = bt.Backtest(bt.Strategy("IX", [*steps, bt.algos.Rebalance()]), closes, integer_positions=False)
        test.run()
        return np.asarray(test.strategy.prices[1:])

    (our_time, levels), (their_time, prices) = timed(ours), timed(theirs, 1)
    np.testing.assert_allclose(levels[:, 0], prices, rtol=1e-9)
    work = f"equity index, {closes.shape[1]} stocks x 20 years, all three variants, from the ledger"
    yield compared(work, our_time, "bt, the price return from memory", their_time)


def _record(folder: Path, count: int) -> pd.DataFrame:
    """Each quarter brings a rebalance, and a dividend from every stock."""
    days, names = pd.bdate_range("2004-01-05", periods=_DAYS), [f"S{number:04}" for number in range(count)]
    moves = np.random.default_rng(4).normal(0.0003, 0.012, (_DAYS, count))
    closes = pd.DataFrame((100 * np.exp(moves.cumsum(axis=0))).round(2), days, names)
    wide = closes.rename_axis(index="date", columns="instrument")
    wide.melt(value_name="close", ignore_index=False).to_csv(folder / "prices.csv")
    dates, amounts = days.strftime("%Y-%m-%d"), closes.to_numpy() * 0.005
    members = [f"IX,{day},{name}\n" for day in dates[::_QUARTER] for name in names]
    (folder / "members.csv").write_text("index,effective,instrument\n" + "".join(members))
    dividends = [
        f"{name}-{row},{name},{dates[row]},dividend,{amounts[row, at]:.4f}\n"
        for at, name in enumerate(names)
        for row in range(1 + at % (_QUARTER - 1), _DAYS, _QUARTER)
    ]
    (folder / "actions.csv").write_text("action_id,instrument,ex_date,action,amount\n" + "".join(dividends))
    keys = f'id = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = {dates[0]}\ndecimals = 10\n'
    (folder / "index.toml").write_text(f"[[index]]\n{keys}")
    with Ledger.create(folder / "equity.db") as ledger:
        ledger.import_file(
            *(folder / f"{name}.csv" for name in ("prices", "members", "actions")), known_at="period"
        )
        ledger.define(folder / "index.toml")
    return closes
