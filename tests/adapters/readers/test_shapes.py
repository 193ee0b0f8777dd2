"""Tables with no known layout are read by their shape. All the figures are made up."""

import random
import re

import pytest

from indexledger import InvalidInputError, LedgerError
from tests.adapters.readers.made_up_layouts import FACTS, SHAPES, Layout
from tests.adapters.readers.reading import facts_in, values_in
from tests.adapters.readers.test_fuzzing import damaged


@pytest.mark.parametrize("shape", SHAPES)
def test_one_table_gives_the_same_facts_in_every_layout(shape, seeds=range(12)):
    expected = {
        f"{area} {item} {year}-{month:02}": value for (area, item, year, month), value in FACTS.items()
    }
    for seed in seeds:
        read = values_in(Layout(random.Random(f"{shape}{seed}")).file(shape))
        assert {key.replace(".", " "): value for key, value in read.items()} == expected, seed


@pytest.mark.parametrize("shape", SHAPES)
def test_a_damaged_table_is_refused_or_gives_only_numbers_that_it_holds(shape, seeds=range(20)):
    for seed in seeds:
        chance = random.Random(f"{shape}{seed}")
        layout = Layout(chance)
        layout.format = ","
        data = damaged("\n".join(",".join(row) for row in getattr(layout, shape)()) + "\n", chance)
        try:
            read = values_in(data)
        except LedgerError:
            continue
        digits = re.sub(r"[^0-9]", "", data.decode())
        assert all(re.sub(r"[^0-9]", "", value).strip("0") in digits for value in read.values()), data


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            ",Bread\nUnit,Index\nFrequency,Quarter\nSeries ID,A123B\n2024-03-01,1.5\n",
            {"A123B 2024-Q1": "1.5"},
        ),
        (
            'Date,"Made-up rate     XUMADE"\n31 Jan 24,1.5\n29 Feb 24,2\n',
            {"XUMADE 2024-01": "1.5", "XUMADE 2024-02": "2"},
        ),
        ("Date,A\n2024-02-29,1\n2024-03-28,2\n", {"A 2024-02-29": "1", "A 2024-03-28": "2"}),
        ('Date,"Steel\nbars"\n2023,--\n2024,2\n', {"Steel bars 2024": "2"}),
        ("date,A\n2024,1\nTotal,1\n", {"A 2024": "1"}),
        ("Country Name,Country Code,Item Code,2023,2024\nAcme,ACM,P.1,,2\n", {"ACM.P.1 2024": "2"}),
        ("REF_DATE,GEO,VECTOR,VALUE,DECIMALS\n2024-01,Acme,v123,1.5,1\n", {"v123 2024-01": "1.5"}),
        (
            "item,Index 2024M01,Rate 2024M01\nTea,1.5,2\n",
            {"Index.Tea 2024-01": "1.5", "Rate.Tea 2024-01": "2"},
        ),
        (",,Jan,Feb\nAB1C,2024,1.5,2\n", {"AB1C 2024-01": "1.5", "AB1C 2024-02": "2"}),
        (",AB1C\nDec 2023,1.5\nJan,2\n", {"AB1C 2023-12": "1.5", "AB1C 2024-01": "2"}),
        ("DATE,PERMNO,PRC\n20240116,10001,-7.5\n20240117,10001,0\n", {"10001:close 2024-01-16": "7.5"}),
        (
            "Price,Close,High\nTicker,ACME,ACME\nDate,,\n2024-01-16,9,10\n",
            {"ACME:adjusted_close 2024-01-16": "9"},
        ),
        ("Day,ISIN,Maturity,Clean Price\n01/12/2023,XS1,22/07/2030,99.5\n", {"XS1:clean 2023-12-01": "99.5"}),
        ("DATAFLOW,geo,TIME_PERIOD,OBS_VALUE\nX:Y(1.0),Acme area,2024,1\n", {"Acme area 2024": "1"}),
        ('Date,A\n2023,1\n2024,2\n"A "stray" quote in a note\n', {"A 2023": "1", "A 2024": "2"}),
        ("Date,A\n2023,1\n2024,2\nлжи лжиж\n".encode("cp1251"), {"A 2023": "1", "A 2024": "2"}),
    ],
)
def test_a_publishers_habit_is_read(text, expected):
    assert values_in(text) == expected


def test_percentages_and_rounded_volumes_may_stand_beside_prices():
    text = "Date,Price,Open,High,Low,Vol.,Change %\n2024-01-16,9.5,9,10,8,1.2M,0.5%\n"
    read = {key: float(value) for key, value in values_in(text, instrument="A").items()}
    assert read == {"A:close 2024-01-16": 9.5, "A:volume 2024-01-16": 1_200_000}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\n2024-01,1,2\nFebuary,3,4\n2024-03,5,6\n", "line 3.*'Febuary' is not a period"),
        (",A,B\n2024-01,1,2\n2024-02,oops,4\n2024-03,5,6\n", "line 3.*'oops' is not a number"),
        (",,A\n,Nov,1\n2023,Dec,2\n,Jan,3\n2024,Feb,4\n", "is not a period|no year"),
        (",A\n2008-09,1\n2009-10,2\n", "financial years.*--frequency"),
        (",A\n2024-01,1\nRebased\n2024-02,2\n", "may be of another series"),
        ("AB1C\n,Nov,Dec,Jan\n2023,1,2,3\n2024,4,5,6\n", "run into another year"),
        (",A,A\n2024-01,1,2\n", "two columns are headed 'A'"),
        ("Zeit,Release date,Wert\n2024-01,2024-02-15,1\n2024-02,2024-03-15,2\n", "--map known_at="),
        ("Dates,PX_LAST\n2024-01-16,1\n", "--instrument"),
        (
            "Date,Open,High,Low,Close\n" + "".join(f"2024-01-{day:02},1,1,1,1\n" for day in range(1, 30, 7)),
            "weekly",
        ),
    ],
)
def test_a_doubt_is_refused_with_what_settles_it(text, message):
    with pytest.raises(InvalidInputError, match=message):
        values_in(text)


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_triangles_releases_are_vintages_known_at_their_months_ends(is_turned):
    rows = [["", "2024-01", "2024-02"], ["Feb 2024", "1.5", ""], ["Mar 2024", "1.6", "2.5"]]
    table = "".join(",".join(row) + "\n" for row in (zip(*rows, strict=True) if is_turned else rows))
    long_form = (
        "series,period,value,known_at\nAB1C,2024-01,1.5,2024-02-29\n"
        "AB1C,2024-01,1.6,2024-03-31\nAB1C,2024-02,2.5,2024-03-31\n"
    )
    assert facts_in(f"Revisions triangle for AB1C\n\n{table}") == facts_in(long_form)


def test_tables_that_differ_under_one_heading_get_ids_of_their_own():
    read = values_in(",Tea,Rice\n2024-01,100,90\n\n,Tea,Rice\n2024-01,2.5,90\n")
    assert read == {"Tea (table 1) 2024-01": "100", "Tea (table 2) 2024-01": "2.5", "Rice 2024-01": "90"}


def test_a_funds_holdings_are_a_member_list_without_its_cash(ledger, write):
    file = write(
        'Made-up fund\nHoldings as of,"Apr 08, 2024"\n\nTicker,Name,Asset Class,Weight (%)\n'
        "A,Acme,Equity,60\nB,Bolt,Equity,20\nUSD,Dollars,Cash,20\n"
    )
    with pytest.raises(InvalidInputError, match="--index"):
        ledger.import_file(file)
    ledger.import_file(file, index="I", known_at="2024-04-09")
    # 60 and 20 of 80.
    same = write("index,effective,instrument,weight\nI,2024-04-08,A,0.75\nI,2024-04-08,B,0.25\n")
    assert not ledger.import_file(same, known_at="2024-04-09").recorded


def test_a_dry_run_shows_the_header_the_series_and_what_is_skipped(ledger, write):
    file = write("Made-up prices\n\n,Tea\n2024-01,1.5\n2024-02,2.5\nAverage,2\n")
    notes = "\n".join(ledger.import_file(file, dry_run=True).notes)
    for shown in ("line 3: 'Tea'", "monthly, 2 values: 2024-01 = 1.5 to 2024-02 = 2.5", "skipped 'Average'"):
        assert shown in notes


def test_the_same_heading_in_another_unit_is_no_revision(ledger, write):
    ledger.import_file(write(",Tea\nUnit,Tonnes\n2024-01,100\n"))
    rates = write(",Tea\nUnit,Percent\n2024-01,2.5\n")
    with pytest.raises(LedgerError, match=r"'Percent' here, but 'Tonnes'.*--prefix"):
        ledger.import_file(rates)
    ledger.import_file(rates, prefix="Rate.")
    assert [ledger.as_of().levels(name).values for name in ("Tea", "Rate.Tea")] == [[100], [2.5]]
