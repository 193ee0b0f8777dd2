from datetime import date
from decimal import Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from indexledger.adapters.storage.codec import columns
from indexledger.domain.values import arrays, decimals
from indexledger.domain.values.periods import Frequency, Period

coefficients = st.integers(1 - 10**18, 10**18 - 1) | st.integers(-2000, 2000)
values = st.tuples(coefficients, st.integers(-100, 100) | st.integers(-3, 0))


def as_columns(pairs):
    return np.array([c for c, _ in pairs], np.int64), np.array([e for _, e in pairs], np.int8)


@given(st.lists(coefficients, min_size=1, max_size=8), st.integers(1, 6), st.booleans())
def test_a_column_comes_back_from_its_bytes(numbers, repeats, by_dictionary):
    planes = []
    description = columns.encode(np.array(numbers * repeats), planes, by_dictionary=by_dictionary)
    read = columns.Decoder(b"".join(planes), 0).column(description, len(numbers) * repeats, np.int64)
    assert read.tolist() == numbers * repeats


@given(st.lists(values, min_size=1, max_size=5))
def test_floats_are_the_nearest_to_the_decimals(pairs):
    assert decimals.floats_of(*as_columns(pairs)).tolist() == [float(f"{c}e{e}") for c, e in pairs]


@given(
    st.lists(
        st.tuples(*[st.tuples(st.sampled_from([0, 1, 10, 100, -10, 25]), st.integers(-2, 1))] * 2), min_size=1
    )
)
def test_equality_is_by_value(pairs):
    one, other = zip(*pairs, strict=True)
    expected = [Decimal("{}e{}".format(*a)) == Decimal("{}e{}".format(*b)) for a, b in pairs]
    assert decimals.are_equal(*as_columns(one), *as_columns(other)).tolist() == expected


@given(st.dates(date(1000, 1, 1), date(2999, 12, 31)), st.sampled_from(Frequency))
def test_a_period_holds_its_days_and_reads_back(day, frequency):
    period = Period.holding(day, frequency)
    assert period.first_day <= day <= period.last_day
    assert Period.parse(str(period)) == period


def test_distinct_values_of_a_long_column():
    column = np.random.default_rng(1).integers(-(10**5), 10**5, 200_000) * 86_400
    assert arrays.distinct(column).tolist() == sorted(set(column.tolist()))
