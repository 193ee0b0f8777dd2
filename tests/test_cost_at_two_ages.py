"""What a question reads from the log depends on its answer, and not on the ledger's age.

The two ages are a whole number of quarters apart, so the same work falls due on each one's next night.
"""

import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from indexledger import Ledger
from indexledger.adapters.storage import indexed_log
from indexledger.projections.methods.equity import recent_actions
from scripts.benchmarks.nightly_ledger import NightlyLedger
from tests.counting import counted_reads

QUARTER = 10
AGES = 42, 62
INDEX, PRICE = "IX000", "S00000:close"


class Age(NamedTuple):
    workload: NightlyLedger
    folder: Path
    nights: int

    @property
    def last_day(self):
        return self.workload.day(self.nights - 1)


@pytest.fixture(scope="module")
def ages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nightly")
    # With four members none is replaced. Replacements vary the counts by one read from age to age.
    workload = NightlyLedger(folder / "files", instruments=8, indices=2, members=4, quarter=QUARTER)
    (growing := folder / "growing").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        # These limits are shortened, so that a ledger of a few weeks is past them.
        patch.setattr(indexed_log, "FEWEST_INDEXED", 16)
        patch.setattr(indexed_log, "FEWEST_ATTESTED", 16)
        patch.setattr(recent_actions, "LONGEST_NOTICE_DAYS", 7)
        Ledger.create(growing / "ledger.db").close()
        for nights in AGES:
            with Ledger.open(growing / "ledger.db") as ledger:
                workload.grow(ledger, nights)
            shutil.copytree(growing, folder / f"{nights}")
        yield [Age(workload, folder / f"{nights}", nights) for nights in AGES]


def cost_of(ask, age, folder, prepare=None):
    """Return what a process reads that opens a copy of the ledger and asks one question."""
    path = shutil.copytree(age.folder, folder / f"{age.nights}") / "ledger.db"
    with Ledger.open(path) as ledger:
        if prepare:
            prepare(ledger, age)
        ledger.as_of()
    with counted_reads() as reads, Ledger.open(path) as ledger:
        assert len(ask(ledger, age))
    return reads


def import_tonight(ledger, age, **options):
    return ledger.import_file(
        *age.workload.files(age.nights), known_at=age.workload.day(age.nights), **options
    )


def correct_yesterday(ledger, age, **options):
    file = age.workload.correction(0, age.nights - 1, factor=1.1)
    return ledger.import_file(file, correction=True, known_at=age.workload.day(age.nights), **options)


def scan(ledger, age):
    return ledger.scan(known_at=age.workload.day(age.nights))


QUESTIONS = {
    "opening": (lambda ledger, age: ledger.as_of().head(), None),
    "one published level": (lambda ledger, age: ledger.as_of().levels(INDEX, period=age.last_day), None),
    "one published level as of a date": (
        lambda ledger, age: ledger.as_of(age.last_day).levels(INDEX, period=age.workload.day(2)),
        None,
    ),
    "tonight's level before it is published": (
        lambda ledger, age: ledger.as_of().levels(INDEX, period=age.workload.day(age.nights)),
        import_tonight,
    ),
    "one price": (lambda ledger, age: ledger.as_of().levels(PRICE, period=age.last_day), None),
    "a week's prices with their changes": (
        lambda ledger, age: ledger.as_of().levels(
            PRICE, start=age.workload.day(age.nights - 5), change="period"
        ),
        None,
    ),
    "explain": (lambda ledger, age: ledger.as_of().explain(INDEX, period=age.last_day), None),
    "constituents": (lambda ledger, age: ledger.as_of().constituents(INDEX), None),
    "the open reviews": (lambda ledger, age: ledger.as_of().reviews(state="open").notes, None),
    "a night's import": (import_tonight, None),
    "a night's publication": (
        lambda ledger, age: age.workload.publish_night(ledger, age.nights),
        import_tonight,
    ),
    "a correction": (correct_yesterday, None),
    "a correction's dry run": (lambda ledger, age: correct_yesterday(ledger, age, dry_run=True), None),
    "a scan after correcting yesterday's price": (scan, correct_yesterday),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_question_reads_the_same_headers_and_payloads_at_two_ages(ages, tmp_path, question):
    ask, prepare = QUESTIONS[question]
    young, old = (cost_of(ask, age, tmp_path, prepare) for age in ages)
    assert old == young
    assert young.headers > 0
