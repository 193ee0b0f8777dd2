"""The working of an index's level: from the inputs that it was published with, or from today's."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from attrs import evolve

from indexledger._commands.indices.index_levels import (
    CALCULATED,
    Variant,
    index_history,
    status_word,
    why_no_index_level,
)
from indexledger._commands.questions import as_known
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.publication.levels import LevelsCalculated, LevelsImported, LevelsStated
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.day_end.records import holds_section
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.publications import describe_versions, worked_history
from indexledger.projections.publication.rebasings import rebasings_of_index, scale_of
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.reviews import reviews
from indexledger.projections.publication.safeguards import declined_step_notes
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History


def explain_level(
    knowledge: Knowledge, variant: Variant, period: Period, instrument: str | None, view: str | None
) -> list[Section]:
    """Return the working of the level that `levels` shows with this view, and what held it."""
    level, *working = _explain_shown(knowledge, variant, period, instrument, view)
    return [level, *holds_section(knowledge, variant.index, period.code), *working]


def _explain_shown(
    knowledge: Knowledge, variant: Variant, period: Period, instrument: str | None, view: str | None
) -> list[Section]:
    if view == "calculated":
        return explain_calculated(knowledge, variant, period, instrument)
    if len(published := History.of(knowledge, {variant.id}, (period.code, period.code)).changes().standing()):
        return _explain_published(knowledge, variant, period, instrument, published)
    if view is None:
        return explain_calculated(knowledge, variant, period, instrument)
    history = History.of(knowledge, {variant.id}).changes().standing()
    cause = why_no_index_level(variant.id, period, history.facts.period.tolist(), ["it is not published"])
    raise NotFoundError(f"{cause}. `--view calculated` explains a level that is not published")


def _explain_published(
    knowledge: Knowledge, variant: Variant, period: Period, instrument: str | None, published: History
) -> list[Section]:
    worked = worked_history(knowledge, {variant.id}, (period.code, period.code)).standing()
    event, seq = knowledge.prefix.entry(int(worked.seq[0])).event(), int(published.seq[0])
    level, stated = published.facts.decimals()[0], worked.facts.decimals()[0]
    then = knowledge
    if isinstance(event, LevelsCalculated):
        then = knowledge_as_read(knowledge.prefix, event.read_seq, Instant(int(worked.facts.known_at[0])))
    today = _calculated(knowledge, variant, period)
    recalculated = today if then is knowledge else _calculated(then, variant, period)
    own, *working = (
        [Section.of_figures("Level", {"id": variant.id, "period": str(period)})]
        if recalculated is None
        else explain_calculated(then, variant, period, instrument)
    )
    figures: dict[str, Figure] = {str(name): figure for name, figure in own.rows}
    figures |= {
        "status": _status(knowledge, seq, published.facts),
        "published": level,
        "published_seq": seq,
    }
    notes = []
    if not isinstance(event, LevelsCalculated):
        own_working = "the working is from the ledger's own inputs"
        rest = "the ledger's inputs give none" if today is None else own_working
        notes.append(f"this level was imported, so the ledger has no record of how it was calculated: {rest}")
    elif recalculated != stated:
        versions = describe_versions(event.calculation_versions)
        why = (
            f"it was calculated by {versions}"
            if versions
            else "the calculation version is the same, so run `verify` and `reproduce`, and report it"
        )
        notes.append(
            f"the working shown does not lead to the published {_text(stated)}: {why}. "
            f"From the same inputs, this release gives {_text(recalculated)}"
        )
    if today != level:
        figures["from_latest_inputs"] = today
        if then is not knowledge:
            figures["inputs_known_at"] = moment_of(then.as_of, then.zone)
            notes.append(
                f"the working is from the inputs that this level was published with, at seq {then.prefix.seq}"
            )
        advice = "" if today is None else ": `--view calculated` shows that working"
        notes.append(
            f"the inputs known{as_known(knowledge) or ' now'} give {_text(today)}, not {_text(level)}{advice}"
        )
    if (factor := scale_of(knowledge, variant.index, after_seq=int(worked.seq[0]))) != 1:
        notes.append(
            f"it went out as {_text(stated)}, and has since been rebased by a factor of {factor:.12g}"
        )
    return [
        evolve(Section.of_figures("Level", figures), notes=notes),
        *working,
    ]


def _calculated(knowledge: Knowledge, variant: Variant, period: Period) -> Decimal | None:
    """Return the calculated level, or None if the inputs give none, so a published one is still explained."""
    try:
        inputs = resumed_inputs(knowledge, variant.index, period.code)
        rows = calculated_levels(inputs, variant.index, periods=(period.code, period.code))
    except (InvalidInputError, NotFoundError):
        return None
    ids = (rows.ids[at] for at in rows.series.tolist())
    return dict(zip(ids, rows.decimals(), strict=True)).get(variant.id)


def _status(knowledge: Knowledge, seq: int, row: Observations) -> str:
    return f"{status_word(knowledge, seq)} {row.flags[row.flag[0]]}".rstrip()


def _text(level: Decimal | None) -> str:
    return "no level" if level is None else plain(level)


def reviews_of_level(knowledge: Knowledge, variant: Variant, period: Period) -> Iterator[Section]:
    """Yield the table of a level's reviews, and of a declined one whose step its return holds, if any."""
    prefix = knowledge.prefix
    # A level is reviewed only after it is first stated.
    stating = prefix.select(LevelsStated, {variant.id}, periods=(period.code, period.code))
    stating += [e for e in map(prefix.entry, prefix.voided_by) if e.header.topic == LevelsImported.topic]
    first = min((entry.seq for entry in stating), default=prefix.seq)
    rows: list[tuple[Figure, ...]] = [
        (
            review.id, review.state, day_of(review.opened.known_at, knowledge.zone),
            each.published, each.calculated, review.seq,
        )
        for review in reviews(knowledge, {variant.index}, after_seq=first).values()
        for each in review.opened.differences()
        if (each.id, each.period) == (variant.id, period.code)
    ]  # fmt: skip
    notes = []
    for review, note in declined_step_notes(knowledge, variant.index, [(variant.id, period.code)]):
        opened_on = day_of(review.opened.known_at, knowledge.zone)
        rows.append((review.id, review.state, opened_on, None, None, review.seq))
        notes.append(note)
    if rows:
        columns = ("review", "state", "opened_on", "published", "recalculated", "seq")
        yield Section("Reviews", columns, rows, notes)


def _rebasings(knowledge: Knowledge, index: str) -> Iterator[Section]:
    rows: list[tuple[Figure, ...]] = [
        (day_of(each.known_at, knowledge.zone), each.base, float(each.factor), seq)
        for seq, each in rebasings_of_index(knowledge, index)
    ]
    if rows:
        note = "the working below is on the definition's base. The level is its result times each factor"
        yield Section("Rebasings", ("known_on", "base", "factor", "seq"), rows, [note])


def explain_calculated(
    knowledge: Knowledge, variant: Variant, period: Period, instrument: str | None
) -> list[Section]:
    """Return the working of the level that this knowledge gives, whatever was published."""
    inputs = resumed_inputs(knowledge, variant.index, period.code)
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
    unrounded = float(track.levels[at[0]]) * scale_of(knowledge, variant.index)
    return [_level(inputs, variant, period, unrounded), *_rebasings(knowledge, variant.index), *found, *own]


def _level(inputs: Inputs, variant: Variant, period: Period, unrounded: float) -> Section:
    knowledge, index = inputs.knowledge, ruling(inputs.versions(variant.index), period.code)
    row = calculated_levels(inputs, variant.index, [variant.name], (period.code, period.code))
    figures: dict[str, Figure] = {
        "id": variant.id,
        "title": index.title,
        "period": str(period),
        "calculated": row.decimals()[0],
        "unrounded": unrounded,
        "status": _status(knowledge, CALCULATED, row),
        "method": index.method,
        "definition_version": index.version,
    }
    published = History.of(knowledge, {variant.id}, (period.code, period.code)).standing()
    if len(published):
        seq = int(published.seq[0])
        figures |= {"published": published.facts.decimals()[0], "published_seq": seq}
        figures["status"] = _status(knowledge, seq, published.facts)
    return Section.of_figures("Level", {name: figure for name, figure in figures.items() if figure != ""})


def _findings(inputs: Inputs, index: str, period: Period, instrument: str) -> Iterator[Section]:
    """Yield the findings on an instrument, from the rebalance in force and any decided to follow it."""
    day = Day(period.last_day.toordinal())
    decided = [pair for pair in inputs.rebalances(index) if pair[0].determined <= day and pair[0].findings]
    in_force = sum(rebalance.effective <= day for rebalance, _ in decided)
    for rebalance, seq in decided[max(in_force - 1, 0) :]:
        rows = [(*row, seq) for row in rebalance.findings if row[0] == instrument]
        if rows:
            title = f"{instrument} in the rebalance of {iso(rebalance.effective)}"
            columns = (*rebalance.finding_columns, "rebalance_seq")
            figures = {name: cell for name, cell in zip(columns, rows[0], strict=True) if cell is not None}
            yield Section.of_figures(title, figures) if len(rows) == 1 else Section(title, columns, rows)
