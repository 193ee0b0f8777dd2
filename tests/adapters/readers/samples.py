"""A small file in each publisher's layout, with made-up figures."""

import io
import json
import zipfile

import xlsxwriter

ALFRED = "observation_date\tX_20240215\tX_20240315\n2023-12-01\t1099.5\t1099.6\n2024-01-01\t\t1100.1\n"
ALFRED_LONG = """\
period_start_date,X,realtime_start_date,realtime_end_date
2024-01-01,1100.5,2024-02-15,2024-03-13
2024-01-01,1100.7,2024-03-14,
2024-02-01,1101.25,2024-03-14,
"""
FRED = "observation_date,X,Y\n2024-01-01,1100.5,7\n2024-02-01,,7.5\n2024-03-01,1102.25,.\n"
BLS_FLAT = """\
series_id        \tyear\tperiod\t       value\tfootnote_codes
XX00             \t2023\tM11\t      1100.5\t
XX00             \t2023\tM12\t     1101.25\tP
XX00             \t2023\tM13\t      1098.1\t
YY00             \t2023\tS02\t        51.5\t
YY00             \t2023\tS03\t        50.5\t
ZZ00             \t2023\tQ04\t         7.5\t
ZZ00             \t2023\tQ05\t         7.1\t
"""
BLS_REPORT = [
    ["Made-up price index"],
    ["Series Id:", "XX00"],
    ["Series Title:", "Made-up goods"],
    ["Base Period:", "1982-84=100"],
    [],
    ["Year", "Jan", "Feb", "Annual", "HALF1", "HALF2"],
    [2023, 100.5, 101, 102.25, 101.5, 103],
    [2024, 104.5, "105.1(P)"],
    [],
    ["P : preliminary"],
]
SDMX_1 = """\
DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG
ESTAT:MADE_UP(1.0),01/02/24 11:00:00,M,I15,NA,2023-12,1100.5,
ESTAT:MADE_UP(1.0),01/02/24 11:00:00,M,I15,NA,2024-01,1101.25,e
ESTAT:MADE_UP(1.0),01/02/24 11:00:00,M,I15,XX,2024-01,,c
"""
SDMX_2 = """\
STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,AREA,Area,FREQ,Frequency,TIME_PERIOD,Time,OBS_VALUE,Value,OBS_STATUS,Status
DATAFLOW,AG:MADE_UP(1.0),Made up,I,XX,Somewhere,S,Half-yearly,2023-S2,,1101.25,,P,Provisional
DATAFLOW,AG:MADE_UP(1.0),Made up,I,XX,Somewhere,S,Half-yearly,2023-S1,,1100.5,,A,Normal
DATAFLOW,AG:MADE_UP(1.0),Made up,I,XX,Somewhere,S,Half-yearly,2022-S2,,NaN,,M,Missing
"""
EUROSTAT = (
    "freq,unit,geo\\TIME_PERIOD\t2023-11 \t2023-12 \t2024-01 \n"
    "M,I15,NA\t: \t1100.5 \t1101.25 ep\n"
    "M,I15,XX\t: c\t-0.5 d\t: @C\n"
)
ONS = """\
"Title","Made-up index 2015=100"
"CDID","AB12"
"Release date","01-02-2022"
"2021","1101.5"
"2021 Q4","1102.0"
"2021 DEC","1102.4"
"""
OBSERVATIONS = """\
series,period,value,status,known_at
0012,2024-01,1103.9,,2024-02-15
MAR1,2024-Q1,-0.25,e,2024-04-15T09:30:00+01:00
NA,2024,7,,2025-01-15
"""
MARKET_DATA = (
    "instrument,date,close,volume\nA,2024-01-12,1103.9,1200\nA,2024-01-15,1104.25,\nB,2024-01-15,9.5,3\n"
)
PHILADELPHIA = [
    ["DATE", "M199M12", "M100M1"],
    ["1999:10", 1100.5, 1100.75],
    ["1999:11", 1101.25, "#N/A"],
    ["1999:12", "#N/A", 1102.5],
]
TEXT_TABLES = {
    "ALFRED vintages": ALFRED,
    "ALFRED long form": ALFRED_LONG,
    "FRED CSV": FRED,
    "BLS flat file": BLS_FLAT,
    "SDMX-CSV 1": SDMX_1,
    "SDMX-CSV 2": SDMX_2,
    "Eurostat TSV": EUROSTAT,
    "ONS": ONS,
    "observations": OBSERVATIONS,
    "market data": MARKET_DATA,
}


def fred_reply(*rows, **envelope):
    """From rows of date, value, realtime_start and realtime_end, or whole objects."""
    keys = ("date", "value", "realtime_start", "realtime_end")
    observations = [row if isinstance(row, dict) else dict(zip(keys, row, strict=True)) for row in rows]
    usual = {"observation_start": "1600-01-01", "observation_end": "9999-12-31", "units": "lin"}
    return json.dumps({**usual, "count": len(rows), "offset": 0, **envelope, "observations": observations})


def bls_reply(*rows, status="REQUEST_SUCCEEDED", message=()):
    """From rows of year, period, value and footnote code."""
    data = [
        {"year": year, "period": period, "value": value, "footnotes": [{"code": code} if code else {}]}
        for year, period, value, code in rows
    ]
    series = [{"seriesID": "XX00", "data": data}, {"seriesID": "NONE", "data": []}]
    return json.dumps({"status": status, "message": list(message), "Results": {"series": series}})


def workbook(rows):
    """A tuple is a formula and its stored result."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "d mmm yy", "in_memory": True}) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(line, column, cell[0], None, cell[1])
                else:
                    sheet.write(line, column, cell)
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, method)
    return buffer.getvalue()


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
