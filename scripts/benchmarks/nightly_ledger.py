"""The standard workload: a made-up ledger that is grown a night at a time, through the public API.

Each night has an import of closes and corporate actions, and a publication of every index. Each Friday also
has a correction of Wednesday's close of one stock, and each quarter has new lists of members. Nights that are
a whole number of quarters apart do the same work, so two ages can be compared.

This module imports no other benchmark, so that tests can use it too.
"""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from attrs import frozen

from indexledger import Ledger, NotFoundError, Receipt
from indexledger.domain.values.arrays import Floats

WEEK, QUARTER, YEAR = 5, 65, 260
_FIRST_MONDAY = date(2004, 1, 5)
_NIGHTS_BETWEEN_SPLITS = 5 * YEAR
_NIGHTS_OF_NOTICE = 3
_NIGHTS_LATE = 2
# The first few stocks take turns to be corrected. They never move, so the same indices hold them at any age.
_CORRECTED_STOCKS = 3


@frozen
class NightlyLedger:
    """The files and the steps of each night. Night 0 is the indices' base day.

    A night's files depend only on these fields and its number, so a ledger can be grown further later.
    """

    # Where the night's files are written.
    folder: Path
    instruments: int = 3_000
    indices: int = 100
    members: int = 50
    # The nights between rebalances, and between a stock's dividends. Keep it a multiple of `WEEK`.
    quarter: int = QUARTER

    @classmethod
    def scaled(cls, folder: Path, scale: float) -> "NightlyLedger":
        """Return the workload with this share of the usual instruments and indices."""
        instruments = max(round(3_000 * scale), 12)
        return cls(folder, instruments, max(round(100 * scale), 2), min(50, instruments // 2))

    @staticmethod
    def day(night: int) -> date:
        """Return a night's date. Every weekday is a trading day."""
        return _FIRST_MONDAY + timedelta(weeks=night // WEEK, days=night % WEEK)

    @staticmethod
    def instrument(number: int) -> str:
        return f"S{number:05}"

    @staticmethod
    def index(number: int) -> str:
        return f"IX{number:03}"

    def nights_in(self, ledger: Ledger) -> int:
        """Count the nights that the ledger has published."""
        try:
            return len(ledger.as_of().levels(self.index(0), view="published").rows)
        except NotFoundError:
            return 0

    def grow(self, ledger: Ledger, nights: int, on_night: Callable[[int], None] = lambda night: None) -> None:
        """Run nights until the ledger has this many. A night that was interrupted is run again."""
        for night in range(self.nights_in(ledger), nights):
            self.run_night(ledger, night)
            on_night(night)

    def run_night(self, ledger: Ledger, night: int) -> None:
        """Import one night's files and any correction, and publish."""
        self.import_night(ledger, night)
        if night == 0:
            ledger.define(self.definitions(), known_at=self.day(0))
        if file := self.weekly_correction(night):
            ledger.import_file(file, correction=True, known_at=self.day(night))
        self.publish_night(ledger, night)

    def import_night(self, ledger: Ledger, night: int) -> Receipt:
        return ledger.import_file(*self.files(night), known_at=self.day(night))

    def publish_night(self, ledger: Ledger, night: int) -> Receipt:
        return ledger.publish_all(known_at=self.day(night))

    def files(self, night: int) -> list[Path]:
        """Write a night's closes, and its actions and lists of members if it has any."""
        day = self.day(night)
        closes = [f"{self.instrument(at)},{day},{close:.2f}" for at, close in enumerate(self.closes(night))]
        tables = {
            "closes.csv": ("instrument,date,close", closes),
            "actions.csv": ("action_id,instrument,ex_date,action,ratio,amount", self._actions(night)),
            "members.csv": ("index,effective,instrument", self._members(night)),
        }
        return [self._write(name, heading, *rows) for name, (heading, rows) in tables.items() if rows]

    def weekly_correction(self, night: int) -> Path | None:
        """Write the correction that comes on a night, if one does."""
        if night % WEEK < WEEK - 1:
            return None
        return self.correction(night % self.quarter // WEEK % _CORRECTED_STOCKS, night - _NIGHTS_LATE)

    def correction(self, stock: int, night: int, factor: float = 1.02) -> Path:
        """Write a file that multiplies one close by a factor. Stock 0 is always in the first index."""
        row = f"{self.instrument(stock)},{self.day(night)},{self.closes(night)[stock] * factor:.2f}"
        return self._write("correction.csv", "instrument,date,close", row)

    def definitions(self) -> Path:
        """Write the definitions: equal weights, with every error restated."""
        keys = (
            f'method = "equity"\ncalendar = "weekdays"\nbase_period = {self.day(0)}\n'
            'restatement = { policy = "always" }'
        )
        tables = (f'[[index]]\nid = "{self.index(at)}"\n{keys}' for at in range(self.indices))
        return self._write("indices.toml", *tables)

    def closes(self, night: int) -> Floats:
        """Return the closes as first stated. A stock doubles between its splits."""
        start, phase = np.random.default_rng(1).uniform((20, 0), (200, 2 * np.pi), (self.instruments, 2)).T
        swing = 0.2 * np.sin(night / 40 + phase)
        noise = np.random.default_rng([2, night]).normal(0, 0.01, self.instruments)
        growth = 2 ** (self._nights_since_split(night) / _NIGHTS_BETWEEN_SPLITS)
        closes: Floats = np.round(start * growth * np.exp(swing + noise), 2)
        return closes

    def _nights_since_split(self, night: int) -> Floats:
        return np.asarray((night + 37.0 * np.arange(self.instruments) + 600) % _NIGHTS_BETWEEN_SPLITS)

    def _actions(self, night: int) -> list[str]:
        ex_night = night + _NIGHTS_OF_NOTICE
        day = self.day(ex_night)
        paying = map(self.instrument, range(ex_night % self.quarter, self.instruments, self.quarter))
        splitting = map(self.instrument, np.flatnonzero(self._nights_since_split(ex_night) == 0).tolist())
        rows = [f"D-{name}-{day},{name},{day},dividend,,0.{10 + night % 47}" for name in paying]
        return rows + [f"X-{name}-{day},{name},{day},split,2," for name in splitting]

    def _members(self, night: int) -> list[str]:
        """Return the lists that are announced on a night. Each quarter replaces a fifth of the members."""
        effective = night + _NIGHTS_OF_NOTICE if night else 0
        if effective % self.quarter:
            return []
        changing, rows = self.members // 5, []
        for index in range(self.indices):
            first = index * self.instruments // self.indices
            kept = (first + np.arange(self.members - changing)) % self.instruments
            others = np.setdiff1d(np.arange(_CORRECTED_STOCKS, self.instruments), kept)
            drawn = np.random.default_rng([3, index, effective]).choice(others, changing, replace=False)
            stocks = np.append(kept, drawn).tolist()
            rows += [f"{self.index(index)},{self.day(effective)},{self.instrument(at)}" for at in stocks]
        return rows

    def _write(self, name: str, *lines: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        (path := self.folder / name).write_text("\n".join(lines) + "\n")
        return path
