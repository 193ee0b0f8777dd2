"""Run `day-end` through seeded nights of mishaps, and count the bad levels out and the good nights held.

The market is made up. Its true levels come from a plain model here, which shares no code with the ledger.
An operator mends each mishap that holds a level, and releases a level that is held although it is right.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from indexledger import Ledger, Receipt
from indexledger.domain.indices.conventions import holidays
from indexledger.domain.values.arrays import Floats, Mask

MISHAPS = (
    "late file", "partial file", "repeated file", "mis-scaled file", "mis-scaled price", "missed split",
    "repeated dividend",
)  # fmt: skip
# Each index has equal weights in the first so many stocks.
SIZES = {"TOP30": 30, "TOP200": 200}
_BASE = date(2022, 1, 3)
_QUARTER = 63
# For each stock, on average. A crash is a fall of 30% to 70% in a day.
_DAYS_BETWEEN_HALTS, _DAYS_BETWEEN_CRASHES = 3_000, 12_500
# The default limits, and the move of one close below which nothing is doubted.
_MATERIAL_BP, _MOST_MISSING, _JUMP = 10, 0.01, 1.25


class Market:
    """What really happens: fat-tailed moves, dividends, splits, halts and crashes."""

    def __init__(self, random: np.random.Generator, size: int, days_between_crashes: int) -> None:
        self._days_between_crashes = days_between_crashes
        self._random, self.names = random, [f"S{at:03}" for at in range(size)]
        self.close = self.previous = np.round(random.uniform(20, 300, size), 2)
        self.split, self.dividend = np.ones(size), np.zeros(size)
        self.is_traded: Mask = np.ones(size, np.bool_)
        self._worth, self._halted_for = self.close.copy(), np.zeros(size, np.int64)
        self._volatility = random.uniform(0.007, 0.018, size)
        # The stocks that crash, halt or end a halt tonight. A fall of the whole market is all of them.
        self.has_news: Mask = np.zeros(size, np.bool_)

    def move(self, night: int, *, crashes: bool, splitting: int | None, paying: int | None) -> None:
        random, size = self._random, len(self.names)
        was_halted, self._halted_for = self._halted_for > 0, np.maximum(self._halted_for - 1, 0)
        halts, collapses = random.random((2, size)) < [
            [1 / _DAYS_BETWEEN_HALTS],
            [1 / self._days_between_crashes],
        ]
        self._halted_for[halts] = random.integers(1, 8, int(halts.sum()))
        self._halted_for[[at for at in (splitting, paying) if at is not None]] = 0
        self.is_traded = self._halted_for == 0
        self.has_news = halts | collapses | (was_halted & self.is_traded) | crashes
        returns = (-0.13 if crashes else random.normal(0.0003, 0.01)) + self._volatility * random.standard_t(
            4, size
        )
        returns[collapses] = np.log(random.uniform(0.3, 0.7, int(collapses.sum())))
        self.split = np.ones(size)
        if splitting is not None:
            self.split[splitting] = random.choice([1.25, 1.5, 2, 2, 3, 4, 10, 0.1])
        pays = ((night + np.arange(size)) % _QUARTER == 0) & self.is_traded & (self.split == 1)
        self.dividend = np.round(self.close * 0.006, 2) * pays
        self._worth = self._worth * np.exp(returns) / self.split - self.dividend
        self.previous = self.close
        self.close = np.where(self.is_traded, np.round(self._worth, 2), self.close)


class TrueIndex:
    """The total return of equal amounts of the first stocks, made equal again each quarter."""

    def __init__(self, market: Market, size: int) -> None:
        self._market, self.size, self.level = market, size, 100.0
        self.rebalance()

    def rebalance(self) -> None:
        self._shares = 1 / self._market.close[: self.size]
        self.weights: Floats = np.full(self.size, 1 / self.size)

    def move(self) -> None:
        market, own = self._market, slice(self.size)
        before = self._shares * market.previous[own]
        self.weights, self._shares = before / before.sum(), self._shares * market.split[own]
        self.level *= float(self._shares @ (market.close + market.dividend)[own] / before.sum())


class Simulation:
    """One ledger's nights. `counts` has what happened to each index's level on each."""

    def __init__(
        self,
        ledger: Ledger,
        folder: Path,
        seed: int,
        sizes: Mapping[str, int],
        mishap_rate: float,
        days_between_crashes: int,
    ) -> None:
        self._ledger, self._folder, self._mishap_rate = ledger, folder, mishap_rate
        self._random = np.random.default_rng(seed)
        self._market = Market(self._random, max(sizes.values()), days_between_crashes)
        self._indices = {name: TrueIndex(self._market, size) for name, size in sizes.items()}
        self._day, self._minutes, self._mishaps = _BASE, 0, 0
        self.counts: Counter[str] = Counter()
        self.worst_error_bp = 0.0

    def run(self, nights: int) -> None:
        """Run the base day, and then this many trading days with the holidays between them."""
        self._load(self._members(), self._closes(self._market.close, self._market.is_traded))
        keys = f'method = "equity"\ncalendar = "XNYS"\nbase_period = {_BASE}\nrestatement.policy = "always"'
        (path := self._folder / "indices.toml").write_text(
            "".join(f'[[index]]\nid = "{name}"\n{keys}\n' for name in self._indices)
        )
        self._ledger.define(path, known_at=self._now())
        self._end_the_day()
        closed, crash = set(holidays("XNYS")[0]), int(self._random.integers(1, nights + 1))
        for night in range(1, nights + 1):
            self._next_day()
            while self._day.weekday() > 4 or self._day.toordinal() in closed:
                if self._day.weekday() < 5:
                    self.counts["holidays"] += 1
                    self.counts["holidays that raised an alarm"] += self._end_the_day().needs_attention
                self._next_day()
            self._night(night, crashes=night == crash)

    def _night(self, night: int, *, crashes: bool) -> None:
        market, random, mishap = self._market, self._random, None
        if random.random() < self._mishap_rate:
            mishap, self._mishaps = MISHAPS[self._mishaps % len(MISHAPS)], self._mishaps + 1
        # Half of the mishaps are aimed at the smallest index, which the others include.
        sizes = [index.size for index in self._indices.values()]
        victim = int(random.integers(min(sizes) if random.random() < 0.5 else max(sizes)))
        splits = mishap == "missed split" or (mishap is None and random.random() < 0.04)
        market.move(
            night, crashes=crashes, splitting=victim if splits else None, paying=victim if mishap else None
        )
        if mishap == "repeated dividend":
            market.dividend[victim] = round(market.previous[victim] * 0.04, 2)
        for index in self._indices.values():
            index.move()
        is_wrong = self._send(mishap, victim)
        rebalances = night % _QUARTER == 0
        if rebalances:
            self._load(self._members())
        states = {row["index"]: row["state"] for row in self._end_the_day()}
        for name, index in self._indices.items():
            self._judge(name, states[name], mishap if is_wrong[: index.size].any() else None, is_wrong)
        if mishap:
            self._mend(mishap, victim)
            states = {row["index"]: row["state"] for row in self._end_the_day()}
        self._release([name for name, state in states.items() if state == "held"])
        for name, index in self._indices.items():
            if self._error_bp(name) > 0.01:
                raise AssertionError(f"{name} is still wrong on {self._day}, after a {mishap}")
            if rebalances:
                index.rebalance()

    def _send(self, mishap: str | None, victim: int) -> Mask:
        """Import tonight's files as the mishap leaves them, and return the stocks that it touches."""
        market, size = self._market, len(self._market.names)
        closes, is_sent, is_wrong = market.close.copy(), market.is_traded.copy(), np.arange(size) == victim
        actions = self._actions(with_splits=mishap != "missed split")
        if mishap in ("late file", "partial file"):
            lost = size if mishap == "late file" else int(self._random.choice([1, 2, size // 10, size // 2]))
            is_wrong = np.isin(np.arange(size), self._random.choice(size, lost, replace=False)) & is_sent
            is_sent &= ~is_wrong
        elif mishap in ("repeated file", "mis-scaled file"):
            closes, is_wrong = market.previous if mishap == "repeated file" else closes * 100, is_sent
        elif mishap == "mis-scaled price":
            closes[victim] *= self._random.choice([100, 10, 0.1, 0.01])
        elif mishap == "repeated dividend":
            actions.append(
                f"again-{self._day},{market.names[victim]},{self._day},dividend,,{market.dividend[victim]}"
            )
        self._load(actions, self._closes(closes, is_sent))
        return is_wrong

    def _mend(self, mishap: str, victim: int) -> None:
        actions = self._actions(with_splits=True)
        if mishap == "repeated dividend":
            actions.append(f"again-{self._day},{self._market.names[victim]},{self._day},cancel,,")
        self._load(actions, self._closes(self._market.close, self._market.is_traded))

    def _judge(self, name: str, state: str, mishap: str | None, is_wrong: Mask) -> None:
        index, market = self._indices[name], self._market
        if mishap is None:
            self.counts["good nights"] += 1
            self.counts[f"good nights of {name}"] += 1
            if state != "published":
                cause = "a real crash or halt" if market.has_news[: index.size].any() else "an ordinary move"
                self.counts.update(
                    ["good nights held", f"good nights of {name} held", f"good nights held for {cause}"]
                )
        elif state != "published":
            self.counts[f"{mishap}: caught"] += 1
        else:
            error, own = self._error_bp(name), is_wrong[: index.size]
            self.worst_error_bp = max(self.worst_error_bp, error)
            moved = (market.close / market.previous)[: index.size][own]
            if mishap == "partial file" and index.weights[own].sum() <= _MOST_MISSING:
                verdict = "within max_missing_percent"
            elif error <= _MATERIAL_BP:
                verdict = "within material_bp"
            elif mishap == "missed split" and 1 / _JUMP <= moved[0] <= _JUMP:
                verdict = "too small a move to be a jump"
            else:
                verdict = "beyond the limits"
            self.counts.update([f"{mishap}: out, {verdict}", f"bad levels out, {verdict}"])

    def _release(self, held: list[str]) -> None:
        for name in held:
            self._ledger.release(name, period=self._day, reason="confirmed", known_at=self._now())
        if held and self._end_the_day().needs_attention:
            raise AssertionError(f"a released level of {self._day} did not go out")

    def _error_bp(self, name: str) -> float:
        ((_, level, *_),) = (
            self._ledger.as_of().levels(f"{name}/total", period=self._day, view="published").rows
        )
        return abs(float(str(level)) / self._indices[name].level - 1) * 10_000

    def _end_the_day(self) -> Receipt:
        return self._ledger.day_end(known_at=self._now())

    def _next_day(self) -> None:
        self._day, self._minutes = self._day + timedelta(1), 0

    def _now(self) -> str:
        self._minutes += 1
        return f"{self._day}T21:{self._minutes:02}"

    def _closes(self, closes: Floats, is_sent: Mask) -> list[str]:
        rows = (f"{self._market.names[at]},{self._day},{closes[at]:.4f}" for at in np.flatnonzero(is_sent))
        return ["instrument,date,close", *rows]

    def _actions(self, *, with_splits: bool) -> list[str]:
        market, day, rows = self._market, self._day, ["action_id,instrument,ex_date,action,ratio,amount"]
        for name, split, dividend in zip(market.names, market.split, market.dividend, strict=True):
            if dividend:
                rows.append(f"D-{name}-{day},{name},{day},dividend,,{dividend}")
            if split != 1 and with_splits:
                rows.append(f"S-{name}-{day},{name},{day},split,{split},")
        return rows

    def _members(self) -> list[str]:
        names = self._market.names
        rows = (
            f"{name},{self._day},{stock}"
            for name, index in self._indices.items()
            for stock in names[: index.size]
        )
        return ["index,effective,instrument", *rows]

    def _load(self, *tables: list[str]) -> None:
        paths = []
        for at, lines in enumerate(lines for lines in tables if len(lines) > 1):
            paths.append(self._folder / f"feed-{at}.csv")
            paths[-1].write_text("\n".join(lines) + "\n")
        if paths:
            self._ledger.import_file(*paths, known_at=self._now())


def simulate(
    folder: Path,
    nights: int,
    seed: int,
    sizes: Mapping[str, int] = SIZES,
    mishap_rate: float = 0.15,
    days_between_crashes: int = _DAYS_BETWEEN_CRASHES,
) -> Simulation:
    """Run the nights in a new ledger in the folder."""
    with Ledger.create(folder / "nights.db") as ledger:
        simulation = Simulation(ledger, folder, seed, sizes, mishap_rate, days_between_crashes)
        simulation.run(nights)
    return simulation


def _table(counts: Counter[str], always: Iterable[str]) -> str:
    rows = (f"| {name} | {counts[name]:,} |" for name in sorted({*counts, *always}))
    return "\n".join(["| Levels | Count |", "| --- | --- |", *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=504, help="trading days; default: two years")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--days-between-crashes", type=int, default=_DAYS_BETWEEN_CRASHES, help="of each stock"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        done = simulate(
            Path(temporary),
            arguments.nights,
            arguments.seed,
            days_between_crashes=arguments.days_between_crashes,
        )
    beyond = "bad levels out, beyond the limits"
    print(_table(done.counts, [beyond, "good nights held"]))
    print(f"\nGood nights held: {done.counts['good nights held'] / done.counts['good nights']:.2%}")
    print(f"The largest error that went out: {done.worst_error_bp:.1f} bp")
    raise SystemExit(1 if done.counts[beyond] else 0)
