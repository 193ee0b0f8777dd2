"""Vendors' downloads that are adjusted, repeated and corrected. All prices are made up."""

import random
import shlex
from contextlib import contextmanager
from math import prod

import pytest
from attrs import evolve
from pytest import approx

from indexledger import ConflictError
from indexledger._commands import session
from indexledger._commands.imports import import_
from indexledger.adapters.readers.publishers import share_prices
from tests.domain.methods.equity.conftest import ACTIONS, weekday
from tests.helpers import cells

YAHOO = "Date,Close,Adj Close,Dividends,Stock Splits"
QUANDL = "Date,Close,Volume,Ex-Dividend,Split Ratio"
ALPHA_VANTAGE = "timestamp,close,open,dividend_amount,split_coefficient,high,low"
REORDERED = "Date,High,Low,Open,Close,Volume,Adj Close"


@pytest.fixture
def download(write):
    """A file of closes, dividends and splits, from the weekday `first` on."""

    def write_download(header, *rows, first=0, name=None):
        none, rest = ("0" if header == YAHOO else "1"), (",1,1" if header == ALPHA_VANTAGE else "")
        lines = [header]
        for day, row in enumerate(rows, first):
            close, dividend, split = row if isinstance(row, tuple) else (row, 0, None)
            own = (
                f"1,1,1,{close},1,1" if header == REORDERED else f"{close},1,{dividend},{split or none}{rest}"
            )
            lines.append(f"{weekday(day)},{own}")
        return write("\n".join(lines) + "\n", name)

    return write_download


@pytest.fixture
def index(ledger, write):
    """IX holds OAK alone. PW is price-weighted, and holds ELM too, which stays at 40."""
    members = "index,effective,instrument\nIX,2024-01-01,OAK\nPW,2024-01-01,OAK\nPW,2024-01-01,ELM\n"
    prices = "instrument,date,close\nELM,2024-01-01,40\n"
    ledger.import_file(write(members), write(prices), known_at="period")
    keys = 'method = "equity"\ncalendar = "weekdays"\nbase_period = 2024-01-01\ndecimals = 8'
    text = f'[[index]]\nid = "IX"\n{keys}\n[[index]]\nid = "PW"\nweighting = "price"\n{keys}\n'
    ledger.define(write(text, "index.toml"), known_at="2023-12-01")

    def calculated(name, as_of=None):
        return ledger.as_of(as_of).levels(name, view="calculated").values

    return calculated


def test_each_download_is_adjusted_up_to_its_own_last_day(ledger, download, index):
    # Traded at 60, 66, 66, then 22 and 24.2 after a split of 3.
    ledger.import_file(download(YAHOO, 60, 66), instrument="OAK", known_at="2024-01-02")
    later = download(YAHOO, 22, (22, 0, 3), 24.2, first=2)
    ledger.import_file(later, instrument="OAK", known_at="2024-01-05")
    assert index("IX") == approx([100, 110, 110, 110, 121])


def test_two_downloads_in_one_import_stay_apart(ledger, download, index):
    files = download(YAHOO, 60, 66), download(YAHOO, 22, (22, 0, 3), first=2)
    ledger.import_file(*files, instrument="OAK")
    assert index("IX") == approx([100, 110, 110, 110])


def test_price_weights_are_those_of_the_traded_closes_as_of_every_day(ledger, download, index):
    ledger.import_file(download(YAHOO, 20, 22, (22, 0, 3)), instrument="OAK", known_at="period")
    assert index("PW") == approx([100, 66 + 40, 106])
    assert index("PW", "2024-01-02") == approx([100, 106])


def test_an_adjusted_dividend_is_worked_back_and_a_declared_one_is_not(ledger, download, write, index):
    # Traded at 60, 57 after a dividend of 3, 54 after another, and 18 after the split.
    ledger.import_file(download(YAHOO, 20, (19, 1, 0), 18, (18, 0, 3)), instrument="OAK")
    ledger.import_file(write(ACTIONS + "declared,OAK,2024-01-03,dividend,,3,\n"))
    assert index("IX/total") == approx([100] * 4)


def test_a_split_recorded_later_restates_the_levels_before_it(ledger, download, write, index):
    ledger.import_file(download(REORDERED, 20, 22, 22), instrument="OAK", known_at="period")
    ledger.publish("PW", through="2024-01-02", known_at="2024-01-04")
    assert index("PW")[1] == approx(100 * 62 / 60)
    ledger.import_file(write(ACTIONS + "late,OAK,2024-01-03,split,3,,\n"), known_at="2024-01-08")
    assert index("PW") == approx([100, 106, 106])
    ledger.scan(known_at="2024-01-08")
    assert "late" in ledger.as_of().review("R1").to_text()


def test_a_split_that_was_a_payment_is_taken_out_of_the_closes(ledger, download, write, index):
    # The vendor codes a payment of 10 on a share of 50 as a split of 1.25.
    ledger.import_file(download(YAHOO, 40, (40, 0, 1.25)), instrument="OAK", known_at="2024-01-03")
    rows = "OAK-2024-01-02-split,,,cancel,,,\npaid,OAK,2024-01-02,dividend,,10,\n"
    ledger.import_file(write(ACTIONS + rows))
    assert index("IX") == approx([100, 80])
    assert index("IX/total") == approx([100, 100])


@pytest.mark.parametrize("header", [YAHOO, REORDERED])
def test_a_download_under_a_new_name_holds_the_split_of_the_old_one(ledger, download, write, index, header):
    # OAK traded at 60, split by 3, and became ASH.
    ledger.import_file(download(header, 20, (22, 0, 3), 22, 24.2), instrument="ASH")
    ledger.import_file(write(ACTIONS + "s,OAK,2024-01-02,split,3,,\nr,OAK,2024-01-03,rename,,,ASH\n"))
    assert index("IX") == approx([100, 110, 110, 121])


def test_an_override_is_in_the_terms_of_the_close_that_it_replaces(ledger, download, index):
    ledger.import_file(download(YAHOO, 20, 2.2, (22, 0, 3)), instrument="OAK")
    ledger.override("OAK:close", period="2024-01-02", value="22", reason="a slipped point")
    assert index("IX") == approx([100, 110, 110])


@pytest.mark.parametrize("seed", range(8))
def test_adjusted_downloads_give_the_levels_of_the_traded_figures(ledger, download, index, seed):
    rng, days = random.Random(seed), 14
    splits = [1, *(rng.choice([1, 1, 1, 2, 0.25, 1.25]) for _ in range(days - 1))]
    closes = [rng.randint(50, 70) / prod(splits[: day + 1]) for day in range(days)]
    paid = [0, *(rng.choice([0, 0, close / 50]) for close in closes[1:])]
    first = 0
    for last in [*sorted(rng.sample(range(days - 1), 3)), days - 1]:
        first = rng.randint(0, first)
        factors = {day: prod(splits[day + 1 : last + 1]) for day in range(first, last + 1)}
        rows = [(f"{closes[d] / k:.10f}", f"{paid[d] / k:.10f}", splits[d]) for d, k in factors.items()]
        ledger.import_file(download(YAHOO, *rows, first=first), instrument="OAK", known_at=weekday(last))
        first = last + 1
    expected = [100]
    for day in range(1, days):
        expected.append(expected[-1] * (closes[day] + paid[day] + 40) / (closes[day - 1] / splits[day] + 40))
    assert index("PW/total") == approx(expected)


@pytest.mark.parametrize("header", [YAHOO, QUANDL, ALPHA_VANTAGE])
def test_a_corrected_file_drops_or_moves_a_dividend(ledger, download, index, header):
    ledger.import_file(download(header, 50, (50, 4, 0), 50), instrument="OAK", known_at="period")
    ledger.import_file(download(header, 50, 50, (50, 4, 0)), instrument="OAK", known_at="2024-01-08")
    dropped = download(header, 50, 50, 50)
    ledger.import_file(dropped, instrument="OAK", known_at="2024-01-09")
    assert index("IX/total", "2024-01-05") == approx([100, 108, 108])
    assert index("IX/total", "2024-01-08") == approx([100, 100, 108])
    assert index("IX/total") == approx([100, 100, 100])
    assert not ledger.import_file(dropped, instrument="OAK", known_at="2024-01-09").recorded
    assert not len(ledger.as_of().check("OAK"))


@pytest.mark.parametrize(("header", "before"), [(YAHOO, 40), (QUANDL, 50), (ALPHA_VANTAGE, 50)])
def test_a_corrected_file_recodes_a_split_as_a_dividend(ledger, download, index, header, before):
    ledger.import_file(download(header, before, (40, 0, 1.25)), instrument="OAK")
    ledger.import_file(download(header, 50, (40, 10, 0)), instrument="OAK")
    assert index("IX") == approx([100, 80])
    assert index("IX/total") == approx([100, 100])


def test_a_blank_cancels_nothing_and_nor_does_a_zero_cancel_a_persons_action(ledger, download, write, index):
    ledger.import_file(download(QUANDL, 50, (50, 4, 0), 50), instrument="OAK")
    ledger.import_file(write(ACTIONS + "OAK-2024-01-03-dividend,OAK,2024-01-03,dividend,,5,\n"))
    ledger.import_file(download(QUANDL, 50, (50, "", 0), 50, 50), instrument="OAK")
    assert index("IX/total") == approx([100, 108, 118.8, 118.8])


def test_a_zero_for_the_same_known_at_is_a_conflict(ledger, download, index):
    ledger.import_file(download(QUANDL, 50, (50, 4, 0)), instrument="OAK", known_at="period")
    with pytest.raises(ConflictError, match=r"line 3.*cancelled.*--replace"):
        ledger.import_file(download(QUANDL, 50, 50), instrument="OAK", known_at="period")


def test_an_old_undated_file_does_not_undo_a_dividend_added_since(ledger, download):
    old = download(QUANDL, 50, 50)
    ledger.import_file(old, instrument="OAK")
    ledger.import_file(download(QUANDL, 50, (50, 4, 0)), instrument="OAK")
    with pytest.raises(ConflictError, match="imported before"):
        ledger.import_file(old, instrument="OAK")


@pytest.fixture
def first_release(monkeypatch):
    """Imports as version 0.1.0 made them."""
    read_file = import_.read_file

    def read_less(data, *arguments):
        for reading in read_file(data, *arguments):
            records = [
                (record, place)
                for record, place in reading.records
                if reading.layout != share_prices.YAHOO
                or record.statement == "true"
                or getattr(record, "amount", "")
            ]
            yield evolve(reading, records=records, denial_of=None)

    @contextmanager
    def importing_so():
        with monkeypatch.context() as patch:
            patch.setattr(session, "VERSION", "0.1.0")
            patch.setattr(import_, "read_file", read_less)
            patch.setattr(share_prices, "_OLD_YAHOO", ["volume", "adj_close"])
            yield

    return importing_so


@pytest.fixture
def mend(ledger, cli):
    def run_what_check_names(kind):
        (detail,) = (text for name, text in cells(ledger.as_of().check(), "kind", "detail") if name == kind)
        cli(*shlex.split(detail.split("`")[1]))
        assert kind not in cells(ledger.as_of().check(), "kind")

    return run_what_check_names


@pytest.mark.parametrize("known_at", [None, "period", "2024-01-08"])
def test_check_mends_splits_that_the_first_release_left_out(
    ledger, download, index, first_release, mend, known_at
):
    path = download(YAHOO, 20, 22, (22, 0, 3), name="oak prices.csv")
    with first_release():
        ledger.import_file(path, instrument="OAK", known_at=known_at)
    assert not ledger.import_file(path, instrument="OAK", known_at=known_at).recorded
    mend("splits left out")
    assert index("PW") == approx([100, 106, 106])


def test_the_first_releases_downloads_are_worked_back_from_a_recorded_split(
    ledger, download, write, index, first_release
):
    with first_release():
        ledger.import_file(download(YAHOO, 60), instrument="OAK")
        ledger.import_file(download(YAHOO, (19, 1, 0), (19, 0, 3), first=1), instrument="OAK")
    ledger.import_file(write(ACTIONS + "mine,OAK,2024-01-03,split,3,,\n"))
    assert index("IX/total") == approx([100, 100, 100])


def test_check_mends_adjusted_closes_that_were_taken_as_traded(
    ledger, download, write, index, first_release, mend
):
    with first_release():
        ledger.import_file(download(REORDERED, 20, 22, 22, name="OAK.csv"), known_at="period")
    ledger.import_file(write(ACTIONS + "mine,OAK,2024-01-03,split,3,,\n"))
    mend("adjusted closes")
    assert index("IX") == approx([100, 110, 110])


def test_check_mends_a_dividend_that_the_first_release_kept(ledger, download, index, first_release, mend):
    with first_release():
        ledger.import_file(download(QUANDL, 50, (50, 4, 0)), instrument="OAK", known_at="period")
        ledger.import_file(download(QUANDL, 50, 50), instrument="OAK", known_at="2024-01-08")
    mend("dropped dividend")
    assert index("IX/total") == approx([100, 100])


def test_a_file_imported_after_its_correction_draws_a_doubt(ledger, download, index, mend):
    ledger.import_file(download(QUANDL, 50, 50), instrument="OAK", known_at="2024-01-08")
    receipt = ledger.import_file(download(QUANDL, 50, (50, 4, 0)), instrument="OAK", known_at="period")
    assert any("dropped dividend" in note for note in receipt.notes)
    mend("dropped dividend")
    assert index("IX/total") == approx([100, 100])
