import random

import pytest
from pytest import approx

from indexledger import Ledger, LedgerError, NotFoundError
from indexledger._demo_data import consumer_prices
from indexledger.projections.methods.cpi import quotes
from tests.domain.methods.cpi.months import by_first, figures, month
from tests.helpers import cells

JEVONS = {"formula": "jevons", "linking": "chained"}


@pytest.fixture
def linked(office):
    office.series(P=[50, 55, 60, 66], Q=[200, 200, 180, 180], R=[None, None, 10, 13])
    office.weigh("2020-01", "all,,", "P,all,3", "Q,all,1")
    office.weigh("2020-03", "all,,", "new,all,", "P,all,1", "Q,new,2", "R,new,1")


def test_new_weights_serve_the_periods_after_their_link(office, linked):
    id = office.weighted()
    # (3 x 1.2 + 0.9) / 4, then (1.1 + 2 x 1 + 1.3) / 4.
    assert office.levels(id) == approx([100, 107.5, 112.5, 112.5 * 1.1])
    assert office.levels(f"{id}/Q") == approx([100, 100, 90, 90])


def test_a_new_node_starts_at_its_parents_level(office, linked):
    id = office.weighted()
    assert office.levels(f"{id}/new") == approx([112.5, 112.5 * 3.3 / 3])
    assert office.levels(f"{id}/R") == approx([112.5, 112.5 * 1.3])
    assert office.explain(f"{id}/R", 2)["Series R"].column("value") == [10]


def test_a_base_period_between_links_uses_the_weights_before_it(office, linked):
    assert office.levels(office.weighted(base_period="2020-02")) == approx(
        [100, 11250 / 107.5, 12375 / 107.5]
    )


def test_a_reference_scales_each_node_once_it_is_complete(office, linked):
    id = office.weighted(reference="2020-Q1")
    assert office.levels(id) == approx([level / (320 / 300) for level in (100, 107.5, 112.5, 123.75)])
    assert office.levels(f"{id}/P") == approx([level / 0.55 for level in (50, 55, 60, 66)])
    early = office.weighted(reference="2020-01")
    assert office.levels(f"{early}/R")[0] == approx(112.5)
    assert "the whole of the reference, 2020," in office.notes(office.weighted(reference="2020"))


def test_a_missing_leaf_is_imputed_by_its_siblings_and_keeps_its_weight(office):
    office.series(P=[10, 12], Q=[10], R=[10, 10])
    office.weigh("2020-01", "all,,", "food,all,", "P,food,1", "Q,food,2", "R,all,1")
    id = office.weighted()
    assert office.levels(id) == approx([100, (3 * 120 + 100) / 4])
    assert cells(office.table(id), "status") == ["calculated", "calculated imputed"]
    assert "'Q' has no level for 2020-02" in office.notes(id)
    assert by_first(office.explain(id, 1)["Leaves"])["Q"]["contribution"] == approx(20 * 2 / 4)
    assert (f"{id}/Q", "leaf left out") in cells(office.ledger.as_of().check(id), "id", "kind")


def test_contributions_add_up_across_links_and_changes_of_tree(office):
    chance = random.Random(1)
    office.series(**{name: [chance.randint(80, 120) for _ in range(16)] for name in "PQRS"})
    office.weigh("2020-01", "all,,", "x,all,", "P,x,1", "Q,x,2", "S,all,4")
    office.weigh("2020-12", "all,,", "x,all,", "P,x,5", "Q,x,1", "R,all,3")
    office.weigh("2021-01", "all,,", "x,all,", "P,x,2", "Q,x,2", "R,all,7")
    index = office.weighted()
    for id, title in ((index, "Components"), (index, "Leaves"), (f"{index}/x", "Components")):
        for at in (12, 13, 15):
            levels, parts = office.levels(id), office.explain(id, at)[title]
            assert sum(parts.column("contribution")) == approx(100 * (levels[at] / levels[at - 1] - 1))
            assert sum(parts.column("year_contribution")) == approx(100 * (levels[at] / levels[at - 12] - 1))


def test_monthly_links_let_a_seasonal_aggregate_leave_and_return(office):
    office.quote("fruit", {"A": [10, 11, None, 20, 24]})
    office.quote("bread", {"A": [10, 10, 10, 10, 10]})
    for at, fruit in enumerate((1, 0, 0, 1)):
        office.weigh(month(at), "bread,all,1", f"fruit,all,{fruit}")
    id = office.weighted(elementary=JEVONS)
    assert office.levels(id) == approx([100, 105, 105, 105, 105 * 1.1])
    assert office.notes(id) == ""


def test_an_aggregate_with_no_quotes_yet_is_carried_whatever_its_batch(office, monkeypatch):
    monkeypatch.setattr(quotes, "_ITEMS_PER_BATCH", 1)
    monkeypatch.setattr(quotes, "_FEW_AGGREGATES", 1)
    office.quote("a", {"A": [10, 12]})
    office.quote("a1", {"A": [10]})
    office.weigh("2020-01", "a,all,1", "a1,all,1")
    id = office.weighted(elementary=JEVONS | {"missing": "carry-forward"})
    assert cells(office.table(id), "level", "status")[1] == ("110.000000000", "calculated carried")


def test_a_leaf_may_be_an_index_with_rules_of_its_own(office):
    office.quote("a", {"A": [10, None], "B": [10, 12]})
    office.quote("c", {"C": [10, 13]})
    office.elementary("carli", id="a", missing="carry-forward")
    office.weigh("2020-01", "a,all,1", "c,all,1")
    id = office.weighted(elementary=JEVONS)
    assert cells(office.table(id), "level", "status")[1] == ("120.000000000", "calculated carried")
    sections = office.explain(id, 1, instrument="A")
    assert sections["Path to a"].column("node") == ["all", "a"]
    assert figures(sections["Quote in a"])["treatment"] == "carried"
    with pytest.raises(NotFoundError, match="no item 'Z'"):
        office.explain(id, 1, instrument="Z")


def test_bad_input_in_one_aggregate_ends_the_whole_index(office):
    office.quote("a", {"A": [10, 11, 12]})
    office.quote("c", {"C": [10, 11, 12]})
    office.replace("a,2020-03,X,Y,direct,")
    office.weigh("2020-01", "a,all,1", "c,all,1")
    id = office.weighted(elementary=JEVONS)
    assert (office.levels(id), "'X' has no quotes" in office.notes(id)) == ([100, 110], True)


def test_an_amendment_that_breaks_the_tree_ends_the_levels_at_its_link(office, linked):
    office.weigh("2020-03", "new,R,")
    id = office.weighted()
    assert office.levels(id) == approx([100, 107.5, 112.5])
    assert "the tree has a cycle" in office.notes(id)


def test_a_leaf_is_never_compared_across_two_bases(office):
    rows = (
        "series,period,value",
        "P,2020-01,200",
        "P,2020-02,220",
        "Q,2020-01,10",
        "Q,2020-02,11",
        "Q,2020-03,12",
    )
    office.load(*rows, base="2010=100", known_at="2020-04-01")
    office.load(rows[0], "P,2020-03,120", base="2019=100", known_at="2020-04-02")
    office.weigh("2020-01", "P,all,1", "Q,all,1")
    id = office.weighted()
    assert (office.levels(id), "'P' has no level" in office.notes(id)) == ([100, 110, 120], True)


def test_a_basket_that_contains_its_own_index_is_refused(office):
    office.weigh("2020-01", "CPI,all,1")
    with pytest.raises(LedgerError, match="built on itself"):
        office.levels(office.weighted(id="CPI"))


def test_a_late_quote_and_corrected_weights_change_later_vintages_only(office):
    office.quote("a", {"A": [10, 11], "B": [10]}, known_at="2020-03-01")
    office.quote("c", {"C": [10, 10]}, known_at="2020-03-01")
    office.weigh("2020-01", "a,all,1", "c,all,1", known_at="2020-03-01")
    id = office.weighted(elementary=JEVONS | {"formula": "carli"})
    office.quote("a", {"B": [None, 13]}, known_at="2020-03-10")
    office.weigh("2020-01", "a,all,3", known_at="2020-03-20")
    assert [office.levels(id, f"2020-03-{day}")[1] for day in ("09", "19", "20")] == [105, 110, 115]


def test_a_corrected_quote_opens_a_review_of_the_published_levels(office):
    office.quote("a", {"A": [10, 11, 12]}, known_at="2020-04-10")
    office.weigh("2020-01", "a,all,1", known_at="2020-01-31")
    id = office.weighted(elementary=JEVONS, restatement={"policy": "always"})
    office.ledger.publish(id, through="2020-03", known_at="2020-04-15")
    office.quote("a", {"A": [None, 11.5]}, known_at="2020-05-01")
    assert office.levels(id) == [100, 110, 120]
    reviews = office.ledger.scan(known_at="2020-05-02")
    assert cells(reviews, "first_period", "last_period", "state") == [("2020-02", "2020-02", "restated")]
    assert office.levels(f"{id}/a") == [100, 115, 120]


def test_the_ready_definition_and_the_demo_are_accepted(office, write, tmp_path):
    ledger = office.ledger
    assert ledger.define(write(Ledger.example("consumer-prices"))).column("id") == ["CPI", "coats"]
    consumer_prices.fill(ledger, tmp_path)
    seq = ledger.as_of().seq
    consumer_prices.fill(ledger, tmp_path)
    assert ledger.as_of().seq == seq
    petrol = (1.45 / 1.42 * 1.63 / 1.61) ** 0.5
    assert office.levels("DEMO-CPI/transport")[1] == round(100 * petrol, 2)
