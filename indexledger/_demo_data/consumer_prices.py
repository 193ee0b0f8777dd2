"""A made-up consumer price index: quotes, a replacement, new weights and a corrected quote."""

from pathlib import Path

from indexledger._ledger import Ledger

# From January 2024, with None where the shop had none.
_PRICES: dict[str, dict[str, tuple[float | None, ...]]] = {
    "DEMO-bread": {
        "white-loaf": (1.40, 1.40, 1.45, 1.45, 1.49, 1.49),
        "rye-loaf": (2.10, 2.15, None, 2.20, 2.20, 2.25),
        "rolls": (0.95, 0.95, 0.99, 0.99, 0.99, 1.05),
    },
    "DEMO-coffee": {
        "ground-250g": (3.80, 3.85, 3.95, None, None, None),
        "ground-225g": (None, None, None, 3.75, 3.79, 3.85),
        "instant": (4.50, 4.50, 4.65, 4.65, 47.50, 4.80),
        "beans": (6.20, 6.30, 6.30, 6.45, 6.45, 6.60),
    },
    "DEMO-petrol": {
        "town": (1.42, 1.45, 1.47, 1.51, 1.49, 1.46),
        "motorway": (1.61, 1.63, 1.66, 1.70, 1.69, 1.65),
    },
}
_WEIGHTS = {"2024-01": (300, 150, 550), "2024-04": (320, 170, 510)}
_PARENTS = ("food", "food", "transport")
_QUOTES = "aggregate,item,period,price,known_at\n"
_DEFINITION = """[[index]]
id = "DEMO-CPI"
title = "Made-up consumer prices"
method = "weighted"
basket = "DEMO-basket"
base_period = "2024-01"
decimals = 2
elementary = { formula = "jevons", linking = "chained", missing = "impute", max_missing = 3 }
"""


def fill(ledger: Ledger, folder: Path) -> None:
    """Record the made-up quotes and their indices."""

    def saved(name: str, text: str) -> Path:
        (folder / f"made-up-{name}").write_text(text)
        return folder / f"made-up-{name}"

    weights = "basket,link_period,node,parent,weight\n"
    for link, shares in _WEIGHTS.items():
        nodes = ["all,,", "food,all,", "transport,all,"]
        nodes += [",".join(map(str, leaf)) for leaf in zip(_PRICES, _PARENTS, shares, strict=True)]
        weights += "".join(f"DEMO-basket,{link},{node}\n" for node in nodes)
    quotes = _QUOTES + "".join(
        f"{aggregate},{item},2024-{month:02},{price:.2f},2024-{month + 1:02}-10\n"
        for aggregate, items in _PRICES.items()
        for item, prices in items.items()
        for month, price in enumerate(prices, 1)
        if price
    )
    replacement = (
        "aggregate,period,old,new,method,value\nDEMO-coffee,2024-04,ground-250g,ground-225g,quantity,0.9\n"
    )
    ledger.define(saved("cpi.toml", _DEFINITION), known_at="2024-01-02", actor="index-committee")
    for name, text, reason in (
        ("basket.csv", weights, "household spending survey"),
        ("quotes.csv", quotes, "monthly price collection"),
        ("replacements.csv", replacement, "the pack of ground coffee shrank"),
    ):
        known_at = None if name == "quotes.csv" else "period"
        ledger.import_file(saved(name, text), known_at=known_at, actor="prices-desk", reason=reason)
    correction = saved("quote-correction.csv", _QUOTES + "DEMO-coffee,instant,2024-05,4.75,2024-06-14\n")
    ledger.import_file(correction, correction=True, actor="prices-desk", reason="a misplaced decimal point")
