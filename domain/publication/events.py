from indexledger.domain.events import Event
from indexledger.domain.publication import judgements, levels, reviews

EVENTS: tuple[type[Event], ...] = (
    levels.LevelsPublished,
    levels.LevelsRestated,
    levels.LevelsImported,
    reviews.ReviewOpened,
    reviews.ReviewClosed,
    judgements.InputJudged,
    judgements.IndexJudged,
    judgements.NoteAttached,
)
