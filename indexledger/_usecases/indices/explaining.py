"""How a figure came about: an index's level, a series' value or a contract's adjustment."""

from collections.abc import Iterator

import numpy as np

from indexledger._results import Report
from indexledger._usecases.indices.index_levels import (
    CALCULATED,
    Variant,
    index_history,
    known_index,
    status_word,
    variant_named,
    why_no_index_level,
)
from indexledger._usecases.reports import report_of
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted
from indexledger.domain.explanations import Figure, Section
from indexledger.domain.ids import clean_id
from indexledger.domain.indices.calendars import iso
from indexledger.domain.instants import moment_of
from indexledger.domain.periods import Period
from indexledger.projections.chaining import ruling
from indexledger.projections.definitions import definitions
from indexledger.projections.index_levels import calculated_levels
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge

_MOST_EVENTS = 200


def explain(
    knowledge: Knowledge, given: str, period: Period, instrument: str | None, against: Knowledge | None
) -> Report:
    knowledge = Knowledge(knowledge.prefix.keeping(), knowledge.as_of)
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
        from indexledger._usecases.publication.explaining_changes import explain_change

        sections = explain_change(knowledge, against, known_index(knowledge, name), period)
    elif is_index:
        sections = _explain_index(knowledge, known_index(knowledge, name), period, instrument)
    else:
        from indexledger._usecases.series.explaining_contracts import explain_contract
        from indexledger._usecases.series.explaining_series import explain_series

        versions = definitions(Knowledge(knowledge.prefix), {name}).get(name)
        is_contract = versions is not None and versions[-1].kind == "contract"
        sections = (explain_contract if is_contract else explain_series)(knowledge, name, period, against)
    is_backwards = against is not None and against.as_of > knowledge.as_of
    notes = ["--against is later than --as-of, so this reads backwards: the old side is the later one"]
    return report_of([*sections, *_events_behind(sections, knowledge)], knowledge, notes * is_backwards)


def _explain_index(
    knowledge: Knowledge, variant: Variant, period: Period, instrument: str | None
) -> list[Section]:
    inputs = Inputs(knowledge)
    calculation = inputs.calculation(variant.index)
    found = list(_findings(inputs, variant.index, period, instrument)) if instrument else []
    track, at = calculation.tracks.get(variant.name), np.flatnonzero(calculation.periods == period.code)
    if track is None or not len(at) or np.isnan(track.levels[at[0]]):
        if found:
            return found
        history, notes = index_history(knowledge, variant, "calculated")
        raise why_no_index_level(variant.id, period, history.facts.period.tolist(), notes)
    try:
        own = calculation.explain(variant.name, period.code, instrument)
    except NotFoundError:
        if not found:
            raise
        own = []
    return [_level(inputs, variant, period, float(track.levels[at[0]])), *found, *own]


def _level(inputs: Inputs, variant: Variant, period: Period, unrounded: float) -> Section:
    knowledge, index = inputs.knowledge, ruling(inputs.versions(variant.index), period.code)
    rows = calculated_levels(inputs, variant.index, [variant.name])
    row = rows[rows.period == period.code]
    figures: dict[str, Figure] = {
        "id": variant.id,
        "title": index.title,
        "period": str(period),
        "calculated": row.decimals()[0],
        "unrounded": unrounded,
        "status": f"{status_word(knowledge, CALCULATED)} {row.flags[row.flag[0]]}".rstrip(),
        "method": index.method,
        "definition_version": index.version,
    }
    published = (
        index_history(knowledge, variant, "published")[0].within((period.code, period.code)).standing()
    )
    if len(published):
        seq = int(published.seq[0])
        figures |= {"published": published.facts.decimals()[0], "published_seq": seq}
        figures["status"] = (
            f"{status_word(knowledge, seq)} {published.facts.flags[published.facts.flag[0]]}".rstrip()
        )
    return Section.of_figures("Level", {name: figure for name, figure in figures.items() if figure != ""})


def _findings(inputs: Inputs, index: str, period: Period, instrument: str) -> Iterator[Section]:
    """From the rebalance in force, and any decided by then that is still to come."""
    day = period.last_day.toordinal()
    decided = [pair for pair in inputs.rebalances(index) if pair[0].determined <= day and pair[0].findings]
    in_force = sum(rebalance.effective <= day for rebalance, _ in decided)
    for rebalance, seq in decided[max(in_force - 1, 0) :]:
        rows = [(*row, seq) for row in rebalance.findings if row[0] == instrument]
        if rows:
            title = f"{instrument} in the rebalance of {iso(rebalance.effective)}"
            columns = (*rebalance.finding_columns, "rebalance_seq")
            figures = {name: cell for name, cell in zip(columns, rows[0], strict=True) if cell is not None}
            yield Section.of_figures(title, figures) if len(rows) == 1 else Section(title, columns, rows)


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
        notes = [f"the last {_MOST_EVENTS} of {len(cited):,}. `log` has them all"] * (
            len(cited) > _MOST_EVENTS
        )
        yield Section("Events", ("seq", "type", "recorded_at", "actor", "reason", "source"), rows, notes)
