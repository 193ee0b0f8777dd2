"""FRED, the Philadelphia Fed, the BLS, SDMX and Eurostat, with made-up figures."""

from datetime import UTC, datetime

import pytest

from indexledger import InvalidInputError
from indexledger.projections.series.catalogue import descriptions
from tests.adapters.readers import samples
from tests.adapters.readers.reading import facts_in, values_in
from tests.adapters.readers.samples import bls_reply, fred_reply, workbook
from tests.helpers import cells, levels

SDMX = "STRUCTURE,STRUCTURE_ID,ACTION,AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"


def history(ledger, id, period):
    return cells(ledger.as_of().vintages(id, period=period), "known_on", "level", "change")


def noted(receipt, text):
    return any(text in note for note in receipt.notes)


def about(ledger, id):
    found = descriptions(ledger.as_of()._knowledge, {id})
    return {attribute: text for (series, attribute), text in found.items() if series == id}


def flags(contents):
    return {key: flag for key, _, _, flag in facts_in(contents) if flag}


def test_a_gap_in_freds_csv_says_nothing(ledger, write):
    ledger.import_file(write("DATE,X\n2024-01-01,1100\n2024-02-01,1101\n"), known_at="2024-03-15")
    receipt = ledger.import_file(write(samples.FRED), known_at="2024-04-15")
    assert cells(receipt, "layout", "ids", "new", "revised", "withdrawn") == [
        ("FRED CSV", "2", "3", "1", "0")
    ]
    assert levels(ledger.as_of(), "X") == {"2024-01": "1100.5", "2024-02": "1101", "2024-03": "1102.25"}


def test_a_fred_id_is_no_misspelt_heading():
    assert values_in("DATE,PRIME\n2024-01-02,8.5\n") == {"PRIME 2024-01-02": "8.5"}


def test_a_fred_reply_is_dated_by_realtime_start_and_a_dot_withdraws(ledger, write):
    path = write(
        fred_reply(
            ("2023-10-01", "5.5", "2024-01-25", "2024-02-27"),
            ("2023-10-01", ".", "2024-02-28", "2024-03-27"),
            ("2023-10-01", "5.60", "2024-03-28", "9999-12-31"),
            ("2024-01-01", "6", "2024-04-25", "9999-12-31"),
        )
    )
    with pytest.raises(InvalidInputError, match="Name it with --series"):
        ledger.import_file(path)
    assert not noted(ledger.import_file(path, series="G"), "this file lacks")
    assert history(ledger, "G", "2023-Q4") == [
        ("2024-01-25", "5.5", "first"),
        ("2024-02-28", "", "withdrawal"),
        ("2024-03-28", "5.60", "reinstatement"),
    ]


@pytest.mark.parametrize(
    ("envelope", "note"),
    [
        ({"count": 5}, "one page of a reply, with 2 of its 5 rows"),
        ({"units": "pc1"}, "not the series' own levels"),
        ({}, "the day asked for"),
    ],
)
def test_a_fred_reply_that_is_not_what_it_seems_draws_a_note(ledger, write, envelope, note):
    rows = [(f"2024-0{month}-01", "1", "2024-05-05", "2024-05-05") for month in (1, 2)]
    assert noted(ledger.import_file(write(fred_reply(*rows, **envelope)), series="X"), note)


@pytest.mark.parametrize(
    ("envelope", "kept"),
    [({}, 1), ({"output_type": 3}, 2), ({"count": 9}, 2), ({"observation_start": "2024-01-01"}, 2)],
)
def test_only_a_reply_of_whole_vintages_withdraws_what_one_lacks(ledger, write, envelope, kept):
    rows = [{"date": "2024-01-01", "X_20240315": "1"}, {"date": "2024-02-01", "X_20240415": "2"}]
    ledger.import_file(write(fred_reply(*rows, **{"output_type": 2, **envelope})))
    assert len(levels(ledger.as_of(), "X")) == kept


def test_alfreds_new_and_revised_observations_withdraw_nothing(ledger, write):
    text = "DATE,X_20240215,X_20240315,X_20240415,X_20240515\n"
    text += "".join(f"2024-0{month}-01{',' * month}{month}\n" for month in range(1, 5))
    assert noted(ledger.import_file(write(text)), "only some of each vintage")
    assert list(levels(ledger.as_of(), "X").values()) == ["1", "2", "3", "4"]


def test_alfreds_long_form_names_its_series(ledger, write):
    assert cells(ledger.import_file(write(samples.ALFRED_LONG)), "layout") == ["ALFRED long form"]
    assert history(ledger, "X", "2024-01") == [
        ("2024-02-15", "1100.5", "first"),
        ("2024-03-14", "1100.7", "revision"),
    ]


def test_a_philadelphia_vintage_is_whole_and_dates_from_the_end_of_its_month(ledger, write):
    assert noted(
        ledger.import_file(write(workbook(samples.PHILADELPHIA))), "1 missing value counted as withdrawn"
    )
    assert history(ledger, "M1", "1999-11") == [
        ("1999-12-31", "1101.25", "first"),
        ("2000-01-31", "", "withdrawal"),
    ]


def test_a_quarterly_vintage_dates_from_its_middle_month_but_not_after_now(ledger, write):
    today = datetime.now(UTC).date()
    rows = [["DATE", "P65Q4", f"P{today:%y}M{today.month}"], ["1965:Q3", 1, 2]]
    ledger.import_file(write(workbook(rows)))
    assert [day for day, *_ in history(ledger, "P", "1965-Q3")] == ["1965-11-30", str(today)]


def test_a_bls_flat_file_has_years_halves_quarters_and_footnotes():
    assert values_in(samples.BLS_FLAT) == {
        "XX00 2023-11": "1100.5",
        "XX00 2023-12": "1101.25",
        "XX00 2023": "1098.1",
        "YY00 2023-H2": "51.5",
        "YY00 2023": "50.5",
        "ZZ00 2023-Q4": "7.5",
        "ZZ00 2023": "7.1",
    }
    assert flags(samples.BLS_FLAT) == {"XX00 2023-12": "P"}


def test_a_bls_reply_passes_on_its_warnings_and_a_dash_is_no_value(ledger, write):
    rows = [("2024", "M02", "2.50", "P"), ("2024", "M01", "-", "X"), ("2023", "M12", "2.4", "")]
    receipt = ledger.import_file(write(bls_reply(*rows, message=["Year range has been reduced"])))
    assert noted(receipt, "the BLS says 'Year range has been reduced'")
    assert cells(ledger.as_of().levels("XX00"), "period", "level", "status") == [
        ("2023-12", "2.4", "published"),
        ("2024-02", "2.50", "published P"),
    ]


def test_a_bls_report_gives_its_id_title_and_base(ledger, write):
    report = workbook(samples.BLS_REPORT)
    assert values_in(report) == {
        "XX00 2023-01": "100.5",
        "XX00 2023-02": "101",
        "XX00 2023": "102.25",
        "XX00 2023-H1": "101.5",
        "XX00 2023-H2": "103",
        "XX00 2024-01": "104.5",
        "XX00 2024-02": "105.1",
    }
    assert flags(report) == {"XX00 2024-02": "P"}
    ledger.import_file(write(report))
    assert about(ledger, "XX00") == {"title": "Made-up goods", "base": "1982-84=100"}


def test_a_bls_report_of_changes_is_not_mistaken_for_the_index():
    rows = [["12-Month Percent Change"], ["Series Id:", "XX00"], ["Year", "Jan"], [2024, 3.1]]
    assert values_in(workbook(rows)) == {"XX00_12M_PERCENT_CHANGE 2024-01": "3.1"}


def test_a_bls_report_may_have_a_row_for_each_series():
    rows = [["Series ID", "Dec\n2023", "Annual\n2023", "Jan\n2024"], ["XX00", 1, 2, 3]]
    assert values_in(workbook(rows)) == {"XX00 2023-12": "1", "XX00 2023": "2", "XX00 2024-01": "3"}


def test_sdmx_1_is_dated_day_first_and_keeps_flags_and_the_base(ledger, write):
    assert cells(ledger.import_file(write(samples.SDMX_1)), "layout", "ids") == [("SDMX-CSV", "1")]
    assert cells(ledger.as_of().levels("M.I15.NA"), "level", "status", "known_on") == [
        ("1100.5", "published", "2024-02-01"),
        ("1101.25", "published e", "2024-02-01"),
    ]
    assert about(ledger, "M.I15.NA")["base"] == "2015=100"


def test_sdmx_2_is_keyed_by_codes_and_titled_by_labels(ledger, write):
    ledger.import_file(write(samples.SDMX_2))
    assert levels(ledger.as_of(), "XX.S") == {"2023-H1": "1100.5", "2023-H2": "1101.25"}
    assert about(ledger, "XX.S")["title"] == "Somewhere"
    assert flags(samples.SDMX_2) == {"XX.S 2023-H2": "P"}


def test_sdmx_in_french_with_labels_beside_the_codes_and_periods_as_dates():
    text = (
        "STRUCTURE[|];STRUCTURE_ID;FREQ: Fréquence;AREA: Zone;TIME_PERIOD: Période;OBS_VALUE: Valeur\n"
        "dataflow;AG:X(1.0): Indices, inventés;Q: Trimestrielle;XX: Ici, là;2024-03-31;12,4\n"
    )
    assert values_in(text) == {"Q.XX 2024-Q1": "12.4"}


@pytest.mark.parametrize(
    ("rows", "left"),
    [
        (["D,XX,2024,,"], {}),
        (["D,XX,2024,-,"], {}),
        (["R,XX,2024,NaN,"], {}),
        (["D,XX,2024,,-"], {"2024": "1"}),
        (["M,XX,2024,,E"], {"2024": "1"}),
        (["M,XX,~,,E"], {"2024": "1"}),
        (["D,XX,2024,,", "M,XX,2024,2,"], {"2024": "2"}),
        (["M,XX,2024,2,", "D,XX,2024,,"], {}),
    ],
)
def test_sdmx_actions_apply_in_turn(ledger, record, write, rows, left):
    record("XX,2024,1", known_at="2025-01-01")
    ledger.import_file(write(SDMX + "".join(f"dataflow,AG:X,{row}\n" for row in rows)))
    assert levels(ledger.as_of(), "XX") == left


def test_an_sdmx_history_dates_each_version_and_deletion(ledger, write):
    text = """
        KEY,FREQ,TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO
        X.A,A,2023,1,Replace,2024-01-10T10:00:00.000+01:00,
        X.A,A,2023,,Delete,,2024-02-10T10:00:00.000+01:00
    """
    ledger.import_file(write(text))
    assert history(ledger, "A", "2023") == [("2024-01-10", "1", "first"), ("2024-02-10", "", "withdrawal")]


@pytest.mark.parametrize("text", [samples.EUROSTAT, samples.EUROSTAT.replace("\t", ",")])
def test_eurostats_tsv_parts_values_from_flags(text):
    assert values_in(text) == {
        "M.I15.NA 2023-12": "1100.5",
        "M.I15.NA 2024-01": "1101.25",
        "M.I15.XX 2023-12": "-0.5",
    }
    assert flags(text) == {"M.I15.NA 2024-01": "ep", "M.I15.XX 2023-12": "d"}


def test_eurostats_older_tsv_runs_backwards():
    text = "unit,geo\\time\t2020M02 \t2020M01 \nI05,XX\t2 p\t1 \n"
    assert values_in(text) == {"I05.XX 2020-01": "1", "I05.XX 2020-02": "2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"error_code":400,"error_message":"The series does not exist."}', "error reply.*does not exist"),
        ('<?xml version="1.0"?><error code="400" message="Bad key" />', "says 'Bad key'"),
        ("<!DOCTYPE html><html><title>Access Denied</title>", "web page.*Access Denied"),
        ("NoRecordsFound", "error reply"),
        (fred_reply(), "no observations"),
        (fred_reply(("2024-01-01", "1", "2024-02-01", "9999-12-31"))[:-9], "not JSON"),
        (bls_reply(status="REQUEST_NOT_PROCESSED", message=["Daily threshold"]), "Daily threshold"),
        (bls_reply(message=["No such series"]), "error reply.*No such series"),
        ('{"status":"REQUEST_SUCCEEDED","Results":{"series":[1]}}', "This one doesn't"),
        (samples.BLS_FLAT.replace("M13", "M14"), "line 4, column 'period': 'M14' is no part of a year"),
        (SDMX + "dataflow,AG:X,D,XX,,,\n", "line 2: it deletes many observations"),
        (SDMX + "dataflow,AG:X,Z,XX,2024,1,\n", "'Z' is not one of the actions"),
        (SDMX + "dataflow,AG:X,M,XX,2024-W01,1,\n", "no weeks"),
        ("OBS_VALUE,TIME_PERIOD,geo,DATAFLOW\n1,2024,XX,AG:X\n", "columns have been moved"),
        (samples.EUROSTAT.replace("M,I15,XX", "M,XX"), "line 3: 'M,XX' should have a code for each of 3"),
        (samples.ALFRED + "2024-02-01\t11", "line 4: .* may be cut short"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_reply_or_a_broken_download_is_refused_with_its_cause(text, message):
    with pytest.raises(InvalidInputError, match=message):
        facts_in(text)


def test_a_short_last_line_that_loses_no_filled_cell_draws_a_note(ledger, write):
    assert noted(ledger.import_file(write(samples.BLS_FLAT.rstrip())), "may be cut short")
