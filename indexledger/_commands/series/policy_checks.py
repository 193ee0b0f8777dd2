"""What `define` checks of a series' policy and of a contract, with the pitfalls of the ONS guidance."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from indexledger._commands.contracts.escalate import why_empty
from indexledger.domain.contracts.terms import POINTS, PUBLISHED_RATE, ContractTerms, DueAdjustment, Regular
from indexledger.domain.contracts.timing import Delay, too_early
from indexledger.domain.errors import ConflictError, counted, quoted, suggestion
from indexledger.domain.log.definitions import ContractDefined, Definition
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.series.policy import Policy, reclassification_warning
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.instants import END_OF_TIME, day_of
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import definitions, resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import descriptions, series_ids
from indexledger.projections.series.history import History
from indexledger.projections.series.series import Series, policy_of

# A regular schedule repeats itself within this many adjustments.
_DUES_CHECKED = 120
_RELEASES_SAMPLED = 12
_ADJUSTED = re.compile(r"(?<!not )(?<!non-)(?<!non )seasonally[ -]adjusted|\bSA\b", re.IGNORECASE)


def aliases(definition: Definition) -> Iterable[str]:
    """Return the other codes that a series' definition lists."""
    return definition.keys().get("aliases", read.list_of(read.an_id), ())


def check_series(definition: Definition, knowledge: Knowledge) -> Iterable[str]:
    """Refuse a series' definition that conflicts with the ledger, and return warnings about it."""
    keys = definition.keys()
    policy, prefix = Policy.read(keys), knowledge.prefix
    _refuse_if_alias(definition, knowledge)
    for alias in definition.aliases:
        if found := resolve_index(knowledge, alias):
            raise keys.refusal("aliases", f"{quoted(alias)} belongs to the index {quoted(found[0])}")
    notes = []
    if not prefix.has(ValuesStated, set(policy.codes)) and (
        near := suggestion(policy.id, series_ids(prefix))
    ):
        notes.append(f"the ledger has no values of it yet.{near}")
    for relation in ("successor", "parent"):
        if (name := policy.stand_in(relation)) is None:
            continue
        if prefix.select(ContractDefined, {name}):
            raise keys.refusal(relation, f"{quoted(name)} is a contract, not a series")
        if path := _circle(knowledge, policy, relation):
            raise keys.refusal(relation, f"it leads back here: {', then '.join(path)}")
        if not prefix.has(ValuesStated, set(policy_of(knowledge, name).codes)):
            notes.append(f"its {relation} is {name}, but {why_empty(knowledge, name)}")
    return [*notes, *_disagreements(knowledge, policy)]


def _refuse_if_alias(definition: Definition, knowledge: Knowledge) -> None:
    for name, versions in definitions(knowledge, {definition.id}).items():
        if name != definition.id and definition.id in versions[-1].aliases:
            raise ConflictError(
                f"this id is another code of {quoted(name)}. Define that instead, or choose another"
            )


def _circle(knowledge: Knowledge, policy: Policy, relation: str) -> list[str]:
    """Return the ids by which successors or parents lead back to this series, or an empty list."""
    path, step = [policy.id], policy
    while (name := step.stand_in(relation)) and (step := policy_of(knowledge, name)).id not in path:
        path.append(step.id)
    return [*path, policy.id] if name and step.id == policy.id else []


def _disagreements(knowledge: Knowledge, policy: Policy) -> Iterator[str]:
    """Warn where a series' codes have different values, which suggests that they are two series."""
    if len(policy.codes) > 1:
        facts = History.stated(knowledge, set(policy.codes)).standing().facts
        facts = facts[np.argsort(facts.period, kind="stable")]
        differs = (facts.period[1:] == facts.period[:-1]) & ~facts[1:].agrees_with(facts[:-1])
        if differs.any():
            at = int(np.argmax(differs))
            yield (
                f"its codes differ for {counted(int(differs.sum()), 'period')}: {facts.key_text(at)} is "
                f"{facts.value_text(at)} and {facts.key_text(at + 1)} is {facts.value_text(at + 1)}. The "
                "later known counts as a revision. If they are two series, use `successor` instead"
            )


def check_contract(definition: Definition, knowledge: Knowledge) -> Iterable[str]:
    """Refuse a contract that conflicts with the ledger, and return warnings about its terms."""
    terms = ContractTerms.read(definition)
    _refuse_if_alias(definition, knowledge)
    notes = list(_clause_pitfalls(terms))
    for component in terms.components:
        if knowledge.prefix.select(ContractDefined, {component.series}):
            raise definition.keys().refusal(
                "series", f"{quoted(component.series)} is a contract, not a series"
            )
        series = Series.of(knowledge, component.series)
        notes += [*_series_pitfalls(knowledge, terms, series), *_timing_pitfalls(knowledge, terms, series)]
    return notes


def _clause_pitfalls(terms: ContractTerms) -> Iterator[str]:
    if terms.if_missing == "fail":
        yield (
            "it has no fallback for a missing or discontinued index. Set if_missing to latest, previous, "
            "successor, parent or renegotiate"
        )
    if terms.method == POINTS:
        yield "index points change their worth as the index rises, and at each rebasing. Prefer a percentage"
    if terms.version == "first":
        yield (
            "first prints are never rebased or corrected by their publisher, and the ONS discourages them. "
            "Prefer the latest version on a stated date, or the final one"
        )
    if terms.method == PUBLISHED_RATE and terms.direction != "both" and terms.catch_up:
        yield "a published rate moves the previous price, so a move that is not allowed is never caught up"
    if terms.method == PUBLISHED_RATE and (months := _months_apart(terms) - {12}):
        yield (
            "a published rate is usually the change over 12 months, and is applied whole at each adjustment, "
            f"but these come {counted(min(months), 'month')} apart. Set every_months = 12, or check that the "
            "series is the change over that time"
        )
    dues = islice(terms.dues(), _DUES_CHECKED)
    early = (due for due in dues if due.period.first_day < terms.base_period.first_day)
    if terms.method != PUBLISHED_RATE and (due := next(early, None)):
        yield f"the adjustment of {due.date} uses {due.period}, which is before the base period"


def _months_apart(terms: ContractTerms) -> set[int]:
    if isinstance(terms.schedule, Regular):
        return {terms.schedule.every_months}
    ends = (due.period.last_day for due in terms.schedule)
    return {abs(later - earlier) for earlier, later in pairwise(day.year * 12 + day.month for day in ends)}


def _series_pitfalls(knowledge: Knowledge, terms: ContractTerms, series: Series) -> Iterator[str]:
    name, policy = series.id, series.policy
    found = descriptions(knowledge, set(policy.codes))
    described = {key[1]: text for key, text in found.items() if key[0] in policy.codes}
    is_adjusted = policy.seasonally_adjusted
    if is_adjusted or (is_adjusted is None and any(map(_ADJUSTED.search, described.values()))):
        yield f"{name} is seasonally adjusted, which hides real price movements. Prefer the unadjusted index"
    if not len(series.stated):
        yield f"it uses {name}, but {why_empty(knowledge, name)}"
    elif not (policy.title or described.get("title")):
        yield f"{name} has no title to cite. Give its title, index_number and source in a [[series]] table"
    if terms.version == "final" and policy.revision_window is None:
        yield f"{name} has no revision_window, so none of its values is ever final"
    if terms.if_missing in ("successor", "parent") and not policy.stand_in(terms.if_missing):
        yield f"{name} has no {terms.if_missing} to fall back on. Name one in its [[series]] table"
    if terms.if_missing == "successor" and policy.successor and policy.reclassified:
        yield reclassification_warning(name, policy.successor)
    if terms.method == PUBLISHED_RATE and (base := series.bases.all[-1].name):
        yield f"{name} is an index on {base}, and published-rate would take its level as a percentage change"


def _timing_pitfalls(knowledge: Knowledge, terms: ContractTerms, series: Series) -> Iterator[str]:
    dues = list(terms.schedule if isinstance(terms.schedule, tuple) else islice(terms.dues(), _DUES_CHECKED))
    periods = [due.period for due in dues] + ([] if terms.method == PUBLISHED_RATE else [terms.base_period])
    held = series.stated.frequencies()
    if held and (period := next((period for period in periods if period.frequency not in held), None)):
        yield f"{period} is {period.frequency}, but {series.id} is {' and '.join(map(str, held))}"
        return
    delay = _usual_delay(knowledge, series, held[0]) if held else None
    early = [(due, cause) for due in dues if (cause := _why_early(knowledge, terms, series, due, delay))]
    if early:
        due, cause = early[0]
        yield (
            f"{due.date} is too early for {series.id} {due.period}: {cause}."
            f"{' So are later dates.' if len(early) > 1 else ''} Choose a later date or an earlier period"
        )


def _why_early(
    knowledge: Knowledge, terms: ContractTerms, series: Series, due: DueAdjustment, delay: Delay | None
) -> str | None:
    """Return why the level that an adjustment needs is not known by its date, or None if it is."""
    is_final = terms.version == "final"
    since = series.version(terms.version).of(due.period).since
    if len(since) and since[0] < END_OF_TIME:
        day = day_of(Instant(int(since[0])), knowledge.zone)
        return (
            f"by the releases imported, it became {'final' if is_final else 'known'} on {day}"
            if day > due.date
            else None
        )
    needed = series.window_end(due.period) if is_final else due.period
    cause = too_early(due.date, needed, delay)
    return f"it is final only with {needed}, and {cause}" if cause and needed != due.period else cause


def _usual_delay(knowledge: Knowledge, series: Series, frequency: Frequency) -> Delay | None:
    """Estimate the publication delay from the last releases that each added one period."""
    firsts = series.version("first").rows.within(frequency.codes).facts
    later = np.diff(firsts.known_at, append=END_OF_TIME) > 0
    alone = firsts[later & (np.diff(firsts.known_at, prepend=END_OF_TIME) > 0)][-_RELEASES_SAMPLED:]
    days = [day_of(instant, knowledge.zone) for instant in alone.known_at.tolist()]
    return Delay.usual(list(zip(map(Period, alone.period.tolist()), days, strict=True)))
