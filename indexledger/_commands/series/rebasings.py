"""The `rebasings` command, which lists a series' changes of base."""

from itertools import pairwise

from indexledger._commands.declaration import command
from indexledger._commands.imports.imported_bases import MOST_NOTES, jump_warning
from indexledger._commands.parameters import Id
from indexledger._commands.questions import series_named
from indexledger._commands.reports import table_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.series import Series

_COLUMNS = ("known_on", "base", "factor", "kind", "old_base", "shared_periods", "seq")


@command("rebasings", "rebasings PCEPILFE", http=True)
def rebasings(self: ViewState, id: Id) -> Table:
    """List each change of base, with the factor that takes a level from the old base to the new."""
    return table_of(rebasings_of(self._knowledge, series_named(self._knowledge, id)), self._knowledge)


def rebasings_of(knowledge: Knowledge, series: Series) -> Section:
    """Return the section that lists each change of base, with warnings of releases that look like one."""
    bases = series.bases
    rows: list[tuple[Figure, ...]] = []
    for old, new in pairwise(bases.all):
        factor, shared = bases.factor(old, new), new.ratio.periods if new.ratio else None
        day = day_of(new.since, knowledge.zone)
        rows.append(
            (day, new.name, significant(factor) if factor else None, new.kind, old.name, shared, new.seq)
        )
    notes = [jump_warning(jump, knowledge.zone) for jump in bases.jumps[-MOST_NOTES:]]
    if not rows and bases.all[0].name:
        notes.append(f"it has always been on {bases.all[0].name}")
    return Section("Rebasings", _COLUMNS, rows, notes)
