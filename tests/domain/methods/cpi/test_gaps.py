"""Aggregates, leaves and products that go missing and return."""

from math import sqrt

import pytest
from pytest import approx

from tests.domain.methods.cpi.months import figures, month
from tests.helpers import cells

JEVONS = {"formula": "jevons", "linking": "chained"}
NODE = "Node: its level at the link period, times its relative"


def link_monthly(office, months, *rows):
    for at in range(months):
        office.weigh(month(at), *rows)


@pytest.mark.parametrize("missing", ["omit", "impute"])
def test_a_chain_goes_on_from_the_last_period_with_quotes(office, missing):
    office.quote("a", {"A": [4, 5, None, None, 6], "B": [10, 10, None, None, 15]})
    id = office.elementary("carli", missing=missing)
    assert office.levels(id) == approx([100, 112.5, 112.5 * (1.2 + 1.5) / 2])
    sections = office.explain(id, 4)
    assert figures(sections["Aggregate a"])["compared_with"] == "2020-02"
    assert sections["Items of a"].column("contribution") == approx([10, 25])


def test_empty_periods_do_not_count_towards_max_missing(office):
    office.quote("a", {"A": [4, None, None, 5, 5], "B": [10, None, None, None, 25]})
    # B is imputed at 12.5, and then doubles.
    assert office.levels(office.elementary("carli", missing="impute", max_missing=1)) == approx(
        [100, 125, 187.5]
    )


def test_an_overlap_may_lie_before_a_gap(office):
    office.quote("a", {"A": [4, 5], "N": [None, 20, None, 23]})
    office.replace("a,2020-04,A,N,overlap,")
    assert office.levels(office.elementary()) == approx([100, 125, 125 * 23 / 20])


@pytest.mark.parametrize("linking", ["chained", "direct"])
@pytest.mark.parametrize("links", [1, 4])
def test_the_whole_change_of_an_aggregate_counts_when_it_returns(office, linking, links):
    office.quote("fuel", {"A": [10, 10, 10, 10, 10]})
    office.quote("fruit", {"A": [5, 5, None, None, 7]})
    link_monthly(office, links, "fuel,all,3", "fruit,all,1")
    id = office.weighted(elementary=JEVONS | {"linking": linking})
    assert office.levels(id) == approx([100, 100, 100, 100, (3 * 100 + 140) / 4])
    assert office.levels(f"{id}/fruit") == approx([100, 100, 140])
    assert "'fruit' has no prices for 2020-03, so it is left out of 2 periods" in office.notes(id)


def test_a_leaf_missing_at_a_link_moves_with_its_own_parent(office):
    office.series(P=[10, 10, 12, 12], Q=[50, 50, None, 75], R=[8, 8, 8, 8])
    link_monthly(office, 3, "all,,", "food,all,", "P,food,1", "Q,food,1", "R,all,2")
    id = office.weighted()
    # Q is given 50 x 1.2 for March, so April's relative is 75 / 60.
    assert office.levels(f"{id}/food") == approx([100, 100, 120, 120 * (1 + 1.25) / 2])
    assert office.levels(f"{id}/Q") == approx([100, 100, 150])
    assert cells(office.table(id), "status")[-1] == "calculated imputed"
    sections = office.explain(f"{id}/Q", 3)
    assert (figures(sections[NODE])["link_level"], figures(sections[NODE])["relative"]) == approx((120, 1.25))
    assert "its level of 2020-02 is moved with its parent" in sections[NODE].notes[0]
    assert cells(sections["Series Q"], "period") == ["2020-02", "2020-03", "2020-04"]


def test_a_whole_branch_missing_at_two_links_follows_the_node_above(office):
    office.series(P=[10, 11, None, None, 22], R=[8, 8, 10, 12, 12])
    link_monthly(office, 4, "all,,", "food,all,", "P,food,1", "R,all,1")
    id = office.weighted()
    # P is given 11 x 12 / 8 for April.
    assert office.levels(id) == approx([100, 105, 131.25, 157.5, 157.5 * (1 + 22 / 16.5) / 2])
    assert office.levels(f"{id}/food") == approx([100, 110, 220])


def test_a_link_period_that_was_never_published_ends_nothing(office):
    office.series(P=[10, 11, None, 13.2], Q=[10, 10, None, 11])
    link_monthly(office, 3, "P,all,1", "Q,all,1")
    assert office.levels(office.weighted()) == approx([100, 105, 105 * (1.2 + 1.1) / 2])


def test_a_leaf_that_joins_where_the_index_has_no_level_brings_its_change_since_the_last(office):
    office.series(P=[10, 11, None, 13.31], N=[None, 20, 22, 24.2])
    office.weigh("2020-01", "P,all,1")
    office.weigh("2020-03", "P,all,1", "N,all,1")
    id = office.weighted()
    assert office.levels(id) == approx([100, 110, 133.1])
    assert office.levels(f"{id}/N") == approx([133.1])


def test_a_broken_chain_starts_again_at_the_next_link(office):
    office.quote("flat", {"A": [1] * 5})
    office.quote("new", {"A": [10, 12], "B": [None, None, 30, 30, 45]})
    for link in ("2020-01", "2020-04"):
        office.weigh(link, "flat,all,1", "new,all,1")
    id = office.weighted(elementary=JEVONS)
    assert office.levels(id) == approx([100, 110, 100, 100, 125])
    assert "'new' has no matched prices from its link period to 2020-03" in office.notes(id)


def test_a_leaf_missing_when_the_definition_changes_keeps_its_scale(office):
    office.series(P=[10, 10, 10, 10], Q=[50, 60, None, 75])
    office.weigh("2020-01", "P,all,1", "Q,all,1")
    id = office.weighted()
    office.weighted(id=id, effective="2020-03", base_level=1000)
    assert office.levels(f"{id}/Q") == approx([100, 120, 150])


def test_geks_links_periods_that_share_no_product_through_those_between(office):
    prices = {"A": [10, 12], "B": [None, 20, 30], "C": [None, None, 5, 4]}
    office.quote("a", prices, quantity=dict.fromkeys(prices, 1))
    for window in (2, 3, 13):
        id = office.elementary("geks-tornqvist", window=window)
        assert office.levels(id) == approx([100, 120, 180, 144])
        assert office.explain(id, 3)["Items of a"].column("contribution")[-1] == approx(-20)


def test_geks_links_a_period_through_an_earlier_one_where_none_lies_between(office):
    prices = {"A": [10, 20, None], "B": [10, None, 5], "C": [10, None, 45]}
    office.quote("a", prices, quantity={"A": 1, "B": [1, 0, 9], "C": 1})
    assert office.levels(office.elementary("geks-tornqvist")) == approx([100, 200, 100 * sqrt(0.5 * 4.5)])


def test_geks_steps_over_a_gap_longer_than_its_window(office):
    office.quote("a", {"A": [10, 11, None, None, None, None, 13]}, quantity={"A": 2})
    assert office.levels(office.elementary("geks-tornqvist", window=3)) == approx([100, 110, 130])


def test_geks_has_no_level_once_no_product_is_shared(office):
    office.quote("a", {"A": [10, 11], "B": [None, None, 7, 8]}, quantity={"A": 2, "B": 2})
    id = office.elementary("geks-tornqvist")
    assert office.levels(id) == approx([100, 110])
    assert "the chain ends before 2020-03" in office.notes(id)
