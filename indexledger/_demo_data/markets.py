"""A global index in four currencies, with a regional and a sector child. Every figure is made up."""

from datetime import date, timedelta
from math import sin
from pathlib import Path

from indexledger._ledger import Ledger

_INDEX, _DAY = "DEMO-GLOBAL", "2024-03-18"
_REASON = "made-up shares and exchange rates"
_DAYS = [day for days in range(19) if (day := date(2024, 3, 4) + timedelta(days)).weekday() < 5]
# Each company's first close, then its currency, shares, free float, region and sector.
_COMPANIES = {
    "DEMO-CHIPS": (180, "USD,900000000,1,Americas,technology"),
    "DEMO-SHALE": (64, "USD,700000000,0.9,Americas,energy"),
    "DEMO-WIND": (41, "EUR,800000000,0.75,Europe,energy"),
    "DEMO-BANK": (612, "GBp,5000000000,1,Europe,banks"),
    "DEMO-ROBOT": (5200, "JPY,1100000000,0.6,Asia,technology"),
}
_UNITS_A_EURO = {"USD": 1.09, "GBP": 0.855, "JPY": 162.0}
_SHARED_KEYS = f'method = "equity"\ncalendar = "weekdays"\nbase_period = {_DAYS[0]}\nweighting = "market-cap"'
_DEFINITIONS = f"""\
[[index]]
id = "{_INDEX}"
title = "Made-up global shares, capped at 30%"
{_SHARED_KEYS}
currency = "USD"
cap = 0.3
reweight = {{ months = [3, 6, 9, 12], on = "third-friday" }}

[[index]]
id = "{_INDEX}-EUROPE"
title = "Made-up European shares, in euros"
{_SHARED_KEYS}
currency = "EUR"
members_of = "{_INDEX}"
include = {{ region = ["Europe"] }}

[[index]]
id = "{_INDEX}-ENERGY"
title = "Made-up energy shares"
{_SHARED_KEYS}
currency = "USD"
members_of = "{_INDEX}"
include = {{ sector = ["energy"] }}
"""


def fill(ledger: Ledger, folder: Path) -> None:
    """Record the family with its prices and rates, and its first reweighting."""

    def written(name: str, *lines: str) -> Path:
        (path := folder / f"made-up-global-{name}").write_text("\n".join(lines) + "\n")
        return path

    closes = [
        f"{name},{day},{first * (1 + at / 500 + sin(at * (number + 2)) / 80):.2f}"
        for number, (name, (first, _)) in enumerate(_COMPANIES.items())
        for at, day in enumerate(_DAYS)
    ]
    rates = [
        f"EUR{code},{day},{first * (1 + sin(at * (number + 1)) / 300):.4f}"
        for number, (code, first) in enumerate(_UNITS_A_EURO.items())
        for at, day in enumerate(_DAYS)
    ]
    files = (
        written("closes.csv", "instrument,date,close", *closes),
        written("rates.csv", "instrument,date,rate", *rates),
        written(
            "instruments.csv",
            "instrument,effective,currency,shares,free_float,region,sector",
            *(f"{name},{_DAYS[0]},{about}" for name, (_, about) in _COMPANIES.items()),
            f"DEMO-WIND,{_DAY},,,0.85,,",
        ),
        written(
            "members.csv", "index,effective,instrument", *(f"{_INDEX},{_DAYS[0]},{n}" for n in _COMPANIES)
        ),
    )
    ledger.import_file(*files, known_at="period", actor="data-desk", reason=_REASON)
    ledger.define(
        written("family.toml", _DEFINITIONS), known_at="2024-02-28", actor="index-desk", reason=_REASON
    )
    ledger.rebalance(_INDEX, through=_DAYS[-1], actor="index-desk", reason="the March reweighting")


def tour(ledger: Ledger) -> list[str]:
    """Return the paragraph of the tour that shows the global index."""
    report = ledger.as_of().explain(_INDEX, period=_DAY, instrument="DEMO-BANK")
    member = next(iter(report.sections["Price and currency returns"]))
    return [
        f"{_INDEX} holds shares in four currencies, and has a regional and a sector child. What moved it?",
        "",
        f"  $ indexledger explain {_INDEX} --period {_DAY}",
        f"  {member['instrument']}  {member['return_percent']:+.2f}% in dollars: "
        f"{member['price_percent']:+.2f}% from its price, "
        f"and {member['currency_percent']:+.2f}% from the pound",
    ]
