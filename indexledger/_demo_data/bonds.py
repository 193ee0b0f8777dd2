"""A Treasury index, a bond index and its inflation hedge. No bond or price here is real."""

import math
from datetime import date, timedelta
from pathlib import Path

from indexledger._ledger import Ledger

_BASE, _LAST = date(2024, 1, 31), date(2024, 4, 30)
_REASON = "made-up bonds and swaps"
_BONDS = """\
instrument,effective,type,issuer,currency,coupon,frequency,issue_date,maturity,ex_dividend_days,amount
DEMO-NOTE-DEC,2024-01-02,note,Demo Treasury,USD,4.25,2,2024-01-02,2025-12-31,,57000000000
DEMO-NOTE-JAN,2024-01-23,note,Demo Treasury,USD,4.25,2,2024-01-31,2026-01-31,,60000000000
DEMO-NOTE-FEB,2024-02-26,note,Demo Treasury,USD,4.625,2,2024-02-29,2026-02-28,,63000000000
DEMO-NOTE-MAR,2024-03-25,note,Demo Treasury,USD,4.5,2,2024-04-01,2026-03-31,,66000000000
DEMO-WATER-28,2024-01-02,bond,Demo Water,GBP,3.75,1,2018-03-15,2028-03-15,,400000000
DEMO-RAIL-31,2024-01-02,bond,Demo Rail,GBP,4.5,2,2016-03-07,2031-03-07,7,750000000
DEMO-POWER-36,2024-02-12,bond,Demo Power,GBP,5.25,1,2024-02-20,2036-06-20,,500000000
"""
_SWAP_TERMS = (3, 5, 10)
_DEFINITIONS = f"""\
[[index]]
id = "DEMO-OTR2"
title = "Made-up 2-year notes, on the run"
method = "on-the-run"
calendar = "US-BOND"
base_period = {_BASE}
min_years = 1.75
max_years = 2.25
include = {{ issuer = ["Demo Treasury"] }}
total_return = true
restatement = {{ policy = "always" }}

[[index]]
id = "DEMO-BONDS"
title = "Made-up sterling bonds"
method = "bond"
calendar = "UK"
base_period = {_BASE}
include = {{ issuer = ["Demo Water", "Demo Rail", "Demo Power"] }}
min_life = 1

[[index]]
id = "DEMO-HEDGED"
title = "Made-up sterling bonds, inflation hedged"
method = "inflation-hedged"
calendar = "UK"
base_period = {_BASE}
underlying = "DEMO-BONDS"
swaps = {{ {", ".join(f'{term} = "DEMO-RPI{term}Y"' for term in _SWAP_TERMS)} }}
"""


def fill(ledger: Ledger, folder: Path) -> None:
    """Record the made-up bonds and swaps, and their indices."""
    files = {"bonds.csv": _BONDS, "bond-prices.csv": _prices(), "swap-prices.csv": _swaps()}
    paths = [folder / f"made-up-{name}" for name in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_text(text)
    ledger.import_file(*paths, known_at="period", actor="data-desk", reason=_REASON)
    definitions = folder / "made-up-bond-indices.toml"
    definitions.write_text(_DEFINITIONS)
    ledger.define(definitions, known_at="2024-01-02", actor="index-desk", reason=_REASON)
    for index in ("DEMO-OTR2", "DEMO-HEDGED"):
        ledger.rebalance(index, through=_LAST, actor="index-desk", reason="as the rules call for")


def _weekdays() -> list[date]:
    days = (_BASE + timedelta(days=count) for count in range((_LAST - _BASE).days + 1))
    return [day for day in days if day.weekday() < 5]


def _prices() -> str:
    """Return the bonds' prices as CSV. Each moves with one random yield, scaled by its rough duration."""
    header, *rows = (line.split(",") for line in _BONDS.splitlines())
    lines = ["instrument,date,clean"]
    for bond in (dict(zip(header, row, strict=True)) for row in rows):
        for count, day in enumerate(_weekdays()):
            if day.isoformat() >= bond["issue_date"]:
                duration = 0.85 * (date.fromisoformat(bond["maturity"]) - day).days / 365
                rate = 4.4 + 0.004 * count + 0.06 * math.sin(count / 4)
                lines.append(
                    f"{bond['instrument']},{day},{100 + (float(bond['coupon']) - rate) * duration:.3f}"
                )
    return "\n".join(lines) + "\n"


def _swaps() -> str:
    lines = ["instrument,date,price,ie01"]
    for term in _SWAP_TERMS:
        ie01 = 0.00009 * term
        for count, day in enumerate(_weekdays()):
            lines.append(
                f"DEMO-RPI{term}Y,{day},{ie01 * (0.3 * count + 4 * math.sin(count / 5)):.7f},{ie01:.5f}"
            )
    return "\n".join(lines) + "\n"
