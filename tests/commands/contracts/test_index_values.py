from decimal import Decimal

import pytest

from indexledger import NotFoundError
from tests.helpers import cells


def series(id, keys):
    return f'[[series]]\nid = "{id}"\n{keys}\n'


@pytest.fixture
def revised(record):
    record("X,2020-01,100", known_at="2020-02-15")
    record("X,2020-01,125", "X,2020-02,126", known_at="2020-03-15")
    record("X,2020-01,120", known_at="2020-09-15")
    record("X,2021-01,140", known_at="2021-02-10")
    record("X,2021-01,150", "X,2021-02,151", known_at="2021-03-01")
    record("X,2021-01,180", known_at="2021-03-02", actor="statistics-desk", reason="late returns")


@pytest.mark.parametrize(
    ("version", "price", "today"),
    # 150 / 120 and 180 / 120; 140 / 100; 150 / 125.
    [("latest", "1250.00", "1500.00"), ("first", "1400.00", "1400.00"), ("final", "1200.00", "1200.00")],
)
def test_an_adjustment_sees_only_what_was_known_on_its_date(revised, escalated, version, price, today):
    table = escalated(series("X", "revision_window = 1"), version=f'"{version}"')
    assert cells(table, "price", "price_today") == [(price, today)]


def test_the_working_gives_the_vintage_of_each_value(revised, ledger, contract):
    contract(currency='"GBP"')
    for period in ("2021-03-01", "2021-01", "2021-03"):
        sections = ledger.as_of().explain("C1", period=period).sections
        assert cells(sections["Index values"], "role", "published", "known_on") == [
            ("base", "120", "2020-09-15"),
            ("current", "150", "2021-03-01"),
        ]
    assert cells(sections["Working"], "calculation", "result")[0] == ("(150 / 120 - 1) x 100", "25")
    assert dict(sections["Adjustment"].rows)["currency"] == "GBP"
    assert dict(sections["On today's data"].rows)["difference"] == 250
    with pytest.raises(NotFoundError, match="The nearest is on 2021-03-01"):
        ledger.as_of().explain("C1", period="2022-01")


def test_a_changed_input_is_shown_with_its_actor_and_reason(revised, ledger, contract):
    contract()
    changed = ledger.as_of().explain("C1", period="2021-01", against="2021-03-01").sections["Changed inputs"]
    assert cells(changed, "series", "period", "old", "new", "actor", "reason") == [
        ("X", "2021-01", "150", "180", "statistics-desk", "late returns")
    ]


@pytest.mark.parametrize("version", ["latest", "first", "final"])
def test_a_base_value_left_on_an_old_base_is_converted_and_marked(record, escalated, version):
    record("X,2020-01,200", "X,2020-06,220", base="2010=100", known_at="2020-07-15")
    record("X,2020-06,110", "X,2021-01,115", base="2015=100", known_at="2021-02-15")
    table = escalated(series("X", "revision_window = 0"), version=f'"{version}"')
    # 115 / (200 x 110 / 220)
    assert cells(table, "price", "status") == [("1150.00", "converted")]


def test_two_bases_with_no_factor_are_never_compared(record, escalated):
    record("X,2020-01,200", base="2010=100", known_at="2020-02-15")
    record("X,2021-01,115", base="2015=100", known_at="2021-02-15")
    record("X,2020-01,100", known_at="2021-03-02")
    with pytest.raises(NotFoundError, match=r"no level for 2020-01.*earlier base"):
        escalated()


def test_a_rebase_leaves_a_percentage_alone_and_warns_a_clause_on_points(ledger, record, escalated):
    record("X,2020-01,300", "X,2021-01,330", known_at="period")
    ledger.rebase("X", to="2020-01", known_at="2020-06-01")
    assert cells(escalated(), "price", "status") == [("1100.00", "")]
    table = escalated(method='"points"', amount_per_point=2)
    assert cells(table, "price", "status") == [("1020.00", "converted rebased")]
    assert "changes what a point is worth" in table.notes[0]


@pytest.fixture
def discontinued(record):
    record(
        *("X,2020-01,100", "X,2020-06,104", "X,2020-07,105"),
        *("NEXT,2020-06,200", "NEXT,2020-07,210", "NEXT,2020-09,220"),
        *("LAST,2020-09,55", "LAST,2021-01,60"),
        *("GROUP,2020-07,50", "GROUP,2021-01,52"),
        known_at="period",
    )
    return series("X", 'successor = "NEXT"\nparent = "GROUP"') + series(
        "NEXT", 'successor = "LAST"\nreclassified = true'
    )


@pytest.mark.parametrize(
    ("fallback", "price", "mark"),
    [
        ("latest", "1050.00", "carried"),
        # 60 x 220 / 55 x 105 / 210
        ("successor", "1200.00", "linked"),
        # 52 x 105 / 50
        ("parent", "1092.00", "linked"),
        ("renegotiate", "1000.00", "renegotiate"),
    ],
)
def test_each_fallback_goes_on_and_says_so(ledger, discontinued, escalated, fallback, price, mark):
    table = escalated(discontinued, if_missing=f'"{fallback}"')
    assert cells(table, "period", "price", "status") == [("2021-01", price, mark)]
    assert any("another classification" in note for note in table.notes) == (fallback == "successor")
    working = ledger.as_of().explain("C1", period="2021-01").sections["Working"]
    assert working.column("result")[-1] == Decimal(price)


def test_a_missing_value_names_its_period_and_what_a_clause_could_do(discontinued, escalated):
    with pytest.raises(
        NotFoundError, match=r"2021-03-01: 'X' had no level for 2021-01.*if_missing.*successor"
    ):
        escalated()
    with pytest.raises(NotFoundError, match="names no parent"):
        escalated(if_missing='"parent"')
    with pytest.raises(NotFoundError, match="no other period can stand in for the base period"):
        escalated(if_missing='"latest"', base_period='"2020-02"')
    with pytest.raises(NotFoundError, match="Did you mean 'GROUP'"):
        escalated(series='"GRUOP"')


def test_a_gap_takes_the_latest_period_published_by_the_adjustments_date(record, escalated):
    record("X,2020-01,100", "X,2020-12,104", "X,2021-02,109", "X,2021-03,120", known_at="period")
    table = escalated(if_missing='"latest"')
    assert cells(table, "price", "price_today") == [("1090.00", "1090.00")]
    assert "2021-02 is carried: 'X' had no level for 2021-01" in table.notes[0]


def test_a_value_withdrawn_since_leaves_the_price_and_has_none_today(record, escalated):
    record("X,2020-01,100", "X,2021-01,104", known_at="period")
    record("X,2021-01,,withdrawn", known_at="2021-06-01")
    assert cells(escalated(), "price", "price_today") == [("1040.00", "")]


INDEX = """
[[index]]
id = "X"
method = "equity"
base_period = "2020-01-02"
calendar = "weekdays"
restatement = { policy = "always" }
"""


def test_a_contract_reads_an_indexs_published_levels_and_a_restatement_is_a_correction(
    ledger, write, record, escalated
):
    record("A:close,2020-01-02,50", "A:close,2020-01-03,55", known_at="period")
    ledger.import_file(write("index,effective,instrument\nX,2020-01-02,A\n"), known_at="period")
    ledger.define(write(INDEX, "index.toml"), known_at="2020-01-01")
    keys = {"base_period": '"2020-01-02"', "adjustments": '[{date = 2020-01-06, period = "2020-01-03"}]'}
    with pytest.raises(NotFoundError, match="published levels, and it has none"):
        escalated(**keys)
    ledger.publish("X", through="2020-01-03", known_at="2020-01-03")
    record("A:close,2020-01-03,60", known_at="2020-01-07")
    ledger.scan(known_at="2020-01-08")
    assert cells(escalated(**keys), "price", "price_today") == [("1100.00", "1200.00")]
    assert cells(ledger.as_of().revisions("X"), "verdict") == ["correction"]
