"""Loads an index's earlier official levels, for `import --published`."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.publication.level_events import split_for_events
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.log.events import Event, RecordsStated, ValuesStated
from indexledger.domain.publication.levels import LevelsImported, LevelsPublished
from indexledger.domain.values.arrays import run_ends
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period, frequencies_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import index_versions
from indexledger.projections.indices.levels import rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import published_history


def as_published(events: Sequence[Event], prefix: Prefix, now: Instant) -> list[Event]:
    """Return the file's values as an index's levels.

    Its titles and bases are left out, since the index's definition gives those.
    """
    for event in events:
        if isinstance(event, RecordsStated) and event.record_type.is_binding:
            raise InvalidInputError(f"--published takes only levels, and this has {event.summary}")
    stating = [event for event in events if isinstance(event, ValuesStated)]
    rows = Observations.joined([event.observations for event in stating])
    knowledge, imported = Knowledge(prefix), list[Event]()
    for index, levels in _by_index(knowledge, rows[~rows.is_whole_vintage()]):
        _check_frequency(knowledge, index, levels)
        imported += [
            LevelsImported(piece, index, replaces=stating[0].replaces, read_as_today=stating[0].read_as_today)
            for piece in split_for_events(_unpublished(knowledge, index, levels), index)
        ]
    return imported


def _by_index(knowledge: Knowledge, rows: Observations) -> Iterator[tuple[str, Observations]]:
    try:
        variants = [known_index(knowledge, name) for name in rows.ids]
    except NotFoundError as cause:
        raise NotFoundError(f"--published loads an index's levels, and {cause}") from None
    for name, variant in zip(rows.ids, variants, strict=True):
        # A repeat or a conflict is found by the id that a level is recorded under.
        if name != variant.id:
            raise InvalidInputError(
                f"{quoted(name)} is a ticker. Give its levels under the id {quoted(variant.id)}"
            )
    for index in sorted({variant.index for variant in variants}):
        yield index, rows[np.array([variant.index == index for variant in variants])[rows.series]]


def _check_frequency(knowledge: Knowledge, index: str, rows: Observations) -> None:
    frequency = index_versions(knowledge, index)[-1].base_period.frequency
    for row in np.flatnonzero(frequencies_of(rows.period) != frequency.value)[:1].tolist():
        raise InvalidInputError(
            f"{rows.key_text(row)} is {Period(int(rows.period[row])).frequency}, and the index is "
            f"{frequency}. "
            f"If its dates stand for such periods, say --frequency {frequency}"
        )


def _unpublished(knowledge: Knowledge, index: str, rows: Observations) -> Observations:
    """Return the rows that the ledger has not itself published, and refuse any that contradict it."""
    history = published_history(knowledge, index)
    ours = history[
        ~np.isin(history.seq, [entry.seq for entry in knowledge.prefix.select(LevelsImported, {index})])
    ]
    ours = ours[run_ends(ours.facts.series, ours.facts.period)]
    at = rows_in(ours.facts, rows)
    held = np.flatnonzero(at >= 0)
    for row in held[~rows[held].agrees_with(ours.facts[at[held]])][:1].tolist():
        raise ConflictError(
            f"{rows.key_text(row)} is {rows.value_text(row)} here, but the ledger published "
            f"{ours.facts.value_text(at[row])} (seq {ours.seq[at[row]]}). A published level changes only by "
            "restatement"
        )
    _refuse_after_own_publication(knowledge, index, rows[at < 0], history.standing().facts)
    return rows[at < 0]


def _refuse_after_own_publication(
    knowledge: Knowledge, index: str, rows: Observations, standing: Observations
) -> None:
    """Refuse a new figure for any period from the first that the ledger itself published."""
    own = [entry.header for entry in knowledge.prefix.select(LevelsPublished, {index})]
    if not own:
        return
    first = min(own, key=lambda header: header.period_from or 0)
    at = rows_in(standing, rows)
    is_repeat = at >= 0
    is_repeat[is_repeat] = rows[is_repeat].agrees_with(standing[at[is_repeat]])
    for row in np.flatnonzero((rows.period >= (first.period_from or 0)) & ~is_repeat)[:1].tolist():
        raise ConflictError(
            f"{rows.key_text(row)} can't be imported: the ledger itself has published {quoted(index)} from "
            f"{Period(first.period_from or 0)} (seq {first.seq}). --published loads only earlier levels. "
            "Use `publish` for a later one"
        )
