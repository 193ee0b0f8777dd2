"""A wrong close, from publication to restatement. No company or price here is real."""

from pathlib import Path

from indexledger._ledger import Ledger

_INDEX, _DAY = "DEMO-EQUITY", "2024-03-12"
_REASON = "made-up shares"
_DAYS = ("01", "04", "05", "06", "07", "08", "11", "12", "13", "14", "15")
# The mill's close on the 12th has two digits swapped.
_CLOSES = {
    "DEMO-MILL": "52.10 52.45 52.80 52.35 52.90 53.20 53.05 51.30 53.40 53.75 53.60",
    "DEMO-MINE": "81.00 81.60 81.25 80.70 81.10 81.85 82.30 82.05 82.60 82.20 82.95",
    "DEMO-PORT": "120.00 120.80 121.50 121.10 122.00 61.20 61.55 61.40 61.90 62.15 62.05",
}
_HISTORY = {
    "closes": "instrument,date,close\n"
    + "".join(
        f"{name},2024-03-{day},{close}\n"
        for name, closes in _CLOSES.items()
        for day, close in zip(_DAYS, closes.split(), strict=True)
    ),
    "members": "index,effective,instrument\n" + "".join(f"{_INDEX},2024-03-01,{name}\n" for name in _CLOSES),
    "actions": "action_id,instrument,ex_date,action,ratio,amount\n"
    "DEMO-MINE-dividend,DEMO-MINE,2024-03-06,dividend,,0.60\n"
    "DEMO-PORT-split,DEMO-PORT,2024-03-08,split,2,\n",
}
_DEFINITION = f"""\
[[index]]
id = "{_INDEX}"
title = "Made-up industrial shares"
method = "equity"
calendar = "weekdays"
base_period = 2024-03-01
restatement = {{ policy = "threshold", primary = true, products = ["a made-up tracker fund"] }}
"""


def fill(ledger: Ledger, folder: Path) -> None:
    """Record an index with a wrong close, its correction and its restatement."""

    def written(name: str, text: str) -> Path:
        (path := folder / f"made-up-{name}").write_text(text)
        return path

    history = [written(f"{name}.csv", text) for name, text in _HISTORY.items()]
    ledger.import_file(*history, known_at="period", actor="data-desk", reason=_REASON)
    ledger.define(
        written("equity.toml", _DEFINITION), known_at="2024-02-28", actor="index-desk", reason=_REASON
    )
    ledger.publish(
        _INDEX, through="2024-03-15", known_at="period", actor="index-desk", reason="each day's close"
    )
    correction = written("correction.csv", f"instrument,date,close\nDEMO-MILL,{_DAY},53.10\n")
    ledger.import_file(
        correction,
        correction=True,
        known_at="2024-03-18",
        actor="data-desk",
        reason="two digits were swapped",
    )
    if not ledger.as_of().reviews(_INDEX):
        ledger.scan(known_at="2024-03-18", actor="index-desk", reason="after a correction")
    review = ledger.as_of().reviews(_INDEX).column("review")[0]
    ledger.decide(review, "restate", known_at="2024-03-19", actor="reviewer", reason="a fund tracks it")


def tour(ledger: Ledger) -> list[str]:
    """Return the paragraphs of the tour that show the restatement."""
    now = ledger.as_of()
    review = next(iter(now.reviews(_INDEX)))
    name, cause = review["review"], next(iter(now.review(review["review"]).sections["Causes"]))
    lines = [
        f"A close was wrong, and {_INDEX} went out with it. What then?",
        "",
        f"  $ indexledger review show {name}",
        f"  {cause['known_on']}  {cause['actor']} corrects {cause['input']} for {cause['period']}, "
        f"{cause['old']} to {cause['new']}",
        f"  {review['opened_on']}  the scan opens {name}: {review['error_bp']} bp, "
        f"and {review['age_days']} business days old, so a second person decides",
        f"  {review['closed_known_at'].date()}  {review['closed_by']} restates it: {review['reason']}",
    ]
    for day in ("2024-03-18", "2024-03-19"):
        level = next(iter(ledger.as_of(day).levels(_INDEX, period=_DAY)))
        lines += [f"  $ indexledger levels {_INDEX} --period {_DAY} --as-of {day}"]
        lines += [f"  {_DAY}  {level['level']}  {level['status']}"]
    count = now.reproduce(_INDEX).column("reproduced")[0]
    return [
        *lines,
        "",
        f"`reproduce` recalculates all {count} levels, the wrong ones too, from the log as it stood.",
    ]
