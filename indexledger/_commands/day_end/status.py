"""The `status` command, which shows where each index stands and records nothing."""

from indexledger._commands.day_end.night import night_of
from indexledger._commands.day_end.outcomes import HELD, PUBLISHED
from indexledger._commands.declaration import command
from indexledger._commands.governance.held_proposals import pending_notes
from indexledger._commands.publication.parallelism import Workers
from indexledger._commands.questions import as_of_moment
from indexledger._commands.session import Write, now_after
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.publication.reviews import OPEN
from indexledger.domain.values.periods import Period
from indexledger.projections.day_end.last_levels import last_published
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.reviews import reviews

_COLUMNS = ("index", "state", "period", "level", "open_reviews", "why")


@command("status", "status", http=True, cacheable=False)
def status(self: ViewState) -> Table:
    """Show each index's state, last published level and open reviews.

    The states are those of `day-end`, except that an index with levels to publish is `ready`.
    """
    prefix, now = self._knowledge.prefix, now_after(self._knowledge.prefix)
    knowledge = Knowledge(prefix.with_event_cache(), min(self._knowledge.as_of, now))
    night = night_of(knowledge, Workers(self._session), Write().provenance(), now, is_trial=True)
    open_reviews: dict[str, list[str]] = {}
    for review in (each for each in reviews(knowledge).values() if each.state == OPEN):
        open_reviews.setdefault(review.index, []).append(review.id)
    rows: list[tuple[Cell, ...]] = []
    for name, outcome in night.outcomes.items():
        state, why, last = outcome.state, outcome.why, last_published(knowledge, name)
        if state == PUBLISHED and outcome.period:
            state, why = "ready", f"`day-end` would publish through {Period(outcome.period)}"
        elif state == HELD and outcome.period:
            why = f"{Period(outcome.period)}: {why}"
        published = (str(Period(last.period)), last.levels[name]) if last else (None, None)
        rows.append((name, state, *published, " ".join(open_reviews.get(name, ())) or None, why or None))
    notes = tuple(pending_notes(knowledge))
    return Table(_COLUMNS, tuple(rows), seq=prefix.seq, as_of=as_of_moment(self._knowledge), notes=notes)
