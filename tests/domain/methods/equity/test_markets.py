import csv

import pytest
from pytest import approx

from indexledger import InvalidInputError
from indexledger._commands.indices.define import example
from indexledger.projections.indices import inputs
from tests.domain.methods.equity.conftest import ACTIONS, weekday
from tests.helpers import cells

USD, BY_VALUE = 'currency = "USD"\n', 'weighting = "market-cap"\n'
FLAT = {"A": [100] * 4, "B": [40] * 4}
IN_POUNDS = "A,2024-01-01,USD", "B,2024-01-01,GBP"


@pytest.fixture
def facts(ledger, write):
    """Import instruments' attributes, and each pair's rates on the first weekdays of 2024."""

    def record(columns, *rows, **pairs):
        rates = [
            f"{p},{weekday(at)},{r}" for p, own in pairs.items() for at, r in enumerate(own) if r is not None
        ]
        files = [write("\n".join([f"instrument,effective,{columns}", *rows, ""]))]
        files += [write("\n".join(["instrument,date,rate", *rates, ""]))] if rates else []
        ledger.import_file(*files, known_at="period")

    return record


def figures(view, id="IX"):
    return list(view.levels(id).values)


def define_child(ledger, write, keys, id="CHILD", parent="IX"):
    text = (
        f'[[index]]\nid = "{id}"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-01-01\n'
        f'members_of = "{parent}"\n{keys}'
    )
    return ledger.define(write(text, "child.toml"), known_at="2023-12-01")


@pytest.mark.parametrize(
    ("rows", "pairs", "cause", "count"),
    [
        (["A,2024-01-01,USD"], {}, "B has no currency on 2024-01-01", 0),
        (IN_POUNDS, {}, "B is in GBP on 2024-01-01, and no rate converts GBP to USD", 0),
        (IN_POUNDS, {"GBPUSD": [None, 1.2]}, "B is in GBP on 2024-01-01, and no rate", 0),
        (IN_POUNDS, {"GBPUSD": [1.2, 1.2, 0, 1.2]}, "on 2024-01-03, and the rate GBPUSD:rate is 0", 2),
        (["A,2024-01-01,USD", "B,2024-01-01,pounds"], {}, "'pounds' is not a currency's", 0),
        ([*IN_POUNDS, "A,2024-01-04,JPY"], {"GBPUSD": [1.2]}, "A is in JPY on 2024-01-04", 3),
    ],
)
def test_a_missing_currency_or_rate_stops_the_index(build, facts, rows, pairs, cause, count):
    facts("currency", *rows, **pairs)
    shown = build(FLAT, keys=USD).levels("IX")
    assert cause in shown.stopped["cause"]
    assert len(shown) == count


def test_a_dividend_in_a_currency_with_no_rate_stops_the_index(ledger, build, facts, write):
    facts("currency", *IN_POUNDS, GBPUSD=[1.25])
    ledger.import_file(
        write(f"{ACTIONS[:-1]},currency\nd,A,2024-01-03,dividend,,1,,CHF\n"), known_at="period"
    )
    shown = build(FLAT, keys=USD).levels("IX")
    assert len(shown) == 2
    assert "needs a rate on 2024-01-03, and no rate converts CHF" in shown.stopped["cause"]


def test_the_pair_comes_before_its_inverse_and_a_cross_and_the_last_rate_is_carried(build, facts):
    crosses = {"EURUSD": [9, 9, 1.5], "EURGBP": [1, 1, 0.5]}
    facts("currency", "B,2024-01-01,GBP", GBPUSD=[1], USDGBP=[9, 0.5], **crosses)
    view = build({"B": [40] * 4}, keys=USD)
    assert figures(view) == [100, 200, 300, 300]
    assert cells(view.levels("IX"), "status")[2:] == ["calculated", "calculated carried"]
    rates = view.explain("IX", period="2024-01-04").sections["Exchange rates"]
    assert {("EURGBP:rate", "2024-01-03"), ("EURUSD:rate", "2024-01-03")} == {
        *cells(rates, "series", "dated")
    }


def test_a_change_of_currency_waits_for_the_first_close_in_it(build, facts):
    facts("currency", "B,2024-01-01,GBp", "B,2024-01-02,GBP", GBPUSD=[1.25] * 4)
    assert figures(build({"B": [4000, None, 40, 44]}, keys=USD)) == [100, 100, 100, 110]


def test_a_members_return_is_split_into_price_and_currency(build, facts):
    facts("currency", *IN_POUNDS, GBPUSD=[1.25, 1.375])
    view = build({"A": [100, 100], "B": [40, 42]}, keys=USD)
    (row,) = view.explain("IX", period="2024-01-02", instrument="B").sections["Price and currency returns"]
    assert [row[f"{part}_percent"] for part in ("price", "currency", "return")] == approx([5, 10, 15.5])


def test_an_index_with_no_currency_converts_nothing_and_check_says_so(build, facts):
    facts("currency", *IN_POUNDS, GBPUSD=[1, 2, 3, 4])
    view = build(FLAT)
    assert figures(view) == [100] * 4
    assert ("IX", "mixed currencies") in cells(view.check("IX"), "id", "kind")


@pytest.mark.parametrize(
    ("later", "kind"),
    [
        ([1.26, 0.79], "inverted rate"),
        ([1.26, 126], "rate a hundred times off"),
        ([1.26, 1.45], "rate jump"),
        ([1.26, None, None, None], "stale rate"),
        ([1.26] * 5, "stale rate"),
    ],
)
def test_a_suspect_rate_is_a_doubt_and_the_days_end_holds_for_it(ledger, build, facts, later, kind):
    rates = [1.25, 1.24, 1.25, *later]
    facts("currency", *IN_POUNDS, GBPUSD=rates)
    closes = {
        name: [start + day / 10 for day in range(len(rates))] for name, start in (("A", 100), ("B", 40))
    }
    view = build(closes, keys=USD + "checks = { max_move_percent = 100000 }")
    assert ("GBPUSD:rate", kind) in cells(view.check("IX"), "id", "kind")
    (row,) = ledger.day_end(known_at=weekday(len(rates) - 1))
    assert row["state"] == "held"
    assert kind in row["why"]
    assert len(ledger.as_of().levels("IX", view="published")) == len(rates) - 1


def test_a_pegged_rate_and_a_long_weekend_are_no_doubt(build, facts):
    facts(
        "currency",
        "A,2024-01-01,AED",
        "B,2024-01-01,GBP",
        USDAED=[3.6725] * 8,
        GBPUSD=[1.2, 1.21, 1.2, 1.21, None, None, 1.2, 1.21],
    )
    view = build({"A": list(range(100, 108)), "B": list(range(40, 48))}, keys=USD)
    assert not view.check("IX")


@pytest.mark.parametrize(
    ("rows", "cause", "count"),
    [
        (["A,2024-01-01,10,"], "B has no shares on 2024-01-01", 0),
        (["A,2024-01-01,10,", "B,2024-01-01,10,", "B,2024-01-03,,85"], "Write 85% as 0.85", 2),
        (["A,2024-01-01,10,", "B,2024-01-01,many,"], "'many', which is not a number", 0),
    ],
)
def test_missing_or_impossible_shares_stop_the_index(build, facts, rows, cause, count):
    facts("shares,free_float", *rows)
    shown = build(FLAT, keys=BY_VALUE).levels("IX")
    assert cause in shown.stopped["cause"]
    assert len(shown) == count


def test_issues_long_before_the_base_multiply_the_shares_last_stated(ledger, build, facts, write):
    facts("shares", "A,2023-01-02,100", "B,2023-01-02,100")
    ledger.import_file(write("instrument,date,close\nA,2023-05-01,80\nB,2023-05-01,40\n"), known_at="period")
    actions = "A,2023-03-01,split,2,,", "A,2023-05-02,rights,1/2,60,", "B,2023-05-02,rights,1/2,60,"
    held = build(FLAT, *actions, keys=BY_VALUE).constituents("IX")
    assert held.column("quantity") == [300, 100]


def test_a_rights_issue_that_no_close_can_judge_stops_the_index(build, facts):
    facts("shares", "A,2023-01-02,100", "B,2023-01-02,100")
    shown = build(FLAT, "A,2023-05-02,rights,1/2,60,", keys=BY_VALUE).levels("IX")
    assert "State its shares from 2023-05-02" in shown.stopped["cause"]


def test_a_member_with_no_free_float_comes_back_when_it_has_some(build, facts):
    facts("shares,free_float", "A,2024-01-01,1,", "B,2024-01-01,1,", "B,2024-01-02,,0", "B,2024-01-03,,1")
    # B's doubling is missed, and its rise from 100 to 120 is half of the index.
    assert figures(build({"A": [100] * 3, "B": [50, 100, 120]}, keys=BY_VALUE)) == [100, 100, 110]


def test_shares_and_currency_follow_a_renamed_member(build, facts):
    facts("currency,shares", "A,2024-01-01,USD,1", "B,2024-01-01,GBP,1", "C,2024-01-04,,3", GBPUSD=[2] * 4)
    closes = {"A": [100] * 4, "B": [50, 50], "C": [None, None, 50, 60]}
    # 3 x 10 x 2 is gained on 100 + 3 x 50 x 2.
    assert figures(build(closes, "B,2024-01-03,rename,,,C", keys=USD + BY_VALUE)) == [100, 100, 100, 115]


def test_a_child_of_a_child_has_the_members_that_pass_both_filters(ledger, build, facts, write):
    facts(
        "sector,region", "A,2024-01-01,energy,Europe", "B,2024-01-01,banks,Europe", "C,2024-01-01,energy,Asia"
    )
    build({"A": [100, 110], "B": [40, 40], "C": [10, 20], "D": [5, 5]})
    define_child(ledger, write, 'include = { region = ["europe"] }')
    define_child(ledger, write, 'exclude = { sector = ["banks"] }', "GRANDCHILD", "CHILD")
    now = ledger.as_of()
    assert (figures(now, "CHILD"), figures(now, "GRANDCHILD")) == ([100, 105], [100, 110])
    assert ("D", "no region") in cells(now.check("CHILD"), "id", "kind")


def test_a_family_reads_its_closes_once(ledger, build, facts, write, monkeypatch):
    facts("sector", "A,2024-01-01,energy", "B,2024-01-01,banks")
    build({"A": [100, 110], "B": [40, 42]})
    for sector in ("energy", "banks"):
        define_child(ledger, write, f'include = {{ sector = ["{sector}"] }}', sector)
    reads, matrix_of = [], inputs.matrix_of
    monkeypatch.setattr(inputs, "matrix_of", lambda *given: reads.append(given[1]) or matrix_of(*given))
    assert list(ledger.as_of().panel(["IX", "energy", "banks"]).values[-1]) == [107.5, 110, 105]
    assert sum("A:close" in ids for ids in reads) == 1


@pytest.mark.parametrize(
    ("keys", "parent", "cause"),
    [
        ("", "CHILD", "can't be built on itself"),
        ('currency = "dollars"', "IX", "three-letter code"),
        ('reweight = { months = [3], on = "third-fryday" }', "IX", "Did you mean 'third-friday'"),
        ('reweight = { months = [13], on = "last-friday" }', "IX", "at most 12"),
        ('selection = { universe = "U", commodity = "C", breakeven = "B" }', "IX", "selects its own"),
    ],
)
def test_a_definition_that_cannot_work_is_refused(ledger, write, keys, parent, cause):
    with pytest.raises(InvalidInputError, match=cause):
        define_child(ledger, write, keys, parent=parent)


def test_a_reweighting_is_awaited_then_stands_and_a_scan_reports_it_if_stale(ledger, build, write):
    keys = 'reweight = { months = [1], on = "first-wednesday" }'
    view = build({"A": [100, 200, 200, 220], "B": [40] * 4}, keys=keys)
    assert "the rebalance of 2024-01-03 is due" in view.levels("IX").stopped["cause"]
    assert cells(ledger.rebalance("IX"), "effective", "members") == [("2024-01-03", "2")]
    # 150 x (1.1 + 1) / 2.
    assert figures(ledger.as_of()) == [100, 150, 150, 157.5]
    ledger.publish("IX")
    ledger.import_file(write("index,effective,instrument\nIX,2024-01-02,A\n"))
    assert "B would be out" in " ".join(ledger.scan().notes)
    ledger.rebalance("IX", redo="2024-01-03", reason="B had left")
    assert ledger.as_of().levels("IX", view="calculated")["2024-01-04"] == 165


def test_a_version_that_changes_the_currency_takes_over_the_holdings(ledger, build, facts, write, tmp_path):
    facts("currency", *IN_POUNDS, GBPUSD=[1, 2, 2, 4])
    build(FLAT, keys=USD)
    first = (tmp_path / "index.toml").read_text()
    with pytest.raises(InvalidInputError, match="needs a `currency` too"):
        ledger.define(write(first.replace(USD, "effective = 2024-01-03"), "none.toml"))
    ledger.define(write(first.replace("USD", "GBP") + "effective = 2024-01-03", "pounds.toml"))
    # A is then a third of the index, and halves in pounds.
    assert figures(ledger.as_of()) == [100, 150, 150, 125]


def test_the_days_files_open_with_the_next_days_shares(ledger, build, facts, write, tmp_path):
    facts("currency,shares", "A,2024-01-01,USD,1", "B,2024-01-01,GBP,1", GBPUSD=[2.5] * 2)
    ledger.import_file(write("instrument,effective,shares\nB,2024-01-03,3\n"), known_at="2024-01-01")
    build({"A": [100, 100], "B": [40, 40]}, keys=USD + BY_VALUE)
    ledger.day_end(known_at="2024-01-02", deliver=tmp_path / "out")
    folder = tmp_path / "out/IX/2024-01-02/v1"
    weights = {
        name: [float(row["weight"]) for row in csv.DictReader((folder / name).read_text().splitlines())]
        for name in ("closing.csv", "opening.csv")
    }
    assert weights == {"closing.csv": [0.5, 0.5], "opening.csv": [0.25, 0.75]}
    assert (folder / "opening.csv").read_text().splitlines()[2].count("GBP,2.5") == 1


def test_a_childs_files_announce_its_own_part_of_the_parents_next_list(ledger, build, facts, write, tmp_path):
    facts("sector", "A,2024-01-01,energy", "B,2024-01-01,banks")
    build({"A": [100, 101], "B": [40, 41]})
    define_child(ledger, write, 'include = { sector = ["banks"] }')
    ledger.import_file(
        write("index,effective,instrument\nIX,2024-01-05,A\nIX,2024-01-05,B\n"), known_at="2024-01-02"
    )
    ledger.day_end(known_at="2024-01-02", deliver=tmp_path / "out")
    coming = (tmp_path / "out/CHILD/2024-01-02/v1/rebalances.csv").read_text().splitlines()
    assert coming[1:] == ["2024-01-05,2024-01-05,B,,"]


def test_the_example_family_calculates(ledger, facts, write):
    stocks = [f"S{number:02}" for number in range(12)]
    about = [f"{name},2024-01-02,EUR,{100 + at},Europe,energy" for at, name in enumerate(stocks)]
    facts("currency,shares,region,sector", *about, EURUSD=[None, 1, 1.1])
    closes = "".join(f"{name},2024-01-0{day},10\n" for name in stocks for day in (2, 3))
    members = "".join(f"GLOBAL,2024-01-02,{name}\n" for name in stocks)
    ledger.import_file(
        write(f"instrument,date,close\n{closes}"), write(f"index,effective,instrument\n{members}")
    )
    ledger.define(write(example("global-equity"), "global.toml"))
    last = ledger.as_of().panel(["GLOBAL", "GLOBAL-EUROPE", "GLOBAL-ENERGY"]).values[-1]
    assert list(last) == [1100, 1000, 1100]
