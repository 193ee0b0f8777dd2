import pytest
from pytest import approx

from indexledger import InvalidInputError
from tests.domain.methods.equity.conftest import ACTIONS
from tests.helpers import cells

LISTS = "index,effective,instrument,status\n"


@pytest.fixture
def redefine(ledger, write):
    def define_version(effective, keys):
        text = 'id = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-01-01\ndecimals = 8'
        ledger.define(write(f"[[index]]\n{text}\neffective = {effective}\n{keys}\n", "version.toml"))
        return ledger.as_of()

    return define_version


def test_a_new_cap_waits_for_the_next_rebalance(build, redefine):
    members = [f"{day},{member}," for day in ("2024-01-01", "2024-01-04") for member in ("A,0.9", "B,0.1")]
    build({"A": [10, 10, 20, 30, 33], "B": [5] * 5}, members=members)
    redefine("2024-01-02", "cap = 0.7")
    view = redefine("2024-01-03", "cap = 0.5")
    assert view.levels("IX").values == approx([100, 100, 190, 280, 280 * 1.05])
    assert view.constituents("IX", on="2024-01-03").column("weight") == approx([18 / 19, 1 / 19])


@pytest.mark.parametrize(
    ("old", "new", "levels"),
    [
        # Five shares of A become ten, beside 1.25 of B. Then one of each is held.
        ("equal", "price", [100, 100, 110, 110, 110 * 52 / 46]),
        # One share of each is held through the split. Then each is half.
        ("price", "equal", [100, 100, 100 * 46 / 45, 100 * 46 / 45, 150 * 46 / 45]),
    ],
)
def test_holdings_stand_until_a_rebalance_starts_or_ends_price_weighting(build, redefine, old, new, levels):
    members = [f"{day},{name},," for day in ("2024-01-01", "2024-01-04") for name in "AB"]
    closes = {"A": [10, 10, 6, 6, 12], "B": [40] * 5}
    build(closes, "A,2024-01-03,split,2,,", members=members, keys=f'weighting = "{old}"')
    assert redefine("2024-01-02", f'weighting = "{new}"').levels("IX").values == approx(levels)


def test_a_list_is_called_off_and_put_back(build, ledger, write):
    build({"A": [10, 10, 12], "B": [5] * 3}, members=["2024-01-01,A,,", "2024-01-01,B,,", "2024-01-02,A,,"])
    ledger.import_file(write(f"{LISTS}IX,2024-01-02,,Withdrawn\n"), known_at="2024-02-01")
    assert len(ledger.as_of().rebalances("IX")) == 1
    assert len(ledger.as_of().check()) == 0
    ledger.import_file(write(f"{LISTS}IX,2024-01-02,A,active\n"), known_at="2024-03-01")
    levels = [ledger.as_of(day).levels("IX").values[-1] for day in ("2024-01-31", "2024-02-01", "2024-03-01")]
    assert levels == approx([120, 110, 120])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (f"{LISTS}IX,2024-01-02,A,\nIX,2024-01-02,B,withdrawn\n", "line 3.*called off whole"),
        (f"{LISTS}IX,2024-01-02,,off\n", "line 2.*To call the list off, write withdrawn"),
        (f"{LISTS}IX,2024-01-02,A,withdraw\n", "line 2.*write withdrawn"),
        ("index,effective,instrument,staus\nIX,2024-01-02,,withdrawn\n", "Did you mean 'status'"),
    ],
)
def test_an_unclear_withdrawal_is_refused(ledger, write, text, says):
    with pytest.raises(InvalidInputError, match=says):
        ledger.import_file(write(text))


@pytest.mark.parametrize(
    ("text", "doubt", "says"),
    [
        (f"{ACTIONS}d,maple,2024-01-02,dividend,,1,\n", ("maple", "unknown instrument"), "mean 'MAPLE'"),
        (f"{ACTIONS}m,OAK,2024-02-01,merger,1,,MAPEL\n", ("MAPEL", "unknown instrument"), "mean 'MAPLE'"),
        (f"{LISTS}IX,2024-02-01,OAKK,\n", ("OAKK", "unknown instrument"), "mean 'OAK'"),
        (f"{LISTS}ix,2024-01-02,OAK,\n", ("ix", "unknown index"), "mean 'IX'"),
        (f"{LISTS}IX,2024-01-02,,withdrawn\n", ("IX", "unknown list"), "effective on 2024-01-01"),
    ],
)
def test_a_name_that_matches_nothing_is_warned_of_and_stays_in_check(build, ledger, write, text, doubt, says):
    build({"MAPLE": [10, 11], "OAK": [5, 6]})
    receipt = ledger.import_file(write(text))
    assert says in " ".join(receipt.notes)
    assert cells(ledger.as_of().check(), "id", "kind") == [doubt]
    ledger.void(receipt.seq, reason="mistyped")
    assert len(ledger.as_of().check()) == 0


def test_a_name_that_a_rename_will_give_is_no_unknown_one(build, ledger, write):
    build({"OAK": [5, 6]}, "OAK,2024-02-01,rename,,,ELM")
    ledger.import_file(write(f"{ACTIONS}d,ELM,2024-02-05,dividend,,1,\n"))
    assert len(ledger.as_of().check()) == 0
