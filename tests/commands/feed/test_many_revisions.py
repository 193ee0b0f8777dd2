"""A feed works out a release's changes from each period's latest spans, without reading the history again."""

import random
from datetime import date, timedelta

import pytest

from indexledger import Ledger, LedgerError
from indexledger._commands.feed import effects
from tests.counting import counted_reads

ALIASES = '[[series]]\nid = "X"\naliases = ["OLD"]\n'


def day(step):
    return date(2022, 1, 1) + timedelta(step)


def changes(ledger, after=0, **options):
    return [change for commit in ledger.events(after, **options) for change in commit.changes()]


def release(seeded, level):
    name = seeded.choice(["X", "X", "X", "OLD", "Y", "X:close"])
    months = seeded.sample(range(1, 13), seeded.choice([1, 2, 4, 12]))
    figures = [level, level, f"{level}.0", level + 1, level + 5, ""]
    rows = []
    for each in {name, seeded.choice([name, "Y"])}:
        for month in months:
            value = seeded.choice(figures)
            status = seeded.choice(["", "", "provisional"]) if value else "withdrawn"
            rows.append(f"{each},2020-{month:02},{value},{status}")
    return sorted(rows)


@pytest.mark.parametrize("seed", range(3))
def test_any_history_gives_the_changes_that_reading_all_of_it_gives(ledger, record, write, monkeypatch, seed):
    seeded, level, base, seqs = random.Random(seed), 100, None, []
    for step in range(45):
        known_at, choice = day(seeded.choice([step] * 12 + [seeded.randrange(45)])), seeded.randrange(30)
        try:
            if choice == 0 and seqs:
                ledger.void(seeded.choice(seqs), reason="test")
            elif choice == 1:
                ledger.rebase("X", to="2020-03", known_at=known_at)
            elif choice == 2:
                ledger.define(write(ALIASES, "series.toml"), known_at=known_at)
            elif choice in (3, 4, 5):
                level = seeded.choice([50, 100, 200])
                record(*(f"X,2020-{month:02},{level}," for month in range(1, 13)), known_at=known_at)
            elif choice in (6, 7, 8):
                rows = [f"2020-{month:02}-01,{level}" for month in range(1, 13) if seeded.random() < 0.8]
                ledger.import_file(write("\n".join([f"observation_date,X_{known_at:%Y%m%d}", *rows])))
            else:
                base = f"{2000 + step}=100" if choice == 9 else base
                named = seeded.choice([base, None])
                seqs.append(record(*release(seeded, level), known_at=known_at, base=named).seq)
        except LedgerError:
            pass
    questions = [{}, {"ids": ["X"]}, {"as_of": day(30)}][: 1 + 2 * (seed % 2)]
    monkeypatch.setattr(effects, "_FEW_EVENTS", 0)
    found = [changes(ledger, **options) for options in questions]
    monkeypatch.setattr(effects.Effects, "_keep", lambda *arguments: None)
    assert repr(found) == repr([changes(ledger, **options) for options in questions])
    assert len(found[0]) > 100


@pytest.mark.parametrize("kind", ["plain", "aliased", "rebased", "re-referenced", "market data"])
def test_a_revision_costs_the_same_however_many_came_before(
    ledger, location, record, write, monkeypatch, kind
):
    name = "X:close" if kind == "market data" else "X"
    record(
        f"{name},2020-01,100,",
        f"{name},2020-02,101,",
        known_at=day(0),
        base=None if ":" in name else "2010=100",
    )
    if kind == "aliased":
        ledger.define(write(ALIASES, "series.toml"), known_at=day(1))
    elif kind == "rebased":
        record("X,2020-01,50,", "X,2020-02,51,", known_at=day(1), base="2020=100")
    elif kind == "re-referenced":
        ledger.rebase("X", to="2020-02", known_at=day(1))
    for step in range(2, 24):
        record(f"{name},2020-02,51.{step:02},", known_at=day(step))
    folded = []
    fold = effects.History.folded.__func__

    def counting_fold(cls, statements, **options):
        folded.append(sum(len(rows) for _, rows in statements))
        return fold(cls, statements, **options)

    monkeypatch.setattr(effects.History, "folded", classmethod(counting_fold))
    costs = []
    with Ledger.open(location) as reader:
        for commit in reader.events():
            folded.clear()
            with counted_reads() as reads:
                actions = [change.action for change in commit.changes()]
            costs.append((actions, sum(folded), reads.payloads))
    assert costs[-1] == costs[-10]
    assert costs[-1][0] == ["alter", "add"]
