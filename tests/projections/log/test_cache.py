"""The bounded cache."""

import pytest

from indexledger.projections.log.cache import BoundedCache


@pytest.mark.parametrize(
    ("options", "left"), [({}, "ac"), ({"evicts": False}, "ab"), ({"largest_bytes": 3}, "")]
)
def test_a_cache_of_ten_bytes_holds_at_most_two_values_of_four(options, left):
    cache = BoundedCache(10, **options)
    for key in "abac":
        assert cache.get_or_compute(key, key.upper, lambda _: 4) == key.upper()
    assert "".join(key for key in "abc" if key in cache) == left
