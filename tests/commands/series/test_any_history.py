"""Random releases, rebasings and withdrawals. What was shown on a day must not depend on anything later."""

import contextlib
import random

import pytest

from indexledger import LedgerError
from tests.helpers import cells

MONTHS = [f"{year}-{month:02}" for year in (2020, 2021) for month in range(1, 13)]
DAYS = [f"2022-01-{day:02}" for day in range(1, 9)]
CONTRACT = """
[[contract]]
id = "C"
series = "X"
base_price = 1000
base_period = "2020-03"
version = "{version}"
if_missing = "renegotiate"
adjustments = [{adjustments}]
"""


def answers(view):
    """With the refusals, which must be the ledger's own."""
    found = {}
    for version in ("latest", "first", "final"):
        for options in (
            {},
            {"base": "2020"},
            {"link_period": "2021-02"},
            {"base": "2020", "link_period": "2021"},
        ):
            with contextlib.suppress(LedgerError):
                found[version, str(options)] = view.levels(
                    "X", version=version, change="period", **options
                ).rows
    for question in (view.vintages, view.revisions, view.explain):
        with contextlib.suppress(LedgerError):
            found[question.__name__] = len(question("X", period="2021-02"))
    return found, view.revisions("X", summary=True).rows, cells(view.rebasings("X"), "known_on", "factor")


@pytest.mark.parametrize("seed", range(3))
def test_later_releases_change_no_earlier_answer(ledger, record, write, define_series, seed):
    chance, factor, then, prices = random.Random(seed), 1, {}, []
    define_series("X", "revision_window = 1")
    adjustments = ", ".join(f'{{date = {day}, period = "2021-02"}}' for day in DAYS)
    terms = CONTRACT.format(version=("latest", "first", "final")[seed % 3], adjustments=adjustments)
    ledger.define(write(terms, "c.toml"), known_at="2021-01-01")
    for day in DAYS:
        is_rebased = day != DAYS[0] and chance.random() < 0.4
        factor = chance.choice([1, 0.8, 0.5]) if is_rebased else factor
        stated = MONTHS if day == DAYS[0] else MONTHS[chance.choice([0, 0, 12, 22]) :]
        rows = {
            month: f"{(100 if month < '2021' else 125) * factor + chance.choice([0, 0.1]):.1f}"
            for month in stated
        }
        rows |= {chance.choice(MONTHS[12:]): ",withdrawn"} if chance.random() < 0.3 else {}
        base = str(chance.choice([2019, 2020, 2021])) if chance.random() < 0.3 else None
        record(*(f"X,{month},{value}" for month, value in rows.items()), known_at=day, base=base)
        if chance.random() < 0.25:
            with contextlib.suppress(LedgerError):
                ledger.rebase("X", to=chance.choice(["2021", "2021-12"]), known_at=day)
        then[day] = answers(ledger.as_of()), cells(ledger.as_of().levels("X"), "period", "level")
        prices.append(ledger.as_of(day).escalate("C").column("price")[-1])

    view = ledger.as_of()
    assert view.escalate("C").column("price") == prices
    triangle = view.vintages("X", triangle=True)
    for day, (answered, levels) in then.items():
        assert answers(ledger.as_of(day)) == answered
        assert [row for row in cells(triangle, "period", day) if row[1]] == levels
        panel = ledger.as_of(day).panel(["X"])
        assert list(zip(panel.periods, panel.values[:, 0], strict=True)) == [(p, float(v)) for p, v in levels]
        old, new = (
            {row["period"]: row["level"] for row in side.levels("X")} for side in (ledger.as_of(day), view)
        )
        assert view.diff("X", against=day).column("period") == [p for p in MONTHS if old.get(p) != new.get(p)]
