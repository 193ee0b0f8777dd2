"""What a governed ledger asks of each type of event. One that is not listed here can't be recorded in it."""

from collections.abc import Sequence

from attrs import frozen

from indexledger.domain.errors import ConflictError
from indexledger.domain.governance.roster import ADMIN, PUBLISHER, REVIEWER
from indexledger.domain.log.access import TokenCreated
from indexledger.domain.log.events import Event, FactsImported
from indexledger.domain.publication.judgements import InputJudged
from indexledger.domain.publication.reviews import RESTATED, ReviewClosed

CHANGE_OF_PEOPLE, RECOVERY = "change of people", "recovery of an admin key"
POLICY_RESTATEMENT, REDONE_REBALANCE = "restatement by policy", "redone rebalance"


@frozen
class Rule:
    """Who may record an event alone, or else what kind of proposal it is."""

    roles: tuple[str, ...] = ()
    proposed_as: str = ""
    may_be_back_dated: bool = False
    # True where the event only describes others, and changes nothing that a proposal could rest on.
    is_descriptive: bool = False


_ANYONE = (PUBLISHER, REVIEWER, ADMIN)
_FACT = Rule((PUBLISHER,), may_be_back_dated=True)
_ACT = Rule((PUBLISHER,))
_DEFINITION, _REBASING = Rule(proposed_as="definition"), Rule(proposed_as="rebasing")
_PEOPLE = Rule(proposed_as=CHANGE_OF_PEOPLE)

RULES = {
    # Only the first event has this topic, so nobody may record it.
    "ledger-created.v1": Rule(),
    "ledger-sealed.v1": Rule((PUBLISHER, ADMIN), is_descriptive=True),
    "import-voided.v1": Rule(proposed_as="void"),
    "source-kept.v1": Rule((PUBLISHER,), is_descriptive=True),
    "prices-published.v1": _FACT,
    "prices-corrected.v1": _FACT,
    "series-described.v1": _FACT,
    "calendar-recorded.v1": _FACT,
    "calendar-recorded.v2": _FACT,
    "calendar-overridden.v1": _FACT,
    "instruments-described.v1": _FACT,
    "corporate-actions-announced.v1": _FACT,
    "corporate-actions-announced.v2": _FACT,
    "corporate-actions-announced.v3": _FACT,
    "members-listed.v1": _FACT,
    "members-withdrawn.v1": _FACT,
    "items-replaced.v1": _FACT,
    "basket-weighted.v1": _FACT,
    # The rules date a rebalance. One for a day that already has one is a redone rebalance.
    "index-rebalanced.v1": _FACT,
    "rebalances-withdrawn.v1": Rule(proposed_as=REDONE_REBALANCE),
    "series-defined.v1": _DEFINITION,
    "index-defined.v1": _DEFINITION,
    "contract-defined.v1": _DEFINITION,
    "series-rebased.v1": _REBASING,
    "series-rebased-to-level.v1": _REBASING,
    "index-rebased.v1": _REBASING,
    "levels-rebased.v1": _REBASING,
    "levels-imported.v1": Rule(proposed_as="import of official levels", may_be_back_dated=True),
    "levels-published.v1": _ACT,
    # A reviewer's decision needs no proposal. Its rules are in the inspection of a commit.
    "levels-restated.v1": Rule(proposed_as=POLICY_RESTATEMENT),
    "calculation-state-recorded.v1": Rule((PUBLISHER,), is_descriptive=True),
    "log-indexed.v1": Rule(_ANYONE, is_descriptive=True),
    "level-held.v1": Rule((PUBLISHER,), is_descriptive=True),
    "level-released.v1": Rule(proposed_as="release"),
    "review-opened.v1": Rule((PUBLISHER, REVIEWER)),
    "review-closed.v1": Rule((PUBLISHER, REVIEWER)),
    "input-judged.v1": Rule(proposed_as="judgement"),
    "index-judged.v1": _ACT,
    "note-attached.v1": Rule(_ANYONE, is_descriptive=True),
    "token-created.v1": Rule((ADMIN,)),
    "token-revoked.v1": Rule((ADMIN,)),
    "ledger-governed.v1": Rule((ADMIN,)),
    "person-enrolled.v1": _PEOPLE,
    "person-removed.v1": _PEOPLE,
    "key-replaced.v1": _PEOPLE,
    "admin-recovered.v1": Rule(proposed_as=RECOVERY),
    "proposal-made.v1": Rule(_ANYONE),
    "proposal-approved.v1": Rule((REVIEWER, ADMIN)),
    "proposal-rejected.v1": Rule(_ANYONE),
}


def rule_for(topic: str) -> Rule:
    """Return a topic's rule, or refuse a topic that has none."""
    if topic not in RULES:
        raise ConflictError(f"a governed ledger has no rule for {topic} events, so it takes none")
    return RULES[topic]


def proposed_as(event: Event) -> str:
    """Return the kind of proposal that the event's own contents call for, or '' if they call for none."""
    if isinstance(event, InputJudged):
        return event.records[0].verdict
    if isinstance(event, ReviewClosed) and event.state == RESTATED:
        return POLICY_RESTATEMENT
    if isinstance(event, TokenCreated) and event.role != "reader":
        return CHANGE_OF_PEOPLE
    is_replacement = isinstance(event, FactsImported) and event.replaces
    return rule_for(event.topic).proposed_as or ("replacement" if is_replacement else "")


def kind_of_proposal(events: Sequence[Event]) -> str:
    """Return the kind of a proposal of these events. Only a redone rebalance can't be told from them."""
    return next(filter(None, map(proposed_as, events)), REDONE_REBALANCE)
