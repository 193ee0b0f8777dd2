"""Files and rules, followed by a correction of them all, give the levels of the corrections alone."""

import os
from datetime import date
from random import Random

import pytest

from indexledger import InvalidInputError, Ledger, NotFoundError
from tests.commands.publication import made_up_inputs
from tests.helpers import cells

SEEDS = int(os.environ.get("CORRECTION_SEEDS", "1"))
CORRECTED, REDONE = "2024-09-02", "2024-09-03"


def load(ledger, write, inputs, corrected_on=None):
    files, definitions = inputs
    paths = [write("\n".join([header, *rows, ""])) for header, rows in files.items()]
    ledger.import_file(*paths, known_at=corrected_on or "period", actor="data-desk")
    text = "".join(each + ("correction = true\n" if corrected_on else "") for each in definitions)
    ledger.define(write(text, "index.toml"), known_at=corrected_on or "2022-01-03", actor="index-desk")


def all_levels(ledger, view="calculated"):
    now = ledger.as_of()
    ids = [id for id in ("IX", "IX/total", "IX/tea") if id == "IX" or _has(now, id)]
    return {id: cells(now.levels(id, view=view), "period", "level") for id in ids}


def _has(view, id):
    try:
        return len(view.levels(id, view="calculated")) > 0
    except NotFoundError:
        return False


def redo(ledger, id, first="2024-01-01", through="2024-08-31"):
    return ledger.rebalance(
        id, redo=first, through=through, known_at=REDONE, reason="corrected", actor="desk"
    )


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("draw", made_up_inputs.DRAWS)
def test_a_correction_of_every_row_leaves_no_trace_in_the_levels(ledger, write, tmp_path, draw, seed):
    random = Random(seed)
    wrong, right = draw(random), draw(random)
    with Ledger.create(tmp_path / "right.db") as alone:
        load(alone, write, right)
        alone.rebalance("IX", through="2024-08-31")
        expected = all_levels(alone)
    assert len(expected["IX"]) > 5

    load(ledger, write, wrong)
    has_rebalances = ledger.rebalance("IX", through="2024-08-31").recorded
    ledger.publish("IX", known_at="2024-08-31")
    assert all_levels(ledger) != expected
    load(ledger, write, right, CORRECTED)
    for id in ("BONDS", "IX") if draw is made_up_inputs.hedged else ("IX",):
        if has_rebalances:
            redo(ledger, id)
    assert all_levels(ledger) == expected

    (review,) = ledger.scan(known_at=REDONE).column("review")
    ledger.decide(review, "restate", reason="agreed", actor="reviewer")
    ledger.publish("IX")
    assert all_levels(ledger, "published") == expected
    assert ledger.as_of().reproduce().column("imported")[-1] == 0
    scan = ledger.scan()
    assert not scan.recorded
    assert "would change" not in " ".join(scan.notes)


def bonds(ledger, write, keys, **options):
    text = made_up_inputs.index("IX", "bond", "2024-01-31", f'calendar = "UK"\n{keys}')
    return ledger.define(write(text, "index.toml"), **options)


@pytest.fixture
def two_bonds(ledger, write):
    """SHORT has about three years to run, and LONG ten."""
    terms = [
        f"{name},2024-01-02,4,2,2020-03-15,{year}-03-15,100"
        for name, year in (("SHORT", 2027), ("LONG", 2034))
    ]
    days = made_up_inputs.weekdays(date(2024, 1, 31), date(2024, 4, 10))
    prices = [f"{name},{day},100" for name in ("SHORT", "LONG") for day in days]
    ledger.import_file(
        write("\n".join(["instrument,effective,coupon,frequency,issue_date,maturity,amount", *terms])),
        write("\n".join(["instrument,date,clean", *prices])),
        known_at="period",
    )
    bonds(ledger, write, "min_life = 1", known_at="2024-01-02")
    ledger.rebalance("IX", through="2024-04-10")


def members(ledger):
    days = ("2024-02-15", "2024-03-15", "2024-04-05")
    return [sorted(ledger.as_of().constituents("IX", on=day).column("instrument")) for day in days]


def test_define_says_that_rebalances_stand_and_names_the_command_that_redoes_them(
    two_bonds, ledger, write, cli
):
    receipt = bonds(ledger, write, "min_life = 5\ncorrection = true", known_at=CORRECTED)
    command = "rebalance IX --redo 2024-01-31 --through 2024-03-31 --reason"
    assert f"moves no level until you run `{command} ...`" in " ".join(receipt.notes)
    assert command in " ".join(ledger.scan().notes)
    assert members(ledger) == [["LONG", "SHORT"]] * 3
    cli(*command.split(), "the rule was mistyped")
    assert members(ledger) == [["LONG"]] * 3
    again = ledger.rebalance("IX", redo="2024-01-31", through="2024-03-31", reason="once more")
    assert (again.recorded, again.notes) == (False, ("3 rebalances came out the same",))


def test_only_the_days_asked_for_are_redone(two_bonds, ledger, write):
    bonds(ledger, write, "min_life = 5\ncorrection = true", known_at=CORRECTED)
    redo(ledger, "IX", "2024-02-29", "2024-03-15")
    assert members(ledger) == [["LONG", "SHORT"], ["LONG"], ["LONG", "SHORT"]]


def test_a_new_title_draws_no_warning_about_rebalances(two_bonds, ledger, write):
    assert not bonds(ledger, write, 'min_life = 1\ntitle = "Two bonds"', known_at=CORRECTED).notes


def test_a_rebalance_that_the_corrected_rules_do_not_call_for_is_withdrawn(two_bonds, ledger, write):
    text = made_up_inputs.index("IX", "bond", "2024-02-29", 'calendar = "UK"\ncorrection = true')
    ledger.define(write(text, "index.toml"), known_at=CORRECTED)
    assert "the rebalance of 2024-01-31 is withdrawn" in " ".join(redo(ledger, "IX").notes)
    assert cells(ledger.as_of().rebalances("IX"), "effective") == ["2024-02-29", "2024-03-31"]
    assert len(ledger.as_of(CORRECTED).rebalances("IX")) == 3
    assert "withdrawn" in ledger.as_of().report().to_text()


def test_a_range_with_no_rebalance_or_that_runs_backwards_is_refused(two_bonds, ledger):
    with pytest.raises(NotFoundError, match="no rebalance effective from 2024-02-01 to 2024-02-10"):
        redo(ledger, "IX", "2024-02-01", "2024-02-10")
    with pytest.raises(InvalidInputError, match="--through 2024-01-31 is before --redo 2024-02-29"):
        redo(ledger, "IX", "2024-02-29", "2024-01-31")
