import pytest
from pytest import approx

from indexledger import LedgerError, NotFoundError
from tests.domain.methods.cpi.months import by_first, figures
from tests.helpers import cells

QUOTES = "aggregate,item,period,price"
REPLACEMENTS = "aggregate,period,old,new,method,value"
WEIGHTS = "basket,link_period,node,parent,weight"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([QUOTES, "a,A,2020-01,1", "a,B,2020-01,0"], "line 3, column 'price': '0' is not a price above zero"),
        ([QUOTES, "a,A,2020-01,-2.5"], "'-2.5' is not a price"),
        ([QUOTES, "a,A,2020-01,1", "a,A,2020-01,2"], "line 3: quote:price:a:A 2020-01 is 2 here, but 1"),
        ([QUOTES + ",weight", "a,A,2020-01,1,-1"], "column 'weight': '-1' is negative"),
        ([QUOTES, f"a,{'x' * 190},2020-01,1"], "line 2, column 'item'.*longer than 200"),
        ([REPLACEMENTS, "a,2020-02,A,A,direct,"], "'A' can't replace itself"),
        ([REPLACEMENTS, "a,2020-02,A,,direct,"], "must name the new item"),
        ([REPLACEMENTS, "a,2020-02,A,B,overlay,"], "Did you mean 'overlap'"),
        ([REPLACEMENTS, "a,2020-02,A,B,quantity,0"], "new size / old size"),
        ([REPLACEMENTS, "a,2020-02,A,B,expert,"], "column 'value': the empty cell must give"),
        ([WEIGHTS, "b,2020-01,all,,", "b,2020-01,x,all,"], "line 3.*the leaf 'x' has no weight"),
        ([WEIGHTS, "b,2020-01,x,y,1", "b,2020-01,y,x,1"], "cycle: 'x' is in 'y' is in 'x'"),
        ([WEIGHTS, "b,2020-01,all,,", "b,2020-01,x,,1"], "'all' and 'x' both have no parent"),
        ([WEIGHTS, "b,2020-01,food,,", "b,2020-01,x,fod,1"], "line 3.*Did you mean 'food'"),
        ([WEIGHTS, "b,2020-01,x,all,-1"], "'-1' is negative"),
        ([WEIGHTS, "b,2020-01,0,,", *(f"b,2020-01,{n + 1},{n},1" for n in range(60))], "limit of 50 levels"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_nothing_is_recorded(office, lines, message):
    with pytest.raises(LedgerError, match=message):
        office.load(*lines)
    assert office.ledger.as_of().seq == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "jevon"}, "Did you mean 'jevons'"),
        ({"formula": "fisher", "missing": "impute"}, "a filled price has no quantity"),
        ({"missing": "comparable"}, "'comparable': it is missing"),
        ({"comparable": {"A": "B"}}, "only applies with"),
        ({"linking": "supplied-base", "reference": "2020"}, "stands alone"),
        ({"reference": "2019"}, "starts before the base period"),
        ({"window": 13}, "no such key"),
    ],
)
def test_a_definition_that_contradicts_itself_is_refused(office, keys, message):
    with pytest.raises(LedgerError, match=message):
        office.elementary(**keys)


def test_a_gap_leaves_a_hole_in_a_chained_and_in_a_direct_index(office):
    office.quote("a", {"A": [10, 11, None, 12]})
    chained, direct = office.elementary(), office.elementary(linking="direct")
    assert office.levels(chained) == office.levels(direct) == [100, 110, 120]
    for id in (chained, direct):
        with pytest.raises(NotFoundError, match="2020-03"):
            office.ledger.as_of().levels(id, period="2020-03")
    assert "no level for 2020-03, where 'a' has no quotes" in office.notes(chained)


def test_items_that_never_overlap_give_no_level_rather_than_100(office):
    office.quote("a", {"A": [10], "B": [None, 20, 22]})
    assert office.levels(office.elementary(missing="impute")) == [100]


def test_a_filled_price_shows_in_the_status_and_in_explain(office):
    office.quote("a", {"A": [10, 12, None, None, None], "B": [20, 20, 22, 22, 22]}, normal_price={"A": 11})
    id = office.elementary("dutot", missing="normal-carry-forward", max_missing=2)
    assert office.levels(id) == approx([100, 3200 / 30, 110, 110, 110])
    assert cells(office.table(id), "status")[2:] == ["calculated imputed", "calculated carried", "calculated"]
    treatments = [by_first(office.explain(id, at)["Items of a"])["A"]["treatment"] for at in (1, 2, 3, 4)]
    assert treatments == ["matched", "normal price", "carried", "omitted"]
    assert figures(office.explain(id, 3)["Aggregate a"])["imputed_percent"] == 50


def test_a_price_missing_in_the_base_period_is_filled_from_before_it(office):
    office.quote("a", {"A": [10, None, 15], "B": [10, 10, 10]})
    id = office.elementary("carli", "direct", missing="carry-forward", base_period="2020-02")
    assert office.levels(id) == [100, 125]


@pytest.mark.parametrize(
    ("replacement", "keys", "cause"),
    [
        ("bred,N,direct,", {}, "'bred' has no quotes. Did you mean 'bread'?"),
        ("bread,M,direct,", {}, "'M' has no quotes"),
        ("bread,N,overlap,", {}, "'N' has no price for 2020-02"),
        ("bread,N,expert,-11", {}, "quality ratio comes to 0"),
        ("bread,N,hedonic,", {}, "names no `characteristics`"),
        ("bread,N,hedonic,", {"characteristics": ["colour"]}, "'bread' has no 'colour'"),
        ("bread,N,hedonic,", {"characteristics": ["g", "kg"]}, "'g' and 'kg' are collinear"),
        ("bread,N,hedonic,", {"characteristics": ["one"]}, "'one' is collinear with the constant"),
        (
            "bread,N,hedonic,",
            {"characteristics": ["g", "kg", "one"]},
            "3 quotes with every characteristic, too few",
        ),
        ("bread,N,hedonic,", {"characteristics": ["mixed"]}, "mixes numbers with words such as 'l6'"),
    ],
)
def test_levels_end_at_a_replacement_that_cannot_be_made(office, replacement, keys, cause):
    grams = {"bread": 400, "B": 800, "C": 500, "N": 450}
    office.quote(
        "a",
        {"bread": [10, 11], "B": [20, 22, 23], "C": [10, 11, 12], "N": [None, None, 12]},
        g=grams,
        kg={item: size / 1000 for item, size in grams.items()},
        one=dict.fromkeys(grams, 1),
        mixed=grams | {"B": "l6"},
    )
    office.replace(f"a,2020-03,{replacement}")
    id = office.elementary(**keys)
    assert office.levels(id) == [100, 110]
    assert "levels end before 2020-03" in office.notes(id)
    assert cause in office.notes(id)


def test_a_withdrawn_replacement_or_quote_no_longer_counts(office):
    office.quote("a", {"A": [10, 11], "B": [10, 99]}, known_at="2020-03-01")
    office.replace("a,2020-02,X,A,direct,", known_at="2020-03-01")
    office.load(REPLACEMENTS + ",status", "a,2020-02,X,,,,withdrawn", known_at="2020-03-02")
    office.load(QUOTES + ",status", "a,B,2020-02,,withdrawn", known_at="2020-03-03")
    id = office.elementary("carli")
    assert [office.levels(id, f"2020-03-0{day}") for day in (1, 2, 3)] == [[100], [100, 550], [100, 110]]


def test_a_missing_weight_or_quantity_is_named(office):
    office.quote("a", {"A": [1, 2], "B": [1, 2]}, weight={"A": 1}, quantity={"A": 1, "B": [1, None]})
    assert "'B' has no weight" in office.notes(office.elementary("laspeyres"))
    assert "before 2020-02: in the aggregate 'a', 'B' has no quantity" in office.notes(
        office.elementary("fisher")
    )


def test_a_price_of_zero_recorded_as_a_series_ends_the_levels(office):
    office.quote("a", {"A": [1, 2]})
    office.load("series,period,value", "quote:price:a:A,2020-03,0")
    assert "'A' has a price that is not above 0" in office.notes(office.elementary())


def test_an_index_with_no_quotes_says_what_is_near(office):
    office.quote("bread", {"A": [1, 2]})
    assert "Did you mean 'bread'" in office.notes(office.elementary(aggregate="bred"))
    assert "no base prices" in office.notes(office.elementary(aggregate="bread", linking="supplied-base"))
    late = office.elementary(aggregate="bread", base_period="2019-12")
    assert (office.levels(late), "no prices in the base period" in office.notes(late)) == ([], True)


def test_import_says_which_columns_it_took_as_characteristics(office):
    notes = office.load(QUOTES + ",normal_prise,notes", "a,A,2020-01,1,2,on offer").notes
    assert "read as characteristics: 'normal_prise'" in notes[1]
    assert "ignored the column 'notes'" in notes[0]


def test_names_with_colons_keep_aggregates_apart(office):
    office.load(QUOTES, "a,b:c,2020-01,1", "a,b:c,2020-02,2", "a:b,c,2020-01,1", "a:b,c,2020-02,3")
    assert [office.levels(office.elementary(aggregate=name))[1] for name in ("a", "a:b")] == [200, 300]


def test_months_that_a_spreadsheet_saved_as_dates_are_still_months(office):
    quoted = [("A", 1, 10), ("A", 2, 11), ("A", 3, 12), ("A", 4, 13), ("B", 4, 26)]
    office.load(QUOTES + ",notes", *(f"a,{item},2020-0{at}-01,{price},seen" for item, at, price in quoted))
    office.replace("a,2020-04-01,A,B,quantity,2")
    assert office.levels(office.elementary()) == [100, 110, 120, 130]


def test_check_reports_an_outlier_but_not_a_general_rise(office):
    steady = {item: [10, 10, 30] for item in "ABCD"}
    office.quote("a", steady | {"E": [10, 100, 300]})
    id = office.elementary()
    doubts = office.ledger.as_of().check(id)
    assert cells(doubts, "id", "period", "kind") == [("quote:price:a:E", "2020-02", "outlying price change")]
