"""A made-up revision policy, rebasing and contract."""

from pathlib import Path

from indexledger._ledger import Ledger

# Each release: its date, its base, and its levels from January 2024 on. The new base is 0.8 of the old.
_STEEL = (
    ("2024-02-14", "2015=100", ("140.0",)),
    ("2024-03-13", "2015=100", ("140.0", "141.5")),
    ("2024-04-17", "2015=100", ("140.0", "141.5", "145.5")),
    ("2024-05-15", "2021=100", ("112.0", "113.2", "115.3", "116.0")),
    ("2024-06-12", "2021=100", ("112.0", "113.2", "115.3", "116.2", "117.6")),
)
_DEFINITIONS = """
[[series]]
id = "DEMO-PPI"
revision_window = 2
seasonally_adjusted = false
source = "a made-up bulletin"

[[series]]
id = "DEMO-STEEL"
revision_window = 2
seasonally_adjusted = false
source = "a made-up bulletin"
parent = "DEMO-PPI"

[[contract]]
id = "DEMO-SUPPLY"
description = "Made-up supply of steel shelving"
unit = "100 bays"
currency = "GBP"
base_price = "25000.00"
base_period = "2024-01"
components = [{ series = "DEMO-STEEL", weight = 40 }, { series = "DEMO-PPI", weight = 60 }]
adjustments = [{ date = 2024-05-01, period = "2024-03" }, { date = 2024-07-01, period = "2024-05" }]
percent_decimals = 1
cap_percent = 10
if_missing = "latest"
"""


def fill(ledger: Ledger, folder: Path) -> None:
    """Record the made-up contract and the series that it follows."""
    for day, base, levels in _STEEL:
        release = folder / f"made-up-steel-{day}.csv"
        about = f"Title,Made-up steel prices {base}\nCDID,DEMO-STEEL\nRelease date,{day}\n"
        release.write_text(about + "".join(f"2024-{at:02},{level}\n" for at, level in enumerate(levels, 1)))
        ledger.import_file(release, actor="statistics-desk", reason="steel release")
    definitions = folder / "made-up-contract.toml"
    definitions.write_text(_DEFINITIONS)
    ledger.define(definitions, known_at="2024-02-15", actor="procurement", reason="contract signed")
