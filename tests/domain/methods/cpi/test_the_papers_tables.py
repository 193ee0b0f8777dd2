"""Figures printed in "Calculation of elementary indices in the CPI"."""

import pytest
from pytest import approx

TABLE_1 = {
    "A": [6, 6, 7, 6, 6, 6, 6.6],
    "B": [7, 7, 6, 7, 7, 7.2, 7.7],
    "C": [2, 3, 4, 5, 2, 3, 2.2],
    "D": [5, 5, 5, 4, 5, 5, 5.5],
}
TABLE_3 = {"A": [6, 5, None, 7, 6.6], "B": [7, 8, 9, 8, 7.7], "C": [2, 3, 4, 3, 2.2]}
TABLE_4 = {"A": [6, 7, 5], "B": [3, 2, 4, 5, 6], "C": [7, 8, 9, 10, 9], "D": [None, None, None, 9, 8]}
TABLE_5 = TABLE_4 | {"D": [None, None, 10, 9, 8]}


def test_table_1_gives_each_formula_direct_and_chained(office):
    office.quote("a", TABLE_1)
    for formula, linking, printed in [
        ("carli", "chained", [100, 112.5, 122.5, 124.8, 113.9, 128.9, 129.0]),
        ("carli", "direct", [100, 112.5, 125.6, 132.5, 100, 113.2, 110]),
        ("dutot", "chained", [100, 105, 110, 110, 100, 106, 110]),
        ("jevons", "direct", [100, 110.7, 118.9, 118.9, 100, 111.5, 110]),
    ]:
        assert office.levels(office.elementary(formula, linking, decimals=1)) == printed


def test_table_3_omits_or_imputes_a_missing_price(office):
    office.quote("a", TABLE_3)
    for formula, linking, missing, printed in [
        ("carli", "direct", "omit", [100, 115.87, 164.29, 126.98, 110]),
        ("dutot", "chained", "omit", [100, 106.67, 126.06, 106.67, 97.78]),
        ("jevons", "chained", "omit", [100, 112.62, 137.94, 112.62, 98.33]),
        ("carli", "direct", "impute", [100, 115.87, 143.67, 126.98, 110]),
        ("dutot", "direct", "impute", [100, 106.67, 126.06, 120, 110]),
        ("jevons", "chained", "impute", [100, 112.62, 137.94, 125.99, 110]),
    ]:
        assert office.levels(office.elementary(formula, linking, missing=missing, decimals=2)) == printed


@pytest.mark.parametrize(
    ("prices", "method", "formula", "linking", "april_and_may"),
    [
        (TABLE_4, "impute", "carli", "direct", [154.76, 155.38]),
        (TABLE_4, "impute", "dutot", "direct", [150, 143.75]),
        (TABLE_4, "impute", "jevons", "chained", [132.73, 130.94]),
        (TABLE_5, "overlap", "carli", "direct", [128.17, 131.75]),
        (TABLE_5, "overlap", "dutot", "chained", [117.39, 112.5]),
        (TABLE_5, "overlap", "dutot", "direct", [109.09, 104.55]),
        (TABLE_5, "overlap-rescale", "dutot", "direct", [121.88, 118.75]),
        (TABLE_5, "overlap-rescale", "jevons", "direct", [121.32, 119.68]),
    ],
)
def test_tables_4_and_5_replace_an_item(office, prices, method, formula, linking, april_and_may):
    office.quote("a", prices)
    office.replace(f"a,2020-04,A,D,{method},")
    assert office.levels(office.elementary(formula, linking, decimals=2))[3:] == april_and_may


def test_direct_comparison_gives_95_where_the_paper_prints_96_1(office):
    office.quote("a", {"A": [200, 220], "B": [None, None, 190]})
    office.replace("a,2020-03,A,B,direct,")
    assert office.levels(office.elementary()) == approx([100, 110, 110 * 190 / 220])


def test_define_passes_on_the_papers_cautions(office):
    office.quote("a", {"A": [1], "B": [2], "K": [3, 3], "X": [None, 4], "Y": [None, 5]})
    office.replace("a,2020-02,A,X,impute,", "a,2020-02,B,Y,impute,")
    for keys, caution in [
        ({"formula": "carli"}, "chained Carli has an upward bias"),
        ({"formula": "dutot"}, "homogeneous, unweighted items"),
        ({"missing": "carry-forward"}, "without limit"),
        ({"linking": "direct"}, "mostly imputed: 2 of 3 items"),
    ]:
        office.elementary(**keys)
        assert caution in office.cautions
    office.elementary(missing="carry-forward", max_missing=2)
    assert office.cautions == ""
