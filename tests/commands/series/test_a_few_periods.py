"""A question about a few periods reads only their events, and gives what the whole history gives."""

import random
from datetime import date, timedelta

from indexledger import Ledger
from scripts.benchmarks.nightly_ledger import NightlyLedger
from tests.helpers import cells


def within(table, first, last):
    return tuple(row for row in table.rows if str(first) <= row[0] <= str(last))


def test_a_range_of_prices_is_that_part_of_the_whole_series(ledger, record):
    seeded, days = random.Random(1), [date(2023, 1, 1) + timedelta(at * 3) for at in range(160)]
    for step in range(8):
        stated = [f"A:close,{day},{seeded.choice(['10,', '11,', '12,', ',withdrawn'])}" for day in days]
        record(*seeded.sample(stated, 50), known_at=date(2025, 1, 1) + timedelta(step))
    view = ledger.as_of("2025-01-07")
    for options in ({}, {"version": "first"}, {"change": "period"}, {"change": "year"}):
        whole = view.levels("A:close", **options)
        for first in seeded.sample(days, 12):
            last = first + timedelta(9)
            assert view.levels("A:close", start=first, end=last, **options).rows == within(whole, first, last)


def test_a_range_of_an_index_is_that_part_of_all_its_levels(tmp_path):
    workload = NightlyLedger(tmp_path, instruments=8, indices=1, members=5, quarter=10)
    with Ledger.create(tmp_path / "ledger.db") as ledger:
        workload.grow(ledger, 25)
        workload.import_night(ledger, 25)
        view, last = ledger.as_of(), workload.day(25)
        for name in (None, "published", "calculated"):
            whole = view.levels("IX000", view=name)
            for first in map(workload.day, (0, 22, 24)):
                assert view.levels("IX000", start=first, view=name).rows == within(whole, first, last)
        assert cells(view.levels("IX000", period=last), "status") == ["calculated"]
        assert cells(view.levels("IX000", period=workload.day(22)), "status") == ["restated"]


def test_an_import_knows_of_a_split_that_was_announced_a_year_before(ledger, write):
    actions = "action_id,instrument,ex_date,action,ratio\nX1,A,2024-03-05,split,2\n"
    ledger.import_file(write(actions), known_at="2023-03-01")
    ledger.import_file(
        write("instrument,date,close\nA,2024-03-04,100\nB,2024-03-04,100\n"), known_at="period"
    )
    closes = write("instrument,date,close\nA,2024-03-05,50\nB,2024-03-05,50\n")
    (note,) = ledger.import_file(closes, known_at="period").notes
    assert note.startswith("doubt: B 2024-03-05: jump")
