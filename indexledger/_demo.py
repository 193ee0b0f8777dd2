"""A made-up ledger, and a tour of it. No figure here is real."""

import tempfile
from pathlib import Path

from indexledger._ledger import Ledger
from indexledger._results import Table
from indexledger.adapters.storage.locations import Location
from indexledger.domain.errors import ConflictError, LedgerError

_REASON = "a sample ledger: every figure in it is made up"
_SERIES = "DEMO-PPI"
# Each release: its date, its reason, and its levels from January 2024 on.
_RELEASES = (
    ("2024-02-14", "January release", ("101.2",)),
    ("2024-03-13", "February release", ("101.2", "101.9")),
    ("2024-04-17", "March release", ("101.3", "101.9", "103.4")),
    ("2024-05-15", "late returns from steel makers", ("101.3", "101.9", "102.6", "103.0")),
    ("2024-06-12", "May release", ("101.3", "101.9", "102.6", "103.1", "103.5")),
)


def demo(location: Location) -> str:
    """Make the sample ledger, unless it is there already, and return a tour of it."""
    try:
        ledger = Ledger.create(location, actor="demo", reason=_REASON)
    except ConflictError as taken:
        if not _is_demo(location):
            raise ConflictError(f"{taken} for the demo, as in --ledger demo.db") from None
        ledger = Ledger.open(location)
    with ledger:
        _fill(ledger)
        return _tour(ledger)


def _is_demo(location: Location) -> bool:
    try:
        with Ledger.open(location) as ledger:
            return ledger.as_of(at_seq=1).log().column("reason") == [_REASON]
    except LedgerError:
        return False


def _fill(ledger: Ledger) -> None:
    from indexledger._demo_data import bonds, consumer_prices, contracts, markets, restatement

    with tempfile.TemporaryDirectory() as folder:
        for day, reason, levels in _RELEASES:
            release = Path(folder, f"made-up-{day}.csv")
            about = f"Title,Made-up producer prices\nCDID,{_SERIES}\nRelease date,{day}\n"
            release.write_text(
                about + "".join(f"2024-{at:02},{level}\n" for at, level in enumerate(levels, 1))
            )
            ledger.import_file(release, actor="statistics-desk", reason=reason)
        for part in (restatement, contracts, consumer_prices, bonds, markets):
            part.fill(ledger, Path(folder))


def _tour(ledger: Ledger) -> str:
    from indexledger._demo_data import markets, restatement

    month = "2024-03"
    revision = list(ledger.as_of().vintages(_SERIES, period=month))[-1]
    event = next(row for row in ledger.as_of().log() if row["seq"] == revision["seq"])
    lines = [f"What was the producer price index for {month}? It depends on when you ask.", ""]
    for day in ("2024-05-01", "2024-06-01"):
        lines += [f"  $ indexledger levels {_SERIES} --period {month} --as-of {day}"]
        lines += [f"  {month}  {ledger.as_of(day).levels(_SERIES)[month]}"]
    shown = ("seq", "type", "known_on", "actor", "reason")
    between = Table(shown, (tuple(event[name] for name in shown),), seq=event["seq"])
    lines += ["", "Both answers are right. This event lies between them:", "", "  $ indexledger log"]
    lines += ["  " + line for line in between.to_text().splitlines()]
    lines += ["", *restatement.tour(ledger), "", *markets.tour(ledger)]
    verified = ledger.verify()
    lines += [
        "",
        f"All {verified['seq']} events are hash-chained, and `verify` finds them {verified['result']}.",
    ]
    return "\n".join(lines) + "\n"
