"""A name means whoever held it on the day that a row speaks of."""

import pytest
from pytest import approx

from tests.helpers import cells

_ = None


def values(view, id="IX"):
    return list(view.levels(id).values)


def held(view, on=None):
    return cells(view.constituents("IX", on=on), "instrument")


@pytest.mark.parametrize("order", [1, -1])
def test_a_ticker_is_handed_over_on_the_day_it_is_given_up(build, order):
    closes = {"A": [20, 20, 70, 77], "B": [70, 70], "C": [_, _, 22, 24]}
    renames = ["A,2024-01-03,rename,,,C", "B,2024-01-03,rename,,,A"][::order]
    view = build(closes, *renames, members=["2024-01-01,A,,"])
    assert values(view) == approx([100, 100, 110, 120])
    assert (held(view, "2024-01-02"), held(view, "2024-01-03")) == (["A"], ["C"])
    assert "jump" not in cells(view.check(), "kind")


def test_two_members_swap_tickers_and_an_action_that_day_is_the_new_holders(build):
    swap = ["A,2024-01-02,rename,,,B", "B,2024-01-02,rename,,,A", "A,2024-01-02,split,2,,"]
    view = build(
        {"A": [20, 30, 33], "B": [60, 20, 20]}, *swap, members=["2024-01-01,A,0.8,", "2024-01-01,B,0.2,"]
    )
    # The former B is a fifth of the index, and gains a tenth.
    assert values(view) == approx([100, 100, 102])
    members = view.explain("IX", period="2024-01-02").sections["Members"]
    assert cells(members, "instrument") == ["A", "B"]
    assert members.column("adjusted_previous") == approx([30, 20])


def test_a_list_names_the_holder_on_its_effective_day(build, ledger, write):
    closes = {"A": [5, _, _, 40, 50], "B": [40, 40, 40], "C": [_, 5, 5, 5, 5], "D": [9] * 5}
    renames = ["A,2024-01-02,rename,,,C", "B,2024-01-04,rename,,,A"]
    members = ["2024-01-01,D,,", "2024-01-04,A,,2024-01-03", "2024-01-04,D,,2024-01-03"]
    build(closes, *renames, members=members, keys='weighting = "free-float"')
    caps = "A,2024-01-01,1\nB,2024-01-01,300\nD,2024-01-01,100\n"
    ledger.import_file(write("instrument,date,free_float_cap\n" + caps))
    # The former B has three quarters, and gains a quarter.
    assert values(ledger.as_of())[-1] == approx(100 * (1 + 0.75 * 0.25))


def test_an_action_under_a_name_given_up_belongs_to_its_last_holder(build):
    actions = ["A,2024-01-02,rename,,,B", "A,2024-01-03,dividend,,5,", "A,2024-01-04,split,3,,"]
    view = build({"A": [50], "B": [_, 50, 45, 15]}, *actions)
    assert values(view, "IX/total") == approx([100] * 4)
    assert cells(view.explain("IX", period="2024-01-04").sections["Corporate actions"], "action_id") == ["a2"]


def test_a_newcomer_takes_a_free_name_with_its_first_close(build, ledger, write):
    actions = ["A,2024-01-02,rename,,,B", "A,2024-01-05,dividend,,2,", "B,2024-01-05,dividend,,5,"]
    build({"A": [50, _, _, 8, 6], "B": [_, 50, 50, 50, 45]}, *actions)
    ledger.import_file(write("instrument,effective,withholding\nA,2024-01-01,0.2\nA,2024-01-03,0.9\n"))
    assert values(ledger.as_of(), "IX/total") == approx([100] * 5)
    assert values(ledger.as_of(), "IX/net")[-1] == approx(100 * (45 + 5 * 0.8) / 50)


def test_a_buyer_takes_its_targets_ticker_on_the_day_of_the_merger(build):
    closes = {"A": [30, 60, 66], "B": [60], "C": [10] * 3}
    view = build(closes, "A,2024-01-02,merger,1/2,30,B", "B,2024-01-02,rename,,,A")
    assert values(view) == approx([100, 100, 100 * (1 + 0.1 * 2 / 3)])
    assert held(view) == ["A", "C"]


def test_a_spun_off_child_takes_its_parents_old_ticker(build):
    view = build(
        {"A": [50, 10, 15], "P": [_, 40, 40]}, "A,2024-01-02,rename,,,P", "P,2024-01-02,spin-off,1,,A"
    )
    assert values(view) == approx([100, 100, 110])


def test_a_delisted_companys_ticker_is_used_again(build):
    members = ["2024-01-01,A,,", "2024-01-01,B,,", "2024-01-04,A,,"]
    view = build({"A": [3, _, _, 40, 44], "B": [9] * 5}, "A,2024-01-02,delisting,,,", members=members)
    assert values(view) == approx([100, 100, 100, 100, 110])
    assert "jump" not in cells(view.check(), "kind")


@pytest.mark.parametrize("old", [[], [50, 45]])
def test_history_filled_in_under_the_new_name_is_the_same_companys(build, old):
    actions = ["OLD,2024-01-03,rename,,,NEW", "OLD,2024-01-02,dividend,,5,", "NEW,2024-01-02,dividend,,5,"]
    view = build({"OLD": old, "NEW": [50, 45, 54]}, *actions, members=["2024-01-01,NEW,,"])
    assert values(view, "IX/total") == approx([100, 100, 120])


def test_a_rename_to_a_name_in_use_is_doubted_and_mixes_no_prices(build):
    view = build({"A": [10], "B": [70, 10, 11]}, "A,2024-01-02,rename,,,B")
    assert values(view) == approx([100, 100, 105])
    assert ("B", "name in use") in cells(view.check(), "id", "kind")


def test_a_long_suspended_member_is_priced_though_its_old_name_is_another_companys(build):
    closes = {"A": [10, *[_] * 4, *[70] * 25], "C": [*[_] * 29, 11], "B": [70] * 5, "D": [5] * 30}
    members = ["2024-02-06,C,,", "2024-02-06,D,,"]
    view = build(
        closes, "A,2024-01-03,rename,,,C", "B,2024-01-08,rename,,,A", members=members, base="2024-02-06"
    )
    assert values(view) == approx([100, 100, 100, 105])
