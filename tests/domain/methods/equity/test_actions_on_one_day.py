import pytest
from pytest import approx

from indexledger import ConflictError, InvalidInputError
from tests.domain.methods.equity.conftest import ACTIONS
from tests.helpers import cells

PER = ACTIONS.replace("\n", ",per\n")


@pytest.mark.parametrize("amount", ["", "30"])
@pytest.mark.parametrize("split", ["split,3", "stock-dividend,2"])
def test_a_mergers_ratio_is_in_the_buyers_shares_before_its_split(build, split, amount):
    closes = {"A": [30], "B": [90, 30, 36], "C": [7] * 3}
    view = build(closes, f"B,2024-01-02,{split},,", f"A,2024-01-02,merger,1/3,{amount},B")
    assert view.levels("IX").values == approx([100, 100, 100 * (1 + 0.2 * 2 / 3)])


@pytest.mark.parametrize("order", [1, -1])
def test_a_buyer_that_is_bought_that_day_passes_on_its_targets_shares(build, order):
    mergers = ["A,2024-01-02,merger,1,,B", "B,2024-01-02,merger,1,,C"][::order]
    view = build({"A": [10], "B": [10], "C": [10, 12], "D": [10, 10]}, *mergers)
    assert view.levels("IX").values[-1] == approx(100 * (1 + 0.2 * 3 / 4))


@pytest.mark.parametrize("weighting", ["equal", "price"])
@pytest.mark.parametrize(
    ("terms", "after"),
    [
        ("special-dividend,,6,,old", (60 - 6) * 2),
        ("special-dividend,,6,,new", 60 * 2 - 6),
        ("dividend,,6,,OLD", (60 - 6) * 2),
        ("spin-off,1/2,8,KID,old", (60 - 4) * 2),
        ("spin-off,1/2,8,KID,", 60 * 2 - 4),
        ("rights,1/4,40,,old", (60 + 10) / 1.25 * 2),
    ],
)
def test_terms_are_per_new_share_unless_they_say_old(build, ledger, write, terms, after, weighting):
    build({"A": [60, after], "B": [9, 9]}, "A,2024-01-02,split,1:2,,", keys=f'weighting = "{weighting}"')
    ledger.import_file(write(f"{PER}d,A,2024-01-02,{terms}\n"))
    assert ledger.as_of().levels("IX/total").values == approx([100, 100])


def test_a_distribution_with_a_consolidation_is_doubted_until_it_says_per(build, ledger, write):
    build({"A": [60, 108]}, "A,2024-01-02,split,1:2,,")
    unstated, stated = (write(f"{PER}d,A,2024-01-02,dividend,,6,,{per}\n") for per in ("", "old"))
    assert "`per` column" in " ".join(ledger.import_file(unstated, known_at="2024-02-01").notes)
    assert cells(ledger.as_of().check(), "kind") == ["per old or new share"]
    with pytest.raises(ConflictError, match="per old share"):
        ledger.import_file(stated, known_at="2024-02-01")
    ledger.import_file(stated, known_at="2024-03-01")
    assert len(ledger.as_of().check()) == 0
    ledger.import_file(write(f"{ACTIONS}d,,,cancel,,,\n"), known_at="2024-04-01")
    levels = [ledger.as_of(f"2024-0{month}-01").levels("IX/total").values[-1] for month in (2, 3, 4)]
    assert levels == approx([100 * 114 / 120, 100, 100 * 108 / 120])


def test_a_published_level_is_reviewed_when_per_is_stated_and_when_that_is_voided(build, ledger, write):
    build({"A": [60, 108]}, "A,2024-01-02,split,1:2,,", "A,2024-01-02,special-dividend,,6,")
    ledger.publish("IX", known_at="period")
    receipt = ledger.import_file(write(f"{PER}a1,A,2024-01-02,special-dividend,,6,,old\n"))
    ledger.scan()
    assert "corporate action" in str(ledger.as_of().review("R1").rows)
    ledger.decide("R1", "restate", reason="per old share", actor="reviewer")
    assert ledger.as_of().levels("IX").values[-1] == approx(100)
    ledger.void(receipt.seq, reason="a mistake")
    ledger.scan()
    assert cells(ledger.as_of().reviews(), "review") == ["R1", "R2"]


def test_an_unknown_per_is_refused_by_its_row(ledger, write):
    with pytest.raises(InvalidInputError, match="line 2, column 'per': 'both' is neither old nor new"):
        ledger.import_file(write(f"{PER}d,A,2024-01-02,dividend,,6,,both\n"))
