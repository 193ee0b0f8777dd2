"""When an index's levels are due."""

from datetime import date, timedelta

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY
from indexledger.domain.indices.checks import Checks
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs


def next_period(inputs: Inputs, index: str, after: PeriodCode | None) -> Period:
    """Return the period that follows `after` in the index's calendar, or with None its base period."""
    versions = inputs.versions(index)
    base = versions[0].base_period
    if after is None or after < base.code:
        return base
    if base.frequency is not Frequency.DAILY:
        return Period(after + 1)
    days = inputs.calendar(ruling(versions, PeriodCode(after + 1)).calendar).open_days
    at = int(np.searchsorted(days, after + 1))
    return Period(int(days[at]) if at < len(days) else LAST_DAY)


def is_due(inputs: Inputs, index: str, period: Period) -> bool:
    """Return whether the period's level should have gone out by the moment of knowledge."""
    checks = inputs.versions(index)[-1].checks or Checks()
    wait = 0 if period.frequency is Frequency.DAILY else checks.due_after_days
    if wait is None:
        return False
    now = moment_of(inputs.knowledge.as_of, inputs.knowledge.zone)
    return (now.date() - timedelta(wait), now.time()) >= (period.last_day, checks.due_at)


def has_ended(inputs: Inputs, period: Period) -> bool:
    """Return whether the period's last day has come."""
    return period.last_day <= date.fromordinal(inputs.last_known_day or Day(date.max.toordinal()))
