"""An open ledger keeps each series' fold between questions. That must never change an answer."""

import random

import pytest

from indexledger import Ledger, NotFoundError


def answers(ledger, as_of, at_seq):
    view = ledger.as_of(as_of, at_seq=at_seq)
    try:
        tables = (
            view.levels("X", change="period"),
            view.vintages("X"),
            view.revisions("X"),
            view.rebasings("X"),
        )
    except NotFoundError as refusal:
        return str(refusal)
    return [(table.columns, table.rows, table.notes) for table in tables]


@pytest.mark.parametrize("seed", range(3))
def test_a_ledger_long_open_answers_as_one_just_opened(seed, ledger, location, write):
    choose = random.Random(seed)
    for _ in range(30):
        view = ledger.as_of()
    assert view._knowledge.prefix.memo
    for month in choose.sample(range(1, 13), 9):
        # From July there is a new base. In a whole vintage, a missing level is withdrawn.
        levels = {
            f"2020-{at:02}-01": (100 + at) * (4 if month > 6 else 5) + choose.randrange(2)
            for at in range(1, 11)
        }
        rows = "".join(f"{day},{level}\n" for day, level in levels.items() if choose.random() < 0.9)
        if choose.random() < 0.6:
            receipt = ledger.import_file(write(f"observation_date,X_2021{month:02}15\n{rows}"))
        else:
            file = write(f"period,value\n{rows}")
            receipt = ledger.import_file(
                file, series="X", frequency="monthly", known_at=f"2021-{month:02}-15"
            )
        if choose.random() < 0.15:
            ledger.void(receipt.seq, reason="a slip")
        for at_seq in (None, None, choose.randint(1, receipt.seq)):
            as_of = f"2021-{choose.randint(1, 12):02}-{choose.choice((14, 15))}"
            with Ledger.open(location) as fresh:
                assert answers(ledger, as_of, at_seq) == answers(fresh, as_of, at_seq)
