"""A fixed view of a ledger, and the questions it answers."""

from typing import TYPE_CHECKING

from indexledger._commands.declaration import lazy
from indexledger._commands.state import ViewState

if TYPE_CHECKING:
    from indexledger._commands.audit.evidence import evidence
    from indexledger._commands.audit.log import log
    from indexledger._commands.audit.source import source
    from indexledger._commands.audit.sources import sources
    from indexledger._commands.contracts.escalate import escalate
    from indexledger._commands.day_end.deliver import deliver
    from indexledger._commands.day_end.status import status
    from indexledger._commands.governance.people import people
    from indexledger._commands.governance.proposals import proposals
    from indexledger._commands.indices.check import check
    from indexledger._commands.indices.constituents import constituents
    from indexledger._commands.indices.explain import explain
    from indexledger._commands.indices.performance import performance
    from indexledger._commands.indices.preview_rebalance import preview_rebalance
    from indexledger._commands.indices.rebalances import rebalances
    from indexledger._commands.judgement.judgements import judgements
    from indexledger._commands.ledger.head import head
    from indexledger._commands.ledger.list_ import list_
    from indexledger._commands.publication.report import report
    from indexledger._commands.publication.reproduce import reproduce
    from indexledger._commands.publication.review_list import reviews
    from indexledger._commands.publication.review_notice import notice
    from indexledger._commands.publication.review_show import review
    from indexledger._commands.series.diff import diff
    from indexledger._commands.series.levels import levels
    from indexledger._commands.series.panel import panel
    from indexledger._commands.series.rebasings import rebasings
    from indexledger._commands.series.revisions import revisions
    from indexledger._commands.series.vintages import vintages


class View(ViewState):
    """What was known at one moment, by the commits up to `seq`. Its answers never change.

    Get one from `Ledger.as_of`, and use it while that ledger is open.
    """

    list = lazy("ledger.list_", lambda: list_)
    head = lazy("ledger.head", lambda: head)
    levels = lazy("series.levels", lambda: levels)
    vintages = lazy("series.vintages", lambda: vintages)
    diff = lazy("series.diff", lambda: diff)
    revisions = lazy("series.revisions", lambda: revisions)
    rebasings = lazy("series.rebasings", lambda: rebasings)
    panel = lazy("series.panel", lambda: panel)
    escalate = lazy("contracts.escalate", lambda: escalate)
    rebalances = lazy("indices.rebalances", lambda: rebalances)
    constituents = lazy("indices.constituents", lambda: constituents)
    preview_rebalance = lazy("indices.preview_rebalance", lambda: preview_rebalance)
    performance = lazy("indices.performance", lambda: performance)
    explain = lazy("indices.explain", lambda: explain)
    check = lazy("indices.check", lambda: check)
    status = lazy("day_end.status", lambda: status)
    deliver = lazy("day_end.deliver", lambda: deliver)
    reviews = lazy("publication.review_list", lambda: reviews)
    review = lazy("publication.review_show", lambda: review)
    notice = lazy("publication.review_notice", lambda: notice)
    reproduce = lazy("publication.reproduce", lambda: reproduce)
    report = lazy("publication.report", lambda: report)
    judgements = lazy("judgement.judgements", lambda: judgements)
    people = lazy("governance.people", lambda: people)
    proposals = lazy("governance.proposals", lambda: proposals)
    log = lazy("audit.log", lambda: log)
    sources = lazy("audit.sources", lambda: sources)
    source = lazy("audit.source", lambda: source)
    evidence = lazy("audit.evidence", lambda: evidence)

    def __repr__(self) -> str:
        return f"<View as of {self.as_of or 'everything known'}, at seq {self.seq}>"
