"""Importing a made-up workbook of 305 vintages, against the time its Excel reader takes to load it."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xlsxwriter
from python_calamine import CalamineWorkbook

from benchmarks.measuring import Row, compared, duration, run_command, timed
from indexledger import Ledger

VINTAGES, FIRST_MONTHS = 305, 622
# Each February revises five years, as seasonal adjustment does.
_SEASONAL_MONTHS = 60


def run(folder: Path, scale: float) -> Iterator[Row]:
    path, vintages = folder / "vintages.xlsx", max(2, min(VINTAGES, round(VINTAGES * scale)))
    _write_workbook(path, vintages)
    locations = (folder / f"{number}.db" for number in itertools.count())

    def import_afresh() -> Path:
        with Ledger.create(location := next(locations)) as ledger:
            ledger.import_file(path)
        return location

    theirs, rows = timed(lambda: CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python(), runs=7)
    ours, location = timed(import_afresh, runs=7)
    with Ledger.open(location) as ledger:
        latest = [float(level) for level in ledger.as_of().levels("MADEUP").column("level")]
    if latest != [row[-1] for row in rows[1:]]:
        raise AssertionError("the last vintages differ")
    yield compared(f"import a workbook of {vintages} vintages", ours, "calamine loading it", theirs)

    _write_workbook(tiny := folder / "tiny.xlsx", 1)
    for work, file in (("the same, whole process", path), ("start-up: one vintage, whole process", tiny)):
        Ledger.create(location := next(locations)).close()
        yield Row(work, duration(run_command("import", file, "--ledger", location)[0]))


def _write_workbook(path: Path, vintages: int) -> None:
    random, months = np.random.default_rng(1), FIRST_MONTHS + vintages - 1
    levels = 25 * np.exp(np.cumsum(random.normal(0.0025, 0.004, months)))
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_column(0, 0, ["DATE", *(f"{1947 + at // 12}:{at % 12 + 1:02}" for at in range(months))])
        for number, known in enumerate(range(FIRST_MONTHS, months + 1), 1):
            revised = _SEASONAL_MONTHS if known % 12 == 1 else 4
            levels[known - revised : known] *= random.normal(1, 0.001, revised)
            title = f"MADEUP{(1947 + known // 12) % 100:02}M{known % 12 + 1}"
            sheet.write_column(0, number, [title, *levels[:known].round(1), *["#N/A"] * (months - known)])
