"""The `explain` command, which shows how a level, a series' value or a contract's adjustment came about."""

from collections.abc import Iterator
from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import VIEWS, known_index, variant_named
from indexledger._commands.indices.level_explanation import explain_level, reviews_of_level
from indexledger._commands.parameters import Id, WhichLevels
from indexledger._commands.questions import PeriodLike, read_period
from indexledger._commands.reports import report_of
from indexledger._commands.state import ViewState
from indexledger._results import Report
from indexledger.domain.errors import InvalidInputError, one_of, quoted
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.log.knowledge import Knowledge

_MOST_EVENTS = 200


@command("explain", "explain INFL --period 2024-03-14", http=True, cacheable=False)
def explain(
    self: ViewState,
    id: Id,
    *,
    period: Annotated[PeriodLike, Help("The level's period, or an adjustment's date.", "PERIOD")],
    instrument: Annotated[
        str | None, Help("Only this stock, bond or item, and why it is in or out.", "ID")
    ] = None,
    against: Annotated[When | ViewState | None, Help("Show what has changed it since then.", "WHEN")] = None,
    view: WhichLevels = None,
) -> Report:
    """Show how a level or a contract's adjustment came about, down to the events behind its inputs.

    A published level is explained from the inputs that it had. The calculated view uses the latest inputs.
    """
    if view is not None and one_of("--view", view, VIEWS) == "published" and against is not None:
        raise InvalidInputError("--against compares calculated levels. Leave out --view")
    old = None if against is None else self._knowledge_at(against)
    return explanation_of(self._knowledge, id, read_period(period), instrument, old, view, with_reviews=True)


def explanation_of(
    knowledge: Knowledge,
    given: str,
    period: Period,
    instrument: str | None,
    against: Knowledge | None,
    view: str | None = "calculated",
    *,
    with_reviews: bool = False,
) -> Report:
    """Explain a figure. With a `view` of None, an index's published level is explained if it has one.

    An evidence pack leaves out the reviews, so that it need not disclose them.
    """
    knowledge = Knowledge(knowledge.prefix.with_event_cache(), knowledge.as_of)
    name, instrument = clean_id(given), None if instrument is None else clean_id(instrument)
    is_index = variant_named(knowledge, name) is not None
    if instrument is not None and not is_index:
        raise InvalidInputError(f"--instrument narrows an index's level, and {quoted(name)} is no index")
    if instrument is not None and against is not None:
        raise InvalidInputError("give either --instrument or --against")
    if against is not None and against.prefix.seq > knowledge.prefix.seq:
        raise InvalidInputError(
            f"the old side is at seq {against.prefix.seq}, after the new one at {knowledge.prefix.seq}. "
            "Swap them"
        )
    if is_index and against is not None:
        from indexledger._commands.publication.change_explanation import explain_change

        sections = explain_change(knowledge, against, known_index(knowledge, name), period)
    elif is_index:
        sections = explain_level(knowledge, known_index(knowledge, name), period, instrument, view)
    else:
        from indexledger._commands.contracts.explanation import explain_contract
        from indexledger._commands.series.explanation import explain_series

        versions = definitions(Knowledge(knowledge.prefix), {name}).get(name)
        is_contract = versions is not None and versions[-1].kind == "contract"
        sections = (explain_contract if is_contract else explain_series)(knowledge, name, period, against)
    if is_index and with_reviews:
        sections[1:1] = reviews_of_level(knowledge, known_index(knowledge, name), period)
    is_backwards = against is not None and against.as_of > knowledge.as_of
    notes = ["--against is later than --as-of, so this reads backwards: the old side is the later one"]
    return report_of(
        [*sections, *_events_behind(sections, knowledge)], knowledge, notes if is_backwards else []
    )


def _events_behind(sections: list[Section], knowledge: Knowledge) -> Iterator[Section]:
    cited: set[int] = set()
    for section in sections:
        for row in section.rows:
            cells = [(str(row[0]), row[1])] if section.is_figures else zip(section.columns, row, strict=True)
            cited.update(int(str(cell)) for name, cell in cells if name.rpartition("_")[2] == "seq" and cell)
    rows: list[tuple[Figure, ...]] = []
    for entry in map(knowledge.prefix.entry, sorted(cited)[-_MOST_EVENTS:]):
        origin, recorded = entry.provenance(), moment_of(entry.header.recorded_at, knowledge.zone)
        source = ", ".join(source.name for source in origin.sources)
        rows.append((entry.seq, entry.header.topic, recorded, origin.actor, origin.reason, source))
    if rows:
        note = f"the last {_MOST_EVENTS} of {len(cited):,}. `log` has them all"
        notes = [note] if len(cited) > _MOST_EVENTS else []
        yield Section("Events", ("seq", "type", "recorded_at", "actor", "reason", "source"), rows, notes)
