"""FEB goes on the run on 15 February. Its price falls by a fifth on the 26th, and again on the 28th."""

import pytest

from tests.domain.methods.bonds.test_on_the_run import BUCKET, FIRST, LAST, NEW, NOTES
from tests.helpers import cells


def load(desk, known_at="period"):
    desk.load(NOTES + NEW, known_at)
    falling = lambda day: 100 if day < "2024-02-26" else 80 if day < "2024-02-28" else 64  # noqa: E731
    desk.prices(FIRST, LAST, known_at, OLD=100, DEC=100, JAN=100, FEB=falling)
    desk.define("T", "on-the-run", FIRST, BUCKET, "US-BOND")


def remove(desk, effective, known_at, column="eligible", value="false"):
    desk.load(f"instrument,effective,{column}\nFEB,{effective},{value}\n", known_at)


@pytest.mark.parametrize("rolled_first", [True, False])
@pytest.mark.parametrize(("column", "value"), [("eligible", "false"), ("rating", "D")])
@pytest.mark.parametrize("effective", ["2024-02-12", "2024-02-15", "2024-02-20"])
def test_a_removal_learned_late_is_made_at_the_first_close_from_then(
    desk, rolled_first, column, value, effective
):
    load(desk)
    if rolled_first:
        desk.ledger.rebalance("T")
    remove(desk, effective, "2024-02-24", column, value)
    assert cells(desk.ledger.rebalance("T"), "effective", "known_on")[-1] == ("2024-02-26", "2024-02-26")
    assert list(desk.held("T", "2024-02-23")) == ["FEB", "JAN"]
    assert list(desk.held("T", "2024-02-26")) == ["JAN", "DEC"]
    assert desk.levels("T")[LAST] == pytest.approx(100 * (1 - 0.9999 * 0.2))
    assert not len(desk.ledger.rebalance("T"))


def test_a_removal_dated_on_the_day_of_a_recorded_roll_is_made_at_the_next_close(desk):
    load(desk)
    desk.ledger.rebalance("T")
    remove(desk, "2024-02-15", "period")
    assert cells(desk.ledger.rebalance("T"), "effective") == ["2024-02-16"]
    assert desk.levels("T")[LAST] == 100


def test_a_member_that_a_correction_disqualified_still_leaves_when_it_defaults(desk):
    load(desk)
    desk.ledger.rebalance("T")
    desk.load("instrument,effective,maturity\nFEB,2024-02-05,2029-02-15\n", "2024-02-20")
    remove(desk, "2024-02-22", "period", "rating", "D")
    assert cells(desk.ledger.rebalance("T"), "effective", "reason") == [
        ("2024-02-22", "FEB is removed: it is rated D")
    ]
    assert desk.levels("T")[LAST] == 100


def test_a_removal_that_is_sent_again_is_no_later_for_it(desk):
    load(desk)
    for known_at in ("2024-02-22", "2024-02-27"):
        remove(desk, "2024-02-20", known_at)
    assert cells(desk.ledger.rebalance("T"), "effective")[-1] == "2024-02-22"


def test_a_removal_that_had_lapsed_when_it_was_learned_changes_nothing(desk):
    load(desk)
    desk.load("instrument,effective,eligible\nFEB,2024-02-16,false\nFEB,2024-02-20,true\n", "2024-02-22")
    assert cells(desk.ledger.rebalance("T"), "effective") == [FIRST, "2024-02-15"]


def test_a_removal_in_history_that_is_loaded_at_once_is_not_late(desk):
    load(desk, "2024-06-03")
    remove(desk, "2024-02-20", "2024-06-03")
    assert cells(desk.ledger.rebalance("T"), "effective")[-1] == "2024-02-20"


def test_the_levels_say_that_a_removal_waits_for_the_close_after_it_was_learned(desk):
    load(desk)
    remove(desk, "2024-02-20", "2024-03-04")
    desk.ledger.rebalance("T")
    assert "the removal of FEB from 2024-02-20 was learned on 2024-03-04" in desk.notes("T")


def test_redoing_the_roll_takes_the_bond_out_from_the_start(desk):
    load(desk)
    desk.ledger.rebalance("T")
    remove(desk, "2024-02-15", "2024-02-27")
    desk.ledger.rebalance("T", redo="2024-02-15", reason="it was never eligible")
    assert not len(desk.ledger.rebalance("T"))
    assert desk.levels("T")[LAST] == 100
