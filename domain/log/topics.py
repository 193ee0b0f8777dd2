"""The event types that this release understands, by stored topic."""

from typing import Any

from indexledger.domain.governance import events as governance
from indexledger.domain.indices import actions, calendars, instruments, rebalances, states
from indexledger.domain.log import access, definitions, events, kept_sources
from indexledger.domain.log.records import Record
from indexledger.domain.methods.cpi import events as cpi
from indexledger.domain.publication import holds, judgements, levels, reviews, withdrawals
from indexledger.domain.series import events as series

_ALL: tuple[type[events.Event], ...] = (
    events.LedgerCreated,
    events.LedgerSealed,
    events.LogIndexed,
    events.ImportVoided,
    events.PricesPublished,
    events.PricesCorrected,
    events.SeriesDescribed,
    definitions.SeriesDefined,
    definitions.IndexDefined,
    definitions.ContractDefined,
    calendars.CalendarRecorded,
    calendars.ExchangeCalendarRecorded,
    calendars.CalendarOverridden,
    instruments.InstrumentsDescribed,
    actions.CorporateActionsAnnounced,
    actions.ActionsPerShareAnnounced,
    actions.ActionsInCurrencyAnnounced,
    rebalances.MembersListed,
    rebalances.MembersWithdrawn,
    rebalances.IndexRebalanced,
    series.SeriesRebased,
    series.SeriesRebasedToLevel,
    cpi.ItemsReplaced,
    cpi.BasketWeighted,
    levels.LevelsPublished,
    levels.LevelsRestated,
    levels.LevelsImported,
    levels.LevelsRebased,
    levels.IndexRebased,
    states.CalculationStateRecorded,
    withdrawals.RebalancesWithdrawn,
    reviews.ReviewOpened,
    reviews.ReviewClosed,
    holds.LevelHeld,
    holds.LevelReleased,
    judgements.InputJudged,
    judgements.IndexJudged,
    judgements.NoteAttached,
    kept_sources.SourceKept,
    access.TokenCreated,
    access.TokenRevoked,
    governance.LedgerGoverned,
    governance.PersonEnrolled,
    governance.PersonRemoved,
    governance.KeyReplaced,
    governance.AdminRecovered,
    governance.ProposalMade,
    governance.ProposalApproved,
    governance.ProposalRejected,
)

EVENT_TYPES = {event_type.topic: event_type for event_type in _ALL}

RECORD_EVENTS: dict[type[Record], type[events.RecordsStated[Any]]] = {
    event_type.record_type: event_type for event_type in _ALL if issubclass(event_type, events.RecordsStated)
}

# A record of a subclass shares its keys with its parent's records, and either supersedes the other.
RECORD_KINDS: dict[type[Record], type[Record]] = {
    record_type: next(base for base in reversed(record_type.__mro__) if base in RECORD_EVENTS)
    for record_type in RECORD_EVENTS
}
