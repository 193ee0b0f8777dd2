"""The dates on which many instants fall."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from indexledger.domain.values.instants import days_of, instant_of


def test_a_day_ends_at_the_zones_own_midnight_in_summer_in_winter_and_before_1970():
    # New York is four hours behind UTC in summer, and five in winter.
    midnights = ["2024-07-02T04:00Z", "2024-12-02T05:00Z", "1913-01-02T05:00Z"]
    instants = np.array([instant_of(datetime.fromisoformat(text)) for text in midnights])
    zone = ZoneInfo("America/New_York")
    assert days_of(instants, zone) == [date(2024, 7, 2), date(2024, 12, 2), date(1913, 1, 2)]
    assert days_of(instants - 1, zone) == [date(2024, 7, 1), date(2024, 12, 1), date(1913, 1, 1)]
