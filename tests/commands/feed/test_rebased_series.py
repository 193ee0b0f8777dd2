"""Changes are worked out from a few events, and must still add up to what `levels` shows from all of them."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

from indexledger import LedgerError


def fold(ledger):
    rows = {}
    for commit in ledger.events():
        for change in commit.changes():
            key = change.id, change.period, change.known_from
            assert (rows.pop(key, None) is None) == (change.action == "add")
            if change.action != "remove":
                rows[key] = change
    return list(rows.values())


def year(number, level):
    return [f"X,{number}-{month:02},{level}" for month in range(1, 13)]


def test_a_new_base_ends_the_periods_that_it_does_not_republish(ledger, record):
    record("X,2023-01,100", "X,2023-02,110", known_at="2024-01-01", base="2010=100")
    before = ledger.as_of().seq
    record("X,2023-02,55", known_at="2024-02-01", base="2020=100")
    added = [change for commit in ledger.events(before) for change in commit.changes() if not change.was]
    assert [(change.period, change.change, change.old, change.new) for change in added] == [
        ("2023-01", "rebasing", 100, None),
        ("2023-02", "rebasing", 110, 55),
    ]


def test_filling_in_the_base_year_turns_a_later_revision_into_a_rebasing(ledger, record):
    record(*year(2021, 200), known_at="2022-01-15")
    record(*year(2021, 100), known_at="2023-01-15")
    assert Counter(row.change for row in fold(ledger)) == {"first": 12, "revision": 12}
    record(*year(2020, 100), known_at="2021-01-15")
    record(*year(2020, 50), known_at="2023-01-15")
    assert Counter(row.change for row in fold(ledger)) == {"first": 24, "rebasing": 24}


def test_a_period_published_after_a_rebase_comes_converted(ledger, record):
    record("X,2023-01,50", known_at="2024-01-01")
    ledger.rebase("X", to="2023-01", known_at="2024-02-01")
    seq = record("X,2023-02,51", known_at="2024-03-01").seq
    assert [change.new for commit in ledger.events(seq - 1) for change in commit.changes()] == [102]


def test_random_releases_bases_and_voids_add_up_to_the_levels_on_every_date(ledger, record):
    seeded, days, seqs = random.Random(3), [], []
    for step in range(40):
        days.append(
            date(2022, 1, 1) + timedelta(seeded.choice([step * 10, step * 10, seeded.randrange(400)]))
        )
        fresh = [f"X,{2030 + step}-01,{seeded.randrange(90, 110)}", f"X:close,2020-01-0{step % 9 + 1},{step}"]
        options = {"known_at": days[-1], "base": seeded.choice([None] * 4 + ["2020=100", "2021=100"])}
        try:
            match seeded.randrange(8):
                case 0 if seqs:
                    ledger.void(seeded.choice(seqs), reason="test")
                case 1:
                    seqs.append(ledger.rebase("X", to="2020", known_at=days[-1]).seq)
                case 2 | 3 | 4:
                    rows = year(seeded.choice([2020, 2021]), seeded.choice([50, 100, 200]))
                    seqs.append(record(*rows, **options).seq)
                case _:
                    seqs.append(record(*fresh, known_at=days[-1]).seq)
        except LedgerError:
            pass
    rows = fold(ledger)
    assert {row.change for row in rows} >= {"first", "revision", "rebasing"}
    for day in days:
        view = ledger.as_of(day)
        for name in ("X", "X:close"):
            standing = {
                row.period: row.new
                for row in rows
                if row.id == name and row.known_from.date() <= day and isinstance(row.new, Decimal)
                if row.known_to is None or day < row.known_to.date()
            }
            assert standing == {row["period"]: row["level"] for row in view.levels(name)}
