"""Clauses that average the index, and periods that were never published."""

import pytest

from indexledger import InvalidInputError, NotFoundError
from tests.helpers import cells

LEVELS = {"2019-11": 96, "2019-12": 100, "2020-01": 104, "2020-11": 107, "2020-12": 110, "2021-01": 116}


@pytest.fixture
def publish(ledger, write):
    def load(levels, series="X", known_at="2021-02-15", **options):
        rows = "".join(
            f"{series},{period},{level}\n" for period, level in levels.items() if level is not None
        )
        return ledger.import_file(write(f"series,period,value\n{rows}"), known_at=known_at, **options)

    return load


def test_both_values_are_means_and_the_working_shows_them(ledger, publish, escalated):
    publish(LEVELS)
    # 333 / 3 over 300 / 3.
    assert cells(escalated(average_of=3), "price") == ["1110.00"]
    sections = ledger.as_of().explain("C1", period="2021-01").sections
    assert cells(sections["Index values"], "period") == list(LEVELS)
    assert cells(sections["Working"], "step", "calculation", "result")[:2] == [
        ("X 2019-11 to 2020-01, mean", "(96 + 100 + 104) / 3", "100"),
        ("X 2020-11 to 2021-01, mean", "(107 + 110 + 116) / 3", "111"),
    ]


def test_components_points_and_rates_are_averaged_too(publish, escalated):
    publish(LEVELS)
    publish({"2019-12": 40, "2020-01": 60, "2020-12": 70, "2021-01": 80}, "Y")
    publish({"2020-12": -1, "2021-01": 4}, "RATE")
    both = '[{series = "X", weight = 51}, {series = "Y", weight = 49}]'
    # 510 x 113 / 102 + 490 x 75 / 50.
    assert cells(escalated(average_of=2, series=None, components=both), "price") == ["1300.00"]
    assert cells(escalated(average_of=2, method='"points"', amount_per_point=2), "price") == ["1022.00"]
    assert cells(escalated(average_of=2, series='"RATE"', method='"published-rate"'), "price") == ["1015.00"]


def test_an_average_is_never_taken_over_fewer_periods(publish, escalated):
    publish(LEVELS | {"2020-12": None})
    with pytest.raises(NotFoundError, match="no level for 2020-12"):
        escalated(average_of=3)
    assert cells(escalated(average_of=3, if_missing='"renegotiate"'), "price") == ["1000.00"]


def test_previous_takes_the_last_period_before_the_one_wanted(publish, escalated):
    publish(LEVELS | {"2019-12": None, "2021-01": None, "2021-02": 500})
    single, mean = (escalated(average_of=count, if_missing='"previous"') for count in (1, 3))
    # 110 / 104, and (107 + 110 + 110) / (96 + 96 + 104).
    assert cells(single, "period", "price", "status") == [("2021-01", "1057.69", "carried")]
    assert cells(mean, "price") == ["1104.73"]
    assert "2020-12 is carried" in single.notes[0]
    with pytest.raises(NotFoundError, match="no earlier period has one either"):
        escalated(average_of=4, if_missing='"previous"')


def test_a_daily_average_is_over_the_days_published(publish, escalated):
    publish({"2021-01-07": 9, "2021-01-08": 10, "2021-01-11": 11, "2021-01-15": 13, "2021-01-18": 15})
    terms = {"base_period": '"2021-01-11"', "adjustments": '[{date = 2021-03-01, period = "2021-01-18"}]'}
    assert cells(escalated(average_of=3, **terms), "price") == ["1300.00"]
    with pytest.raises(NotFoundError, match="needs 4 days, and there are only 3"):
        escalated(average_of=4, **terms)


def test_an_average_is_on_one_base_when_the_first_base_named_is_a_rebasing(ledger, publish, escalated):
    publish(LEVELS | {"2021-01": None}, known_at="2021-01-15")
    publish({"2020-01": 52, "2020-11": 53.5, "2020-12": 55, "2021-01": 58}, base="2030=100")
    assert cells(ledger.as_of().rebasings("X"), "base", "factor") == [("2030=100", "0.5")]
    assert cells(escalated(average_of=3), "price", "status") == [("1110.00", "converted")]


@pytest.mark.parametrize(
    "moved", [{"2020-11": 53.5, "2020-12": 55}, {"2020-01": 106, "2020-11": 109, "2020-12": 112}]
)
def test_the_first_base_named_is_no_rebasing_with_few_periods_or_a_small_move(ledger, publish, moved):
    publish(LEVELS, known_at="2021-02-01")
    publish(moved, base="2030=100")
    assert not ledger.as_of().rebasings("X").rows


def test_a_jump_becomes_a_rebasing_when_its_file_is_imported_again_with_a_base(ledger, publish):
    publish(LEVELS, known_at="2021-02-01")
    halved = {period: level / 2 for period, level in LEVELS.items()}
    assert "import it again with --base" in " ".join(publish(halved).notes)
    publish(halved, base="2030=100")
    assert cells(ledger.as_of().rebasings("X"), "base", "factor") == [("2030=100", "0.5")]


@pytest.mark.parametrize("count", [0, 367, 1.5])
def test_a_bad_number_of_periods_is_refused(contract, count):
    with pytest.raises(InvalidInputError, match="average_of"):
        contract(average_of=count)


@pytest.mark.parametrize(("months", "is_warned"), [(6, True), (12, False), (24, True)])
def test_a_published_rate_draws_a_warning_unless_it_is_applied_yearly(contract, months, is_warned):
    defined = contract(
        method='"published-rate"', first_adjustment="2021-03-01", every_months=months, lag_months=2
    )
    assert ("every_months = 12" in " ".join(defined.notes)) == is_warned
