"""The gilt is made up. It pays 2 on Friday 7 June 2024, so its ex-dividend date is 29 May."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from indexledger import Ledger
from indexledger.adapters.readers.layouts import instruments
from indexledger.adapters.readers.publishers import gilts as reader
from tests.domain.methods.bonds.conftest import Desk
from tests.domain.methods.bonds.test_bond_files import gilts

GILT = {"INSTRUMENT_NAME": "4% Gilt", "FIRST_ISSUE_DATE": "2020-06-07", "REDEMPTION_DATE": "2030-06-07"}
# The half year has 183 days.
RIGHT = [2 * 174 / 183, -2 * 8 / 183]


@pytest.fixture
def desk(tmp_path, write):
    with Ledger.create(tmp_path / "ledger.db") as ledger:
        desk = Desk(ledger, write)
        desk.prices("2024-05-29", "2024-05-30", G0=99)
        desk.define("B", "bond", "2024-05-29", calendar="UK")
        yield desk


def accrued(desk):
    return [desk.held("B", day, "accrued")["G0"] for day in ("2024-05-29", "2024-05-30")]


def misreadings(desk, *index):
    return {row["id"]: row["detail"] for row in desk.ledger.as_of().check(*index) if row["kind"] == "misread"}


def follow(advice, folder):
    """Do what `check` says, in a shell's words."""
    *lines, command = re.findall("`(.*?)`", advice)
    (folder / "terms.csv").write_text("\n".join(lines))
    program, *arguments = shlex.split(command)
    subprocess.run([Path(sys.executable).with_name(program), *arguments], cwd=folder, check=True)


def test_a_gilt_that_settles_on_its_ex_dividend_date_still_earns_the_coupon(desk, write):
    desk.ledger.import_file(write(gilts(GILT)))
    desk.ledger.rebalance("B")
    assert accrued(desk) == pytest.approx(RIGHT)
    assert not misreadings(desk)


@pytest.mark.parametrize("is_sealed", [False, True])
def test_check_names_seven_stored_days_and_a_command_that_mends_them(
    desk, write, tmp_path, monkeypatch, is_sealed
):
    other = write(
        "instrument,effective,ex_dividend_days,known_at\nRAIL,2024-01-02,7,2024-01-02\n", "other.csv"
    )
    with monkeypatch.context() as patch:
        patch.setitem(reader._SAME_FOR_ALL, "ex_dividend_days", "7")
        desk.ledger.import_file(write(gilts(GILT), "gilts in issue.xml"), other)
    desk.ledger.rebalance("B")
    if is_sealed:
        desk.ledger.seal("2024-05-30")
    assert accrued(desk)[0] == pytest.approx(-2 * 9 / 183)
    assert list(misreadings(desk)) == list(misreadings(desk, "B")) == ["G0"]
    follow(misreadings(desk)["G0"], tmp_path)
    assert accrued(desk) == pytest.approx(RIGHT)
    assert not misreadings(desk)


def test_check_names_a_last_coupon_that_was_stored_as_text(desk, write, tmp_path, monkeypatch):
    terms = write("instrument,effective,last_coupon\nRAIL,2024-01-02,15 Mar 2030\n", "rail.csv")
    with monkeypatch.context() as patch:
        patch.setattr(instruments, "_DAYS", ())
        patch.setattr(instruments, "check_bonds", lambda *_: None)
        desk.ledger.import_file(terms)
    follow(misreadings(desk)["RAIL"], tmp_path)
    assert not misreadings(desk)
