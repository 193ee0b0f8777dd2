"""The `proposals` command, which lists the acts that wait, or waited, for a second person."""

import json
from typing import Annotated, Literal

from indexledger._commands.declaration import Help, command
from indexledger._commands.feed.event_data import data_of
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.governance.effects import LevelChange
from indexledger._commands.governance.held_proposals import Proposal, described, proposal_named, proposals_in
from indexledger._commands.questions import as_of_moment
from indexledger._commands.reports import report_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.domain.errors import one_of
from indexledger.domain.log.events import Event
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge

_COLUMNS = (
    "proposal", "state", "kind", "actor", "summary", "effect", "reason", "proposed_at", "seq",
    "closed_by", "closing_reason", "closed_at", "closing_seq",
)  # fmt: skip
_STATES = ("pending", "approved", "rejected")
_MOST_ROWS_SHOWN = 1_000


@command("proposals", "proposals P1", http=True)
def proposals(
    self: ViewState,
    proposal: Annotated[str | None, Help("Show this one in full.", "[PROPOSAL]")] = None,
    *,
    state: Annotated[Literal["pending", "approved", "rejected"] | None, Help("Only these.")] = None,
) -> Table:
    """List proposals, each with its effect on published levels, or show all that one would record."""
    knowledge = self._knowledge
    if proposal is not None:
        return _in_full(knowledge, proposal_named(knowledge, proposal))
    wanted = _STATES if state is None else (one_of("--state", state, _STATES),)
    rows = tuple(_row(each, knowledge) for each in proposals_in(knowledge) if each.state in wanted)
    return Table(_COLUMNS, rows, seq=self.seq, as_of=as_of_moment(knowledge), _glance=_COLUMNS[:6])


def _row(proposal: Proposal, knowledge: Knowledge) -> tuple[Cell, ...]:
    made, origin, zone = proposal.made, proposal.entry.provenance(), knowledge.zone
    closed: tuple[Cell, ...] = (None,) * 4
    if closing := proposal.closing:
        closer = closing.provenance()
        closed = closer.actor, closer.reason, moment_of(closing.header.known_to, zone), closing.seq
    about = made.proposal, proposal.state, proposal.kind, origin.actor, described(proposal.events)
    return (*about, made.effect, origin.reason, moment_of(made.known_at, zone), proposal.entry.seq, *closed)


def _in_full(knowledge: Knowledge, proposal: Proposal) -> Table:
    """A pending proposal's levels are those of today, and a closed one's those of when it was made."""
    prefix = knowledge.prefix
    if proposal.closing or proposal.made.known_at <= knowledge.as_of < prefix.head.header.known_to:
        prefix = prefix.at_seq(proposal.entry.header.commit_last)
    now = Instant(prefix.head.header.recorded_at + 1)
    figures = dict(zip(_COLUMNS, _row(proposal, knowledge), strict=True))
    figures["sources"] = ", ".join(each.name for each in proposal.entry.provenance().sources)
    figures["stale"] = proposal.why_stale(prefix, now)
    sections = [
        Section.of_figures(
            "Proposal", {name: cell for name, cell in figures.items() if cell not in (None, "")}
        ),
        Section("Published levels", LevelChange._fields, proposal.effect_after(prefix, now).changes),
        *(_contents(each, knowledge) for each in proposal.events),
    ]
    return report_of(sections, knowledge)


def _contents(event: Event, knowledge: Knowledge) -> Section:
    """Return an event's values or records, or else its fields."""
    data = data_of(event, knowledge.zone, FeedFilter.of((), ()))
    listed = data.get("observations") or data.get("records") or [data]
    rows = [tuple(map(_cell, each.values())) for each in listed[:_MOST_ROWS_SHOWN]]
    cut = f", the first {_MOST_ROWS_SHOWN:,} of {len(listed):,}" if len(listed) > _MOST_ROWS_SHOWN else ""
    return Section(f"{event.topic}: {described([event])}{cut}", tuple(listed[0]), rows)


def _cell(value: Cell | list[object] | dict[str, object]) -> Cell:
    return json.dumps(value, default=as_text, ensure_ascii=False) if isinstance(value, list | dict) else value
