"""Approving or rejecting a proposal. Who may do which is checked when the commit is admitted."""

from typing import Annotated

from indexledger._commands.access.tokens import active_tokens
from indexledger._commands.declaration import Help
from indexledger._commands.governance.enrolment import roster_of
from indexledger._commands.governance.held_proposals import Proposal, described, proposal_named
from indexledger._commands.session import Decision, Session, Write
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError, quoted
from indexledger.domain.governance.events import ProposalClosed, ProposalRejected
from indexledger.domain.governance.roster import identity
from indexledger.domain.governance.rules import POLICY_RESTATEMENT
from indexledger.domain.values.instants import When, read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix

ProposalName = Annotated[str, Help("The proposal, such as P1.", "PROPOSAL")]
_COLUMNS = ("proposal", "state", "kind", "summary")


def close_proposal(
    session: Session, given: str, closing: type[ProposalClosed], known_at: When | None, write: Write
) -> Receipt:
    """Record an approval, with the proposed events before it, or a rejection."""
    write = session.attributed(write)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        proposal = proposal_named(Knowledge(prefix), given)
        name = proposal.made.proposal
        rows = [(name, closing.state, proposal.kind, described(proposal.events))]
        if proposal.closing:
            actor = proposal.closing.provenance().actor
            done = f"{name} was {proposal.state} by {quoted(actor)}, at seq {proposal.closing.seq}"
            if (proposal.state, actor) != (closing.state, write.actor):
                raise ConflictError(done)
            return Decision([], _COLUMNS, rows, [done])
        event = closing(read_known_at(known_at, prefix.zone, now, "--known-at"), name)
        if closing is ProposalRejected:
            return Decision([event], _COLUMNS, rows)
        _refuse_proposers_token(session, prefix, proposal, write.actor or "")
        if cause := proposal.why_stale(prefix, now):
            # Only a scan proposes a restatement, and only as it opens the review.
            is_by_policy = proposal.kind == POLICY_RESTATEMENT
            then = (
                "run `review scan`, then `review list --state open`" if is_by_policy else "propose it again"
            )
            raise ConflictError(f"{name} can't be approved: {cause}. Reject it, and {then}")
        events = proposal.events_after(prefix, now)
        proposers = [proposal.entry.provenance()] * len(events)
        return Decision([*events, event], _COLUMNS, rows, [proposal.made.effect], proposers=proposers)

    return session.commit(decide, write)


def _refuse_proposers_token(session: Session, prefix: Prefix, proposal: Proposal, approver: str) -> None:
    """Whoever made a token has seen it, so through a server it could be their own second key."""
    token = active_tokens(prefix).get(approver.casefold())
    if (
        token
        and session.key
        and session.key.public.encoded not in roster_of(session.log, prefix).named(approver).keys
    ):
        maker = prefix.entry(token[0]).provenance().actor
        if identity(maker) == identity(proposal.entry.provenance().actor):
            raise ConflictError(
                f"{quoted(maker)} made both {proposal.made.proposal} and the token of {quoted(approver)}. "
                "Approve it with your own key"
            )
