"""Inputs for a quick look at a few days' closes, which does not read decades of corporate actions."""

from collections.abc import Set
from datetime import date

from indexledger.domain.indices.actions import CorporateAction, CorporateActionsAnnounced
from indexledger.domain.publication.judgements import InputJudged
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix

# Nearly every action is announced within this many days of its ex-date.
LONGEST_NOTICE_DAYS = 92


class RecentActions(Inputs):
    """Inputs without the corporate actions that were announced long before `first_day`.

    An event's header does not give its actions' ex-dates, so one with very long notice is missed. That is
    acceptable for a warning, and never for a level.
    """

    def __init__(self, prefix: Prefix, first_day: Day) -> None:
        super().__init__(Knowledge(prefix))
        since = end_of_day(date.fromordinal(max(first_day - LONGEST_NOTICE_DAYS, 2)), prefix.zone)
        entries = prefix.select(CorporateActionsAnnounced, known_since=since)
        entries = sorted([prefix.entry(1), *entries, *prefix.select(InputJudged)], key=lambda each: each.seq)
        self._recent = Inputs(Knowledge(Prefix(entries).with_event_cache()))

    def actions(
        self, instruments: Set[str] | None, *, as_other: bool = False, since_state: bool = False
    ) -> list[tuple[CorporateAction, int]]:
        return self._recent.actions(instruments, as_other=as_other)
