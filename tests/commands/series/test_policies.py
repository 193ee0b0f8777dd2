import random
from decimal import Decimal

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from tests.helpers import cells, levels


@pytest.mark.parametrize("seed", range(8))
def test_final_levels_and_verdicts_agree_with_a_naive_model(ledger, record, define_series, seed):
    chance, window = random.Random(seed), seed % 3
    releases, reached = [], 0
    for day in range(1, 10):
        reached = min(reached + chance.choice([0, 1, 1, 2]), 11)
        months = {reached, *chance.sample(range(reached + 1), min(3, reached))}
        stated = {month: Decimal(1000 + chance.randrange(3)) for month in months}
        releases.append((f"2024-01-0{day}", stated, chance.random() < 0.3))
    define_series("X", f"revision_window = {window}")
    for day, stated, is_correction in chance.sample(releases, len(releases)):
        record(
            *(f"X,2023-{m + 1:02},{value}" for m, value in stated.items()),
            known_at=day,
            correction=is_correction,
        )

    latest, final, verdicts = {}, {}, []
    for day, stated, is_correction in releases:
        for month, value in stated.items():
            if latest.get(month, value) != value:
                verdict = (
                    "within-policy" if month not in final else "correction" if is_correction else "breach"
                )
                verdicts.append((f"2023-{month + 1:02}", day, verdict))
                if verdict == "correction":
                    final[month] = value
        latest |= stated
        final = {month: value for month, value in latest.items() if month + window <= max(latest)} | final
        expected = {f"2023-{month + 1:02}": str(value) for month, value in final.items()}
        assert levels(ledger.as_of(day), "X", version="final") == expected
    assert cells(ledger.as_of().revisions("X"), "period", "known_on", "verdict") == sorted(verdicts)


def test_a_level_that_is_not_final_says_when_it_will_be(ledger, record, define_series):
    record("X,2023-01,100", "X,2023-02,101", known_at="2023-03-15")
    with pytest.raises(NotFoundError, match="no revision_window"):
        ledger.as_of().levels("X", period="2023-01", version="final")
    define_series("X", "revision_window = 5", known_at="2023-04-01")
    with pytest.raises(NotFoundError, match="until a release reaches 2023-06"):
        ledger.as_of().levels("X", period="2023-01", version="final")
    with pytest.raises(NotFoundError, match="defined only later"):
        ledger.as_of("2023-03-20").levels("X", period="2023-01", version="final")


def test_an_answer_from_before_any_value_says_when_the_first_became_known(ledger, record):
    record("X,2019-01,100", known_at="2023-03-15")
    then = ledger.as_of("2019-06-01")
    for table in (
        then.levels("X"),
        then.vintages("X"),
        then.revisions("X"),
        then.diff("X", against="2019-03-01"),
    ):
        assert "its first value became known on 2023-03-15" in " ".join(table.notes)
    assert ledger.as_of().levels("X").notes == ()


def test_advice_about_an_index_is_what_can_be_done_for_one(ledger, write):
    index = '[[index]]\nid = "I"\nmethod = "weighted"\nbasket = "b"\nbase_period = "2020-01"\n'
    ledger.define(write(index, "index.toml"))
    assert "restatement policies `window` and `never`" in ledger.as_of().revisions("I").notes[0]
    with pytest.raises(NotFoundError, match="It is an index"):
        ledger.as_of().escalate("I")


def test_a_year_among_months_is_final_with_its_december(ledger, record, define_series):
    define_series("X", "revision_window = 1")
    record("X,2023-12,101", "X,2023,100", known_at="2024-01-15")
    record("X,2024-01,102", known_at="2024-02-15")
    finals = [
        levels(ledger.as_of(day), "X", version="final", frequency="annual") for day in ("2024-02-14", None)
    ]
    assert finals == [{}, {"2023": "100"}]


def test_a_final_level_follows_a_rebasing_but_not_a_breach(ledger, record, define_series):
    define_series("X", "revision_window = 0")
    record("X,2023-01,200", base="2010=100", known_at="2023-02-15")
    record("X,2023-01,250", known_at="2023-03-15")
    ledger.rebase("X", to="2023-01", known_at="2023-04-01")
    record("X,2023-01,125", base="2020=100", known_at="2023-05-15")
    days = ("2023-03-15", "2023-04-01", None)
    # 200 x 100 / 250
    assert [levels(ledger.as_of(day), "X", version="final")["2023-01"] for day in days] == [
        "200",
        "80",
        "125",
    ]


def test_with_no_window_nothing_is_a_breach_and_more_zeros_are_no_revision(ledger, record):
    record("X,2020-01,28.5", known_at="2020-02-15")
    record("X,2020-01,28.500", "X,2023-01,30", known_at="2023-02-15")
    record("X,2020-01,28.6", known_at="2023-03-15")
    record("X,2020-01,28.7", known_at="2023-04-15", correction=True)
    assert cells(ledger.as_of().revisions("X"), "verdict") == ["within-policy", "correction"]


def test_repeating_a_breach_in_a_correction_does_not_excuse_it(ledger, write, define_series):
    define_series("X", "revision_window = 0")
    rows = "series,period,value,known_at\nX,2020-01,1,2020-02-15\nX,2020-01,2,2020-03-15\n"
    ledger.import_file(write(rows))
    ledger.import_file(write(rows + "X,2020-01,3,2020-04-15\n"), correction=True)
    assert cells(ledger.as_of().revisions("X"), "verdict") == ["breach", "correction"]


def test_the_summary_covers_levels_and_growth_rates(ledger, record):
    record("X,2023-01,100", "X,2023-12,100", "X,2024-01,110", known_at="2024-02-15")
    record("X,2024-01,114", known_at="2024-03-15")
    record("X,2023-12,95", known_at="2024-04-15")
    record("X,2024-01,104.5", known_at="2024-05-15")
    table = ledger.as_of().revisions("X", summary=True)
    found = {row[:2]: [float(figure) for figure in row[2:6]] for row in table.rows}
    # The levels moved by +4, -5 and -9.5.
    assert found["level", "revision"] == pytest.approx([3, -3.5, 18.5 / 3, -9.5])
    assert found["level", "period"] == [2, -5.25, 5.25, -5.5]
    # January's growth on December went 10, 14, 20, 10, and on the year 10, 14, 4.5.
    assert found["period growth", "revision"] == pytest.approx([3, 0, 20 / 3, -10])
    assert found["year growth", "revision"] == [2, -2.75, 6.75, -9.5]


def test_a_recoded_series_is_one_series_under_either_code(ledger, record, define_series):
    record("OLD,2020-01,100", "OLD,2020-02,101", known_at="2020-03-15")
    record("NEW,2020-02,102", "NEW,2020-03,103", known_at="2020-04-15")
    receipt = define_series("textiles", 'aliases = ["OLD", "NEW"]', known_at="2020-05-01")
    assert "its codes differ for 1 period" in receipt.notes[0]
    view, whole = ledger.as_of(), {"2020-01": "100", "2020-02": "102", "2020-03": "103"}
    assert levels(view, "OLD") == levels(view, "NEW") == levels(view, "textiles") == whole
    assert list(view.panel(["OLD"]).values[:, 0]) == [100, 102, 103]
    assert cells(view.revisions("NEW"), "old", "new") == [("101", "102")]
    assert list(levels(ledger.as_of("2020-04-30"), "OLD")) == ["2020-01", "2020-02"]
    assert cells(view.diff("OLD", against="2020-04-30"), "old", "new") == [("101", "102"), ("", "103")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("revison_window = 5", "Did you mean 'revision_window'"),
        ("revision_window = -1", "at least 0"),
        ('successor = "X"', "its own successor"),
        ("reclassified = true", "Name one with `successor`"),
        ('parent = "CHILD"', "leads back here: X, then CHILD, then X"),
        ('aliases = ["CHILD"]', "already stands for 'CHILD'"),
    ],
)
def test_a_policy_that_cannot_hold_is_refused(define_series, keys, message):
    define_series("CHILD", 'parent = "X"')
    with pytest.raises((InvalidInputError, ConflictError), match=message):
        define_series("X", keys)


def test_an_alias_cannot_be_defined_as_a_series_of_its_own(define_series):
    define_series("X", 'aliases = ["Y"]')
    with pytest.raises(ConflictError, match="another code of 'X'"):
        define_series("Y")
