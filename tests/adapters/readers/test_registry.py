"""Which reader gets a file. The figures are made up."""

import random
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from indexledger import InvalidInputError
from indexledger.adapters.readers import registry
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.registry import Reader, Tier
from tests.adapters.readers import samples

# From the fifth on, each file has the headings of two layouts.
FILES = [
    ("ALFRED vintages", samples.ALFRED),
    ("Eurostat TSV", samples.EUROSTAT),
    ("BLS flat file", samples.BLS_FLAT),
    ("FRED CSV", samples.FRED),
    ("members", "index,effective,instrument\nI,2024-01-02,A\n"),
    ("calendar", "calendar,date,open,high,low,close\nC,2024-01-02,1,3,1,2\n"),
    ("ALFRED long form", "series,period,value,realtime_start\nX,2024-01,1.5,2024-02-15\n"),
    ("observations", "series,period,value,instrument,date\nX,2024-01,1.5,A,2024-01-02\n"),
    ("quotes", "aggregate,item,period,price,old,new,method\nG,A,2024-01,1.5,B,A,overlap\n"),
]


def layout_of(text):
    options = Options(ZoneInfo("UTC"), date(2025, 6, 1), lambda ids: {})
    (reading,) = registry.read_file(text.encode(), "file", options, [])
    return reading.layout


@pytest.mark.parametrize("seed", range(8))
def test_shuffling_the_lines_within_each_tier_changes_no_layout_and_no_advice(monkeypatch, seed):
    shuffled = random.Random(seed).sample(registry.READERS, len(registry.READERS))
    monkeypatch.setattr(registry, "READERS", sorted(shuffled, key=lambda reader: reader.tier))
    assert [layout_of(text) for _, text in FILES] == [layout for layout, _ in FILES]
    # Replacements have these two headings too.
    with pytest.raises(InvalidInputError, match="For quotes, the columns are"):
        layout_of("aggregate,period,thing\nG,2024-01,A\n")


@pytest.mark.parametrize(("tier", "winner"), [(Tier.PUBLISHER, "new"), (Tier.PLAIN_TABLE, "observations")])
def test_a_new_readers_tier_decides_what_it_wins_wherever_its_line_is(monkeypatch, tier, winner):
    new, others = Reader("new", tier, lambda grid, options: Reading("new")), registry.READERS
    for readers in ((new, *others), (*others, new)):
        monkeypatch.setattr(registry, "READERS", readers)
        assert layout_of(samples.OBSERVATIONS) == winner


def test_no_two_readers_share_a_name_since_names_break_ties():
    assert len({reader.name.lower() for reader in registry.READERS}) == len(registry.READERS)
