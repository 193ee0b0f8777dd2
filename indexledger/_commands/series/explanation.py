"""What `explain` shows for a series: where a level came from, and what has changed it."""

from collections.abc import Iterable

from indexledger._commands.questions import as_known, series_named, why_no_level
from indexledger._commands.series.rebasings import rebasings_of
from indexledger._commands.series.vintages import changes_of
from indexledger.domain.publication.judgements import LIFT, InputJudged
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.values.explanations import FIGURES, Figure, Section
from indexledger.domain.values.instants import END_OF_TIME, day_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import descriptions
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.series import Series

_CHANGED_INPUT_COLUMNS = ("series", "period", "old", "new", "change", "known_on", "actor", "reason", "seq")


def explain_series(knowledge: Knowledge, id: str, period: Period, against: Knowledge | None) -> list[Section]:
    """Return the sections that explain one period's level, or its change since `against`."""
    series = series_named(knowledge, id)
    is_ever_known = len(series.changes_to(period)) or (
        against and len(Series.of(against, series.id).changes_to(period))
    )
    if not is_ever_known:
        raise why_no_level(knowledge, series.id, period)
    sections = [_level(knowledge, series, period)]
    if against is not None:
        return [*sections, changed_inputs(knowledge, against, [(series, period)])]
    sections.append(changes_of(knowledge, series, period))
    return [*sections, rebasings_of(knowledge, series)] if series.bases.rebasings else sections


def citation(knowledge: Knowledge, series: Series) -> dict[str, Figure]:
    """Return the details by which a contract's clause identifies an index."""
    policy = series.policy
    described = descriptions(knowledge, set(policy.codes))
    titles = [policy.title, *(described.get((code, "title")) for code in policy.codes)]
    return {
        "series": series.id,
        "title": next(filter(None, titles), None),
        "index_number": policy.index_number or None,
        "source": policy.source or None,
        "aliases": ", ".join(policy.codes[1:]) or None,
        "seasonally_adjusted": {True: "yes", False: "no", None: None}[policy.seasonally_adjusted],
        "revision_window": policy.revision_window,
    }


def _level(knowledge: Knowledge, series: Series, period: Period) -> Section:
    level, zone, base = series.changes_to(period).standing(), knowledge.zone, series.bases.all[-1]
    figures = citation(knowledge, series) | {"period": str(period)}
    notes = [] if len(level) else [str(why_no_level(knowledge, series.id, period))]
    if len(level):
        figures |= {
            "level": level.facts.decimals()[0],
            "status": f"published {level.facts.flags[level.facts.flag[0]]}".rstrip(),
            "base": base.name,
            "known_on": day_of(Instant(int(level.facts.known_at[0])), zone),
            "seq": int(level.seq[0]),
        }
    if len(level) and base.scale != 1:
        figures["as_published"] = series.version("latest").of(period).at(END_OF_TIME).facts.decimals()[0]
        figures["times"] = significant(base.scale)
    if len((final := series.version("final").of(period)).rows):
        figures["final_since"] = day_of(Instant(int(final.since[0])), zone)
    elif series.policy.revision_window is not None:
        figures["final_with"] = f"the release of {series.window_end(period)}"
    judged = knowledge.records(InputJudged, {series.id}).get((series.id, str(period)))
    if judged and judged[0].verdict != LIFT:
        figures |= {"in_every_index": judged[0].statement, "judgement_seq": judged[1]}
    figures |= {"successor": series.policy.successor, "parent": series.policy.parent}
    filled = {name: figure for name, figure in figures.items() if figure is not None}
    return Section("Level", FIGURES, list(filled.items()), notes)


def changed_inputs(
    knowledge: Knowledge, against: Knowledge, inputs: Iterable[tuple[Series, Period]]
) -> Section:
    """Return the section that lists the inputs that differ from `against`, each with its cause."""
    rows: list[tuple[Figure, ...]] = []
    earlier: dict[str, Series] = {}
    for series, period in {(series.id, period): (series, period) for series, period in inputs}.values():
        if series.id not in earlier:
            earlier[series.id] = Series.of(against, series.id)
        before, after = earlier[series.id].changes_to(period)[-1:], series.changes_to(period)[-1:]
        old, new = (next(iter(last.facts.decimals()), None) for last in (before, after))
        if old != new:
            rows.append((series.id, str(period), old, new, *_cause(knowledge, before, after)))
    notes = [] if rows else [f"no input has changed from what was known{as_known(against) or ' then'}"]
    return Section("Changed inputs", _CHANGED_INPUT_COLUMNS, rows, notes)


def _cause(knowledge: Knowledge, before: History, after: History) -> tuple[Figure, ...]:
    """Return the kind, day, actor, reason and seq of what last changed a value."""
    if len(before) and (void := knowledge.prefix.voided_by.get(int(before.seq[0]))):
        is_superseded = len(after) and after.facts.known_at[0] >= before.facts.known_at[0]
        if not is_superseded:
            entry = knowledge.prefix.entry(void)
            origin = entry.provenance()
            return "void", day_of(entry.header.known_to, knowledge.zone), origin.actor, origin.reason, void
    if not len(after) or (len(before) and before.facts.known_at[0] > knowledge.as_of):
        return "not yet known", None, None, None, None
    seq = int(after.seq[0])
    origin = knowledge.prefix.entry(seq).provenance()
    day = day_of(Instant(int(after.facts.known_at[0])), knowledge.zone)
    return str(ChangeKind(after.change[0])), day, origin.actor, origin.reason, seq
