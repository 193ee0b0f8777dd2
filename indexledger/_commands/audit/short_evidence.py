"""A short pack's answer, which goes on from a recorded state, and the part of the log that it needs."""

from collections.abc import Callable, Iterable, Set
from decimal import Decimal

from indexledger._commands.audit.evidence_answers import (
    STATE_SEQ,
    ClaimedFigure,
    definitions_behind,
    watched_knowledge,
    working_behind,
)
from indexledger._commands.indices.index_levels import known_index, status_word
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.domain.errors import ConflictError, NotFoundError
from indexledger.domain.governance.events import ProposalMade, RosterEvent
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.indices.rebalances import IndexRebalanced, MembersListed
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ImportVoided, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.excerpt import Excerpt
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import halt_of, origin_of
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History

FROM_STATE = "the level follows from a recorded state and the events since, none of which was left out"
# These pile up with a ledger's age. A state already holds their effect, and names any that is still to come.
_SUMMED_UP_BY_A_STATE = (CorporateActionsAnnounced, ImportVoided, IndexRebalanced, MembersListed)
_READ_SEQ = "state_read_seq"


def figure_from_state(knowledge: Knowledge, given: str, period: Period, unbroken_from: int) -> ClaimedFigure:
    """Return an index's level, calculated from the latest state before it that holds.

    The log has every header from seq `unbroken_from` on. `NotFoundError` says why there is no such level.
    """
    variant, codes = known_index(knowledge, given), (period.code, period.code)
    figures: dict[str, Cell] = {"kind": "index"}
    then, origin = knowledge, origin_of(knowledge, variant.id, period.code)
    if origin and origin.read_seq is None:
        raise NotFoundError("the ledger holds no calculation that gives this level")
    if origin and origin.read_seq:
        then = knowledge_as_read(knowledge.prefix, min(origin.read_seq, origin.seq - 1), origin.known_at)
        figures |= {"known_on": day_of(origin.known_at, knowledge.zone), "stated_at_seq": origin.seq}
        figures |= {
            "calculated_at_seq": then.prefix.seq,
            "calculated_as_of": moment_of(then.as_of, then.zone),
        }
    elif halt_of(knowledge, variant.index):
        raise NotFoundError("the index is suspended or discontinued, and this level is not published")
    inputs = resumed_inputs(then, variant.index, period.code)
    if (state := inputs.state) is None:
        raise NotFoundError("no recorded state comes before this level")
    if unbroken_from > state.event.read_seq + 1:
        raise ConflictError(
            f"the events from seq {state.event.read_seq + 1}, after its state, are not all there"
        )
    is_variant = variant.name in inputs.calculation(variant.index).tracks
    if not is_variant or not len(rows := calculated_levels(inputs, variant.index, [variant.name], codes)):
        raise NotFoundError("the recorded state leads to no such level")
    level, stage = Decimal(rows.value_text(0)), "calculated"
    if origin:
        rows, stage = (
            History.of(knowledge, {variant.id}, codes).standing().facts,
            status_word(knowledge, origin.seq),
        )
        if rows.decimals() != [level]:
            raise ConflictError(
                f"seq {origin.seq} states {rows.value_text(0)}, and its inputs give {as_text(level)}"
            )
    figures |= {
        STATE_SEQ: state.seq,
        _READ_SEQ: state.event.read_seq,
        "state_period": str(Period(state.period)),
    }
    follows = f"the state at seq {state.seq}, after {Period(state.period)}, follows from the log before it"
    trust = (
        f"a short pack takes two things on trust: that {follows}, and that no event before seq "
        f"{unbroken_from} that bears on the level was left out. A full pack proves the level without either"
        if unbroken_from > 1
        else f"a short pack takes on trust that {follows}. A full pack proves the level without it"
    )
    status = f"{stage} {rows.flags[rows.flag[0]]}".rstrip()
    return ClaimedFigure(
        variant.id, period, level, status, figures | {"complete_from_seq": unbroken_from}, then, [trust]
    )


def excerpt_for(
    prefix: Prefix,
    seq: int,
    as_of: Instant,
    given: str,
    period: Period,
    answer: Callable[[Excerpt], tuple[ClaimedFigure, Set[int]]],
) -> Excerpt:
    """Return the part of the log that a short pack holds, or raise `NotFoundError` if no state serves.

    `answer` does all that making the pack does, and returns the figure and the seqs that it opened.
    """
    whole = Excerpt({entry.seq: entry for entry in prefix.recent}, prefix.seq, prefix.entry, prefix.earlier)
    knowledge, opened = watched_knowledge(whole, seq, as_of)
    found = figure_from_state(knowledge, given, period, 1)
    definitions_behind(found)
    working_behind(found)
    kinds = {at: EVENT_TYPES[prefix.entry(at).header.topic] for at in opened}
    # A state trails the last level, so some of the prices that follow it were recorded before it.
    values = (at for at, kind in kinds.items() if issubclass(kind, ValuesStated))
    start = prefix.entry(min(int(str(found.figures[_READ_SEQ])) + 1, *values, prefix.seq)).header.commit_first
    run = {entry.seq: entry for entry in prefix.entries[start - 1 :]}
    people = {1, *(entry.seq for entry in prefix.select(RosterEvent))}
    proposals = {entry.seq for entry in prefix.select(ProposalMade)}

    def settled(seqs: Iterable[int]) -> tuple[Excerpt, ClaimedFigure, set[int]]:
        """Answer from these entries and the run, adding any other that the answer asks for by its seq."""
        held, fetched = {at: prefix.entry(at) for at in {*seqs, *people}} | run, set[int]()

        def fetch(at: int) -> Entry:
            fetched.add(at)
            return held.setdefault(at, prefix.entry(at))

        while True:
            excerpt = Excerpt(dict(held), prefix.seq, fetch)
            count, (again, used) = len(held), answer(excerpt)
            if len(held) == count:
                return excerpt, again, {*used, *fetched}

    lasting = {at for at, kind in kinds.items() if not issubclass(kind, _SUMMED_UP_BY_A_STATE)}
    for seqs in (lasting, opened):
        try:
            excerpt, again, used = settled({*seqs, *proposals})
            if proposals - used - run.keys():
                excerpt, again, _ = settled({*seqs, *used})
        except (NotFoundError, ConflictError):
            continue
        if (again.level, again.status) == (found.level, found.status):
            return excerpt
    raise NotFoundError("the level depends on more of the log than its recorded state covers")
