"""Whatever happens to a ledger, the feed, the exports, `panel` and `levels` agree as of every date."""

import math
import random
import sqlite3
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest

from indexledger import LedgerError, NotFoundError

SERIES = ("OLD", "NEW", "OTHER", "PLAIN", "Z:close")
INDEX_IDS = ("I", "I/total", "I/net")
START = date(2024, 3, 1)
DAYS = [START + timedelta(days) for days in range(-1, 15)]
TRADING_DAYS = [day for day in DAYS if day >= START and day.weekday() < 5]
INDEX = """
    [[index]]
    id = "I"
    method = "equity"
    calendar = "weekdays"
    base_period = 2024-03-01
    decimals = 2
    tickers = { price = "IPR", total = "ITR" }
    restatement = { policy = "threshold", primary = true }
"""


class Story:
    """Random writes. Those that the ledger refuses are passed over."""

    def __init__(self, ledger, write, seed):
        self.ledger, self.write, self.random = ledger, write, random.Random(seed)
        self.today, self.voidable, self.done = START, [], Counter()
        closes = "".join(f"A,{day},{50 + at}\n" for at, day in enumerate(TRADING_DAYS))
        members = write("index,effective,instrument\nI,2024-03-01,A\n")
        ledger.import_file(write(f"instrument,date,close\n{closes}"), members, known_at="period")
        ledger.define(write(INDEX, "index.toml"), known_at=DAYS[0])

    def step(self, today):
        self.today = today
        acts = [self.release] * 4 + [self.extend] * 3 + [self.whole_year] * 3 + [self.alias] * 2
        acts += [self.rebase, self.withdraw, self.void, self.replace, self.vintage]
        acts += [self.publish, self.publish, self.restate, self.rebase_index]
        act = self.random.choice(acts)
        with suppress(LedgerError):
            receipt = act()
            self.done[act.__name__] += receipt.recorded
            self.voidable.append(receipt.seq)

    def when(self):
        """Mostly today, and otherwise back-dated."""
        return self.random.choice([self.today, self.today, self.random.choice(DAYS)])

    def name(self):
        return self.random.choice(SERIES)

    def record(self, name, rows, **options):
        lines = "".join(f"{name},{period},{value},{status}\n" for period, value, status in rows)
        options = {"known_at": self.when(), "frequency": "monthly", **options}
        return self.ledger.import_file(self.write(f"series,period,value,status\n{lines}"), **options)

    def some_months(self):
        choice = self.random.choice
        months = self.random.sample(range(1, 5), choice([1, 2, 3]))
        return [
            (f"2021-{month:02}", choice([200, "200.0", 203, 90]), choice(["", "", "p"])) for month in months
        ]

    def release(self):
        base = self.random.choice([None] * 5 + ["2010=100", "2015=100"])
        return self.record(self.name(), self.some_months(), base=base)

    def extend(self):
        period = f"{2000 + self.done['extend']}-01"
        return self.record(self.name(), [(period, 77, "")], known_at=self.today)

    def whole_year(self):
        """Moving a year off or on to 100 is how a rebasing is inferred."""
        level = self.random.choice([100, 100, 50])
        return self.record(self.name(), [(f"2021-{month:02}", level, "") for month in range(1, 13)])

    def withdraw(self):
        return self.record(self.name(), [(period, "", "withdrawn") for period, *_ in self.some_months()])

    def replace(self):
        return self.record(self.name(), self.some_months(), replace=True, reason="test")

    def vintage(self):
        rows = "".join(f"2021-{month:02}-01\t{self.random.choice([200, 201])}\n" for month in (2, 3))
        heading = f"observation_date\t{self.random.choice(SERIES[:4])}_{self.when():%Y%m%d}"
        return self.ledger.import_file(self.write(f"{heading}\n{rows}"), frequency="monthly")

    def void(self):
        return self.ledger.void(self.random.choice(self.voidable or [1]), reason="test")

    def alias(self):
        owner = self.random.choice(["NEW", "NEW", "OTHER", "OLD"])
        aliases = self.random.sample(["OLD", "OLD", "OTHER", "UNUSED", "Z:close"], self.random.randrange(3))
        text = f'[[series]]\nid = "{owner}"\naliases = {sorted({*aliases} - {owner})}'
        return self.ledger.define(self.write(text, "series.toml"), known_at=self.when())

    def rebase(self):
        return self.ledger.rebase(
            self.name(),
            to=self.some_months()[0][0],
            level=self.random.choice([100, 1000]),
            known_at=self.when(),
        )

    def publish(self):
        return self.ledger.publish("I", through=self.today - timedelta(1), known_at=self.today)

    def restate(self):
        day = self.random.choice([day for day in TRADING_DAYS if day <= self.today])
        closes = f"instrument,date,close\nA,{day},{self.random.randrange(40, 70)}\n"
        self.ledger.import_file(self.write(closes), known_at=self.today, replace=True, reason="test")
        return self.ledger.scan(known_at=self.today)

    def rebase_index(self):
        to = self.random.choice(TRADING_DAYS[:3])
        return self.ledger.rebase("I", to=to, known_at=self.today)


def apply(feed, rows):
    """As a consumer would, checking that each change fits the row that it says was there."""
    for commit in feed:
        for change in commit.changes():
            key = change.id, change.period, change.known_from
            was = change.was and (change.was.new, change.was.known_to, change.was.status, change.was.base)
            assert rows.pop(key, None) == was, change
            if change.action != "remove":
                rows[key] = change.new, change.known_to, change.status, change.base
    return rows


def with_values(rows):
    return {key: row for key, row in rows.items() if row[0] is not None}


COLUMNS = "series", "period", "known_from", "value_text", "known_to", "status", "base"


def in_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute(f"SELECT {', '.join(COLUMNS)} FROM levels").fetchall()
    instant = datetime.fromisoformat
    return {
        (*row[:2], instant(row[2])): (Decimal(row[3]), row[4] and instant(row[4]), *row[5:]) for row in rows
    }


def in_parquet(path):
    return {row[:3]: (Decimal(row[3]), *row[4:]) for row in pl.read_parquet(path).select(COLUMNS).rows()}


def standing(rows, name, day):
    moment = datetime.combine(day, time.max, UTC)
    found = [
        (period, (value, status, base))
        for (series, period, start), (value, end, status, base) in rows.items()
        if series == name and start <= moment and (end is None or moment < end)
    ]
    assert len(dict(found)) == len(found), "a period has two values at once"
    return dict(found)


def check_day(ledger, rows, day):
    view = ledger.as_of(day)
    for name in (*SERIES, "UNUSED", *INDEX_IDS):
        try:
            levels = view.levels(name, view="published" if name in INDEX_IDS else None)
        except NotFoundError:
            assert not standing(rows, name, day)
            continue
        if levels.id != name:
            assert not standing(rows, name, day), f"the alias {name} has values of its own on {day}"
        held = standing(rows, levels.id, day)
        # `levels` has a column of bases only once there are two.
        columns = [column for column in ("level", "status", "base") if column in levels.columns]
        expected = {row["period"]: tuple(row[column] for column in columns) for row in levels}
        assert {period: row[: len(columns)] for period, row in held.items()} == expected, (name, day)
        if name not in INDEX_IDS:
            check_panel(view, name, levels)
    for name in ("I", "ITR"):
        check_panel(view, name, view.levels(name))


def check_panel(view, name, levels):
    panel = view.panel([name])
    cells = zip(panel.periods, panel.values[:, 0], panel.is_calculated[:, 0], strict=True)
    assert [cell for cell in cells if not math.isnan(cell[1])] == [
        (row["period"], float(row["level"]), row["status"].startswith("calculated")) for row in levels
    ], (name, view.as_of)


@pytest.mark.parametrize("seed", range(3))
def test_the_feed_the_exports_the_panel_and_levels_agree_as_of_every_date(ledger, write, tmp_path, seed):
    story, fed = Story(ledger, write, seed), {}
    wanted = story.random.choice(["OLD", "NEW"])
    feed, kept = ledger.events(), tmp_path / "kept.db"
    story.record(wanted, [("2021-01", 200, "")], known_at=START)
    narrow_feed, narrow = ledger.events(ids=[wanted, "ITR"]), {}
    for step in range(56):
        story.step(DAYS[1 + step // 4])
        if step % 8 == 0:
            apply(feed, fed)
            apply(narrow_feed, narrow)
            ledger.export(kept)
    rows = with_values(apply(feed, fed))
    assert len(+story.done) >= 8

    ledger.export(kept)
    ledger.export(tmp_path / "fresh.db")
    ledger.export(tmp_path / "all.parquet")
    assert in_sqlite(kept) == in_sqlite(tmp_path / "fresh.db") == in_parquet(tmp_path / "all.parquet") == rows
    for day in DAYS:
        check_day(ledger, rows, day)

    ledger.export(tmp_path / "narrow.parquet", ids=[wanted, "ITR"])
    narrowed = with_values(apply(narrow_feed, narrow))
    assert in_parquet(tmp_path / "narrow.parquet") == narrowed
    names = {wanted, "I/total", *(key[0] for key in narrowed)}
    assert narrowed == {key: row for key, row in rows.items() if key[0] in names}
    assert ledger.as_of().levels(wanted).id in names or not ledger.as_of().levels(wanted)

    day = story.random.choice(DAYS)
    cut = with_values(apply(ledger.events(as_of=day), {}))
    for name in (*SERIES, *INDEX_IDS):
        values = [
            {period: row[:2] for period, row in standing(each, name, day).items()} for each in (cut, rows)
        ]
        assert values[0] == values[1], (name, day)
