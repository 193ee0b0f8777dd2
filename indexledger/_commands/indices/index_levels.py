"""An index's levels as one history: published where there are any, and calculated elsewhere."""

from collections.abc import Sequence, Set
from typing import cast

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.errors import NotFoundError, one_of, quoted, suggestion
from indexledger.domain.indices.index import variant_id
from indexledger.domain.log.definitions import ContractDefined, SeriesDefined
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.publication.levels import LevelsRebased, LevelsRestated
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import END_OF_TIME, shown
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.definitions import definitions, index_ids, resolve_index
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import halt_of
from indexledger.projections.publication.reviews import open_reviews
from indexledger.projections.series.history import History
from indexledger.projections.stopped_levels import notes_on_levels

VIEWS = ("published", "calculated")
# The seq of a level that no event states.
CALCULATED = 0


@frozen
class Variant:
    """One series of an index's levels, such as its total return."""

    index: str
    name: str

    @property
    def id(self) -> str:
        return variant_id(self.index, self.name)


def variant_named(knowledge: Knowledge, given: str) -> Variant | None:
    """Return the variant that an id or ticker names, whatever the as-of date, or None."""
    found = resolve_index(Knowledge(knowledge.prefix), clean_id(given))
    return Variant(*found) if found else None


def known_index(knowledge: Knowledge, given: str) -> Variant:
    """Return the variant that an id or ticker names, or raise `NotFoundError` if it is not yet defined."""
    if not (variant := variant_named(knowledge, given)):
        near = (
            describe_kind_of_id(knowledge.prefix, given)
            or suggestion(given, index_ids(Knowledge(knowledge.prefix)))
            or " `define` records one."
        )
        raise NotFoundError(f"the ledger has no index {quoted(given)} at seq {knowledge.prefix.seq}.{near}")
    if cause := _why_undefined(knowledge, variant.index):
        raise NotFoundError(cause)
    return variant


def describe_kind_of_id(prefix: Prefix, given: str) -> str:
    """Return a sentence that says what kind of thing an id names, for an error message, or ""."""
    name = clean_id(given)
    if variant_named(Knowledge(prefix), name):
        return " It is an index: `levels` shows it."
    if prefix.select(ContractDefined, {name}):
        return " It is a contract: `escalate` gives its prices."
    if prefix.has(ValuesStated, {name}) or prefix.select(SeriesDefined, {name}):
        return " It is a series, whose values are imported and not calculated: `levels` shows them."
    return ""


def index_history(
    knowledge: Knowledge,
    variant: Variant,
    view: str | None,
    periods: tuple[PeriodCode, PeriodCode] | None = None,
) -> tuple[History, Sequence[str]]:
    """Return a variant's levels, and notes on where they end. A calculated one has the seq `CALCULATED`.

    Given `periods`, it has only those, and any calculation starts at a recorded state before them.
    """
    published = History.of(knowledge, {variant.id}, periods)
    if view is not None and one_of("--view", view, VIEWS) == "published":
        return published, ()
    # What to show where nothing can be calculated.
    fallback = published if view is None else published[:0]
    if cause := _why_undefined(knowledge, variant.index):
        return fallback, [cause]
    if periods and periods[0] == periods[1] and len(fallback.standing()):
        return fallback, halt_notes(knowledge, variant.index)
    inputs = _inputs_for(Knowledge(knowledge.prefix.with_event_cache(), knowledge.as_of), variant, periods)
    calculation = inputs.calculation(variant.index)
    if variant.name not in calculation.tracks:
        if len(calculation.periods) and not knowledge.prefix.has(ValuesStated, {variant.id}):
            ids = [variant_id(variant.index, name) for name in calculation.tracks]
            near = suggestion(variant.id, ids) or f" It has {', '.join(ids[:10])}"
            raise NotFoundError(f"{quoted(variant.index)} has no variant {quoted(variant.name)}.{near}")
        return fallback, notes_on_levels(inputs, variant.index, variant.name)
    rows = calculated_levels(inputs, variant.index, [variant.name], periods)
    rows = evolve(rows, known_at=np.full(len(rows), -END_OF_TIME + 1))
    if view is not None:
        return History.folded([(CALCULATED, rows)]), notes_on_levels(inputs, variant.index, variant.name)
    halt = halt_of(knowledge, variant.index)
    notes = notes_on_levels(inputs, variant.index, variant.name, halt.last_period if halt else PeriodCode(0))
    if halt:
        notes += halt_notes(knowledge, variant.index)
        rows = rows[rows.period <= halt.last_period] if halt.last_period else rows
    rows = rows[~np.isin(rows.period, published.facts.period)]
    stated = knowledge.stated_rows({variant.id}, periods)
    return History.folded([(CALCULATED, rows), *stated]), notes


def _inputs_for(
    knowledge: Knowledge, variant: Variant, periods: tuple[PeriodCode, PeriodCode] | None
) -> Inputs:
    if periods is None or periods[0] == Period(periods[0]).frequency.codes[0]:
        return Inputs(knowledge)
    # Imported late, so that reading a published level loads less.
    from indexledger.projections.publication.resumption import resumed_inputs

    return resumed_inputs(knowledge, variant.index, periods[0])


def halt_notes(knowledge: Knowledge, index: str) -> list[str]:
    """Return a note if the index is suspended or discontinued."""
    return [f"{quoted(index)} is {halt.summary}"] if (halt := halt_of(knowledge, index)) else []


def open_review_notes(knowledge: Knowledge, given: str) -> list[str]:
    """Return a note for each open review of an index.

    These are kept apart from the levels, so that an evidence pack need not disclose the reviews.
    """
    if not (variant := variant_named(knowledge, given)):
        return []
    return [
        f"review {each.id} is open, so published levels from {Period(min(each.opened.periods))} may be "
        "restated"
        for each in open_reviews(knowledge, {variant.index})
    ]


def status_word(knowledge: Knowledge, seq: int) -> str:
    """Return the first word of the status of a level that the event at `seq` stated."""
    return status_words(knowledge, {seq})[seq]


def status_words(knowledge: Knowledge, seqs: Set[int]) -> dict[int, str]:
    """Return `status_word` for each seq, without reading the many events that simply publish."""
    words = {seq: "calculated" if seq == CALCULATED else "published" for seq in seqs}
    if stated := seqs - {CALCULATED}:
        prefix, before = knowledge.prefix.cut_at(max(stated)), min(stated) - 1
        for entry in prefix.select(LevelsRestated, after_seq=before):
            if entry.seq in stated:
                words[entry.seq] = "restated"
        for entry in prefix.select(LevelsRebased, after_seq=before):
            if entry.seq in stated:
                words[entry.seq] = cast(LevelsRebased, prefix.event_of(entry)).status
    return words


def why_no_index_level(
    name: str, period: Period, periods: Sequence[PeriodCode], notes: Sequence[str]
) -> NotFoundError:
    """Return the error that says why an index with levels for `periods` has none for `period`."""
    causes = [*notes]
    if len(periods):
        first, last = Period(periods[0]), Period(periods[-1])
        is_between = first.code < period.code < last.code
        causes = ["it is not a calculation day, or has no inputs"] if is_between else causes
        causes = [f"it is {first.frequency}"] if period.frequency is not first.frequency else causes
        causes.insert(0, f"its levels run from {first} to {last}")
    return NotFoundError(
        f"{quoted(name)} has no level for {period}: {'; '.join(causes) or 'it has none yet'}"
    )


def _why_undefined(knowledge: Knowledge, index: str) -> str | None:
    if not (versions := definitions(Knowledge(knowledge.prefix), {index}).get(index)):
        return f"{quoted(index)} is not defined at seq {knowledge.prefix.seq}"
    first = versions[0].known_at
    if first <= knowledge.as_of:
        return None
    return (
        f"{quoted(index)} was not defined as of {shown(knowledge.as_of, knowledge.zone)}: its definition "
        f"is known from {shown(first, knowledge.zone)}"
    )
