"""The `reproduce` command, which proves that every published level follows from the log as it stood."""

from indexledger._commands.declaration import command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import Cluster, Jobs, OptionalIndex
from indexledger._commands.publication.parallelism import Parallelism
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import ConflictError, counted, quoted
from indexledger.domain.values.instants import shown
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication import reproduction
from indexledger.projections.publication.publications import describe_versions
from indexledger.projections.publication.reproduction import Mismatch, OlderLevels


@command("reproduce", "reproduce", http=True, cacheable=False)
def reproduce(self: ViewState, id: OptionalIndex = None, *, jobs: Jobs = 1, cluster: Cluster = None) -> Table:
    """Recalculate every published level from the log as it stood, and fail with a conflict if one differs."""
    prefix = self._session.indexed_log.reindexed(self._knowledge.prefix)
    knowledge = Knowledge(prefix.with_event_cache(), self._knowledge.as_of)
    everything = Knowledge(knowledge.prefix)
    names = index_ids(everything) if id is None else [known_index(everything, id).index]
    with Parallelism(jobs, cluster).workers(self._session) as workers:
        found = workers.each("Reproducing", reproduction.reproduce, knowledge, names)
    if mismatches := sorted(mismatch for each in found for mismatch in each.mismatches):
        differing = [
            _older_version_note(each.index, old) for each in found for old in each.older if old.differing
        ]
        raise ConflictError(
            ". ".join([_mismatch_message(mismatches[0], len(mismatches), knowledge), *differing])
        )
    if wrong := sorted(state for each in found for state in each.wrong_states):
        raise ConflictError(
            f"{counted(len(wrong), 'calculation state')} can't be reproduced. The first is that of "
            f"{quoted(wrong[0].id)} after {Period(wrong[0].period)}, at seq {wrong[0].seq}: "
            f"{wrong[0].cause}. This should never happen: run `verify`, and report it"
        )
    rows = tuple((each.index, each.reproduced, each.imported, each.corrected) for each in found)
    reproduced, imported, corrected = (sum(int(row[at]) for row in rows) for at in (1, 2, 3))
    summary = f"{counted(reproduced, 'level')} reproduced, and none differs"
    notes = [summary if reproduced else "no level to reproduce"]
    if imported:
        notes.append(f"{counted(imported, 'imported level')} left out. `review scan` checks those")
    if corrected:
        notes.append(f"left out, as reviewed software corrections: {counted(corrected, 'level')}")
    notes += [_older_version_note(each.index, old) for each in found for old in each.older]
    columns = ("index", "reproduced", "imported", "software_corrections")
    return Table(columns, rows, seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=tuple(notes))


def _older_version_note(index: str, old: OlderLevels) -> str:
    first, last = Period(old.first_period), Period(old.last_period)
    outcome = f"another figure for {old.differing:,} of them" if old.differing else "the same figures"
    return (
        f"{index}: {counted(old.levels, 'level')} for {first if first == last else f'{first} to {last}'} "
        f"came from {describe_versions(old.calculation_versions)}. "
        f"From the same inputs, this release gives {outcome}"
    )


def _mismatch_message(first: Mismatch, count: int, knowledge: Knowledge) -> str:
    advice = "The calculation version is the same, so this should never happen: run `verify`, and report it"
    if first.calculation_versions:
        advice = (
            f"It was calculated by {describe_versions(first.calculation_versions)}. "
            "That is a software correction: run `review scan`, and decide its review"
        )
    return (
        f"{counted(count, 'level')} can't be reproduced. The first is {quoted(first.id)} "
        f"{Period(first.period)}: "
        f"seq {first.seq} states {first.published}, and the log at seq {first.read_seq}, as known at "
        f"{shown(first.known_at, knowledge.zone)}, gives {first.recalculated}. {advice}"
    )
