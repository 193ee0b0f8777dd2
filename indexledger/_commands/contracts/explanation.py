"""Explains one adjustment of a contract for the other party, with the vintage of each value."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal

from indexledger._commands.contracts.escalate import (
    contract_named,
    dues_up_to,
    priced_adjustments,
    warnings,
    with_hindsight,
)
from indexledger._commands.series.explanation import changed_inputs, citation
from indexledger.domain.contracts.pricing import working_figure
from indexledger.domain.contracts.terms import PUBLISHED_RATE, DueAdjustment
from indexledger.domain.errors import NotFoundError
from indexledger.domain.log.definitions import ContractDefined, Definition
from indexledger.domain.values.decimals import ARITHMETIC, plain
from indexledger.domain.values.explanations import FIGURES, Figure, Section
from indexledger.domain.values.instants import day_of, shown
from indexledger.domain.values.periods import Period
from indexledger.projections.contracts.contract_values import PublishedValue, mean_level
from indexledger.projections.contracts.contracts import Adjustment, Contract
from indexledger.projections.log.knowledge import Knowledge

_VALUES = ("role", "series", "period", "published", "known_on", "base", "factor", "used", "seq")


def explain_contract(
    knowledge: Knowledge, id: str, period: Period, against: Knowledge | None
) -> list[Section]:
    """Return the working of a period's adjustment or, with `against`, what has changed since then."""
    contract = contract_named(knowledge, id)
    dues = dues_up_to(contract, period)
    adjustments = priced_adjustments(contract, dues)
    adjustment = adjustments[-1]
    head = _adjustment(contract, adjustments)
    if against is not None:
        return [head, *_changes_since(contract, adjustments, against)]
    assert adjustment.priced is not None
    used = {value.series.id: value.series for reading in adjustment.readings for value in reading.values}
    cited = [
        citation(knowledge, series)
        for series in (used | {gap.series.id: gap.series for gap in adjustment.gaps}).values()
    ]
    steps = [
        *_links(adjustment),
        *_averages(contract, adjustment),
        *((step.name, step.working, step.result) for step in adjustment.priced.steps),
    ]
    return [
        head,
        _without_blanks("Indices", tuple(cited[0]), [tuple(each.values()) for each in cited]),
        _values(contract, adjustment),
        Section(
            "Working",
            ("step", "calculation", "result"),
            steps,
            list(dict.fromkeys(warnings(contract, adjustment))),
        ),
        _today(contract, dues, adjustment.priced.price),
    ]


def _adjustment(contract: Contract, adjustments: Sequence[Adjustment]) -> Section:
    terms, (definition, seq) = contract.terms, _definition(contract)
    adjustment, previous = adjustments[-1], adjustments[-2].priced if len(adjustments) > 1 else None
    assert adjustment.priced is not None
    known_by = shown(adjustment.known_by, contract.knowledge.zone)
    figures: dict[str, Figure] = {
        "contract": terms.id,
        "description": terms.description,
        "date": adjustment.due.date,
        "period": str(adjustment.due.period),
        "base_period": str(terms.base_period),
        "base_price": terms.base_price,
        "previous_price": previous.price if previous else None,
        "change_percent": adjustment.priced.change_percent,
        "price": adjustment.priced.price,
        "currency": terms.currency,
        "unit": terms.unit,
        "status": " ".join(adjustment.marks),
        "method": terms.method,
        "average_of": terms.average_of if terms.average_of > 1 else None,
        "index_version": f"{terms.version}, as known on {known_by}",
        "terms_version": definition.version,
        "terms_seq": seq,
    }
    return Section.of_figures(
        "Adjustment", {name: each for name, each in figures.items() if each not in (None, "")}
    )


def _definition(contract: Contract) -> tuple[Definition, int]:
    versions = contract.knowledge.records(ContractDefined, {contract.terms.id}).values()
    return max(versions, key=lambda pair: pair[0].version)


def _values(contract: Contract, adjustment: Adjustment) -> Section:
    def row(role: str, value: PublishedValue) -> tuple[Figure, ...]:
        conversion = (
            (None, None)
            if value.stated_on == value.used_on
            else (working_figure(value.factor), working_figure(value.level))
        )
        known_on = day_of(value.known_at, contract.knowledge.zone)
        published = value.series.id, str(value.period), value.stated, known_on, value.stated_on.name
        return role, *published, *conversion, value.seq

    rows, notes = [], []
    for reading in adjustment.readings:
        rows.append(row("base" if reading.is_base else "current", reading.value))
        rows += [row("link", value) for value in reading.values[1:]]
        notes += [
            f"{value.series.id} {value.period} is converted from {value.stated_on.label} to "
            f"{value.used_on.label} ({value.used_on.kind})"
            for value in reading.values
            if value.stated_on != value.used_on
        ]
    return _without_blanks("Index values", _VALUES, rows, list(dict.fromkeys(notes)))


def _links(adjustment: Adjustment) -> Iterator[tuple[Figure, ...]]:
    for reading in adjustment.readings:
        if reading.links:
            ratios = "".join(
                f" x {plain(working_figure(link.old.level))} / {plain(working_figure(link.new.level))}"
                for link in reading.links
            )
            how = f"{plain(working_figure(reading.value.level))}{ratios}"
            yield f"{reading.series.id} {reading.wanted}, linked", how, working_figure(reading.level)


def _averages(contract: Contract, adjustment: Adjustment) -> Iterator[tuple[Figure, ...]]:
    if contract.terms.average_of > 1 and not adjustment.gaps:
        for run in contract.averaged(adjustment.readings):
            total = " + ".join(plain(working_figure(reading.level)) for reading in run)
            name = f"{run[0].series.id} {run[0].wanted} to {run[-1].wanted}, mean"
            yield name, f"({total}) / {len(run)}", working_figure(mean_level(run))


def _today(contract: Contract, dues: Sequence[DueAdjustment], price: Decimal) -> Section:
    revised = with_hindsight(contract, dues)
    if len(revised) < len(dues):
        return Section("On today's data", FIGURES, [], ["today's data can't give a price"])
    figures: dict[str, Figure] = {
        "change_percent_today": revised[-1].change_percent,
        "price_today": revised[-1].price,
        "difference": ARITHMETIC.subtract(revised[-1].price, price),
    }
    return Section(
        "On today's data", FIGURES, list(figures.items()), ["for comparison only: the price above stands"]
    )


def _changes_since(
    contract: Contract, adjustments: Sequence[Adjustment], against: Knowledge
) -> Iterator[Section]:
    """Yield the changes in an adjustment's price, terms and inputs since `against`.

    The inputs of earlier adjustments count too, where this one starts from their price.
    """
    knowledge, terms, day = contract.knowledge, contract.terms, adjustments[-1].due.date
    try:
        old = contract_named(against, terms.id)
    except NotFoundError:
        old = None
    sides = [_prices(each, adjustments[-1].due) if each else (None, None) for each in (old, contract)]
    names = ("price", "price on all data then known")
    yield Section(f"Price of {day}", ("figure", "old", "new"), list(zip(names, *sides, strict=True)))
    if old and old.terms != terms:
        yield _changed_terms(old, contract)
    is_chained = terms.method == PUBLISHED_RATE or terms.direction != "both" or not terms.catch_up
    is_chained = is_chained or terms.threshold_percent is not None or bool(adjustments[-1].gaps)
    inputs = []
    for adjustment in adjustments if is_chained else adjustments[-1:]:
        inputs += [(gap.series, gap.period) for gap in adjustment.gaps]
        for reading in adjustment.readings:
            inputs.append((reading.series, reading.wanted))
            inputs += [(value.series, value.period) for value in reading.values]
    yield changed_inputs(knowledge, against, inputs)


def _prices(contract: Contract, due: DueAdjustment) -> tuple[Decimal | None, Decimal | None]:
    """Return the price that was set on the due date, and the price that all the known data gives."""
    try:
        dues = dues_up_to(contract, Period.holding(due.date))
        made, revised = priced_adjustments(contract, dues)[-1].priced, with_hindsight(contract, dues)
    except NotFoundError:
        return None, None
    return made.price if made else None, revised[-1].price if len(revised) == len(dues) else None


def _changed_terms(old: Contract, new: Contract) -> Section:
    (before, _), (after, seq) = _definition(old), _definition(new)
    was, now = json.loads(before.text), json.loads(after.text)
    origin = new.knowledge.prefix.entry(seq).provenance()
    source = origin.actor, origin.reason, seq
    rows: list[tuple[Figure, ...]] = [
        (key, *(str(side[key]) if key in side else None for side in (was, now)), *source)
        for key in sorted(was.keys() | now.keys())
        if was.get(key) != now.get(key)
    ]
    return Section("Changed terms", ("key", "old", "new", "actor", "reason", "seq"), rows)


def _without_blanks(
    title: str, columns: tuple[str, ...], rows: Sequence[tuple[Figure, ...]], notes: Sequence[str] = ()
) -> Section:
    filled = [at for at in range(len(columns)) if not rows or any(row[at] is not None for row in rows)]
    return Section(
        title, tuple(columns[at] for at in filled), [tuple(row[at] for at in filled) for row in rows], notes
    )
