"""The rows are made up, in the ONS's layout."""

import pytest
from pytest import approx

from indexledger import LedgerError
from tests.domain.methods.cpi.months import figures
from tests.helpers import cells

HEADER = (
    "QUOTE_DATE,ITEM_ID,ITEM_DESC,SHOP_CODE,STRATUM_CELL,STRATUM_WEIGHT,SHOP_WEIGHT,"
    "BASE_PRICE,PRICE,BASE_VALIDITY,VALIDITY"
)
ROWS = [
    "202002,210101,LOAF,801,1,60,2,1,1.2,3,3",
    "202002,210101,LOAF,802,1,60,1,2,2,4,3",
    "202002,210101,LOAF,802,1,60,1,2,2,4,3",
    "202002,210101,LOAF,803,1,60,1,2,0,3,1",
    "202002,210101,LOAF,804,1,60,1,2,9,0,3",
    "202002,210101,LOAF,805,2,20,1,4,5,3,4",
    "202002,210101,LOAF,806,3,20,1,4,0,3,3",
]


def supplied(office, formula="jevons"):
    return office.elementary(formula, "supplied-base", "210101")


def test_valid_quotes_count_by_shop_weight_and_strata_by_theirs(office):
    office.load(HEADER, *ROWS)
    for formula, first in (("jevons", 1.2**0.5), ("carli", 1.1), ("dutot", 6.4 / 6)):
        assert office.levels(supplied(office, formula)) == approx([100 * (60 * first + 20 * 1.25) / 80])


def test_the_same_rows_in_another_order_are_a_repeat(office):
    office.load(HEADER, *ROWS)
    seq = office.ledger.as_of().seq
    office.load(HEADER, *ROWS[::-1])
    assert office.ledger.as_of().seq == seq


def test_a_corrected_file_leaves_no_stale_rows_and_other_months_alone(office):
    office.load(HEADER, *ROWS, "202003,210101,LOAF,801,1,60,1,1,1.5,3,3", known_at="2020-04-01")
    office.load(HEADER, ROWS[0], known_at="2020-05-01")
    id = supplied(office, "carli")
    assert office.levels(id, "2020-04-30") == approx([113.75, 150])
    assert office.levels(id) == approx([120, 150])


def test_explain_shows_each_row_and_its_points(office):
    office.load(HEADER, *ROWS)
    id = supplied(office)
    sections = office.explain(id, 1)
    rows = sections["Items of 210101"]
    assert rows.column("treatment")[2:5] == ["matched", "not collected", "not valid"]
    assert sum(filter(None, rows.column("points"))) == approx(office.levels(id)[0] - 100)
    assert figures(sections["Aggregate 210101"])["left_out"] == 3
    assert cells(office.explain(id, 1, instrument="shop-802")["Items of 210101"], "item") == ["0002", "0003"]


def test_a_basket_links_ons_items_across_the_january_change_of_base(office):
    months = {"201912": (1, 1.1), "202001": (1, 1.21), "202002": (1.21, 1.331)}
    office.load(
        HEADER, *(f"{m},210101,LOAF,1,1,1,1,{base},{price},3,3" for m, (base, price) in months.items())
    )
    office.weigh("2019-12", "210101,all,1")
    office.weigh("2020-01", "210101,all,1")
    id = office.weighted(base_period="2019-12", elementary={"formula": "jevons", "linking": "supplied-base"})
    assert office.levels(id) == approx([100, 110, 121])


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, "202002,1,LOAF,801,1,60,1,1,-1,3,3", "line 2, column 'PRICE': '-1' is negative"),
        (HEADER, "202002,1,LOAF,801,1,,1,1,1,3,3", "'STRATUM_WEIGHT'.*valid quote with no weight"),
        (HEADER.replace("BASE_PRICE", "BASE"), ROWS[0], "need the columns BASE_PRICE"),
    ],
)
def test_a_bad_row_is_refused(office, header, row, message):
    with pytest.raises(LedgerError, match=message):
        office.load(header, row)
