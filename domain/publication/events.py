from indexledger.domain.log.events import Event
from indexledger.domain.publication import judgements, levels, reviews, withdrawals

EVENTS: tuple[type[Event], ...] = (
    levels.LevelsPublished,
    levels.LevelsRestated,
    levels.LevelsImported,
    levels.LevelsRebased,
    levels.IndexRebased,
    withdrawals.RebalancesWithdrawn,
    reviews.ReviewOpened,
    reviews.ReviewClosed,
    judgements.InputJudged,
    judgements.IndexJudged,
    judgements.NoteAttached,
)
