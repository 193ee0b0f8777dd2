"""The `deliver` command, which makes a past day's files for clients again."""

from pathlib import Path
from typing import Annotated

from indexledger._commands.day_end.deliveries import deliveries_of
from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.questions import PeriodLike, as_of_moment, read_period
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.paths import FilePath
from indexledger.adapters.writers.cells import Cell
from indexledger.adapters.writers.deliveries import IndexFolder
from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.definitions import index_ids, index_versions
from indexledger.projections.log.knowledge import Knowledge

_COLUMNS = ("index", "period", "version", "result", "folder")


@command("deliver", "deliver clients --on 2024-03-14")
def deliver(
    self: ViewState,
    folder: Annotated[FilePath, Help("Where to write. Default: ./deliveries.", "[FOLDER]")] = "deliveries",
    *,
    on: Annotated[PeriodLike, Help("The day. A monthly index gives the month that holds it.", "DATE")],
    index: Annotated[str | None, Help("Only this index.", "ID")] = None,
) -> Table:
    """Write every version of a published day's files, byte for byte as `day-end --deliver` does."""
    prefix = self._session.prefix_from_log().cut_at(self.seq)
    knowledge = Knowledge(prefix.with_event_cache(), self._knowledge.as_of)
    day = read_period(on)
    rows: list[tuple[Cell, ...]] = []
    for name in index_ids(knowledge) if index is None else [known_index(knowledge, index).index]:
        period = Period.holding(day.last_day, index_versions(knowledge, name)[0].base_period.frequency)
        for each in deliveries_of(knowledge, name, period.code):
            path, is_new = each.write(IndexFolder(Path(folder), name))
            rows.append(
                (name, str(period), each.version, "written" if is_new else "already there", str(path))
            )
    if not rows:
        subject = "no index has a" if index is None else f"{quoted(index)} has no"
        raise NotFoundError(f"{subject} published level for {day}")
    return Table(_COLUMNS, tuple(rows), seq=self.seq, as_of=as_of_moment(knowledge))
