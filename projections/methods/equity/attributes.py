"""Reads securities' attributes, under whichever names they were stated."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import FIRST_DAY, iso
from indexledger.domain.indices.currencies import currency_code
from indexledger.domain.indices.instruments import Attribute, Instruments
from indexledger.domain.methods.equity.attribute_history import AttributeHistory
from indexledger.domain.methods.equity.conversion import CurrencyFacts, currencies_named
from indexledger.domain.methods.equity.securities import Securities
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.exchange_rates import exchange_rates
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.traded import Announced


def attribute_history(instruments: Instruments, securities: Securities, attribute: str) -> AttributeHistory:
    """Return the history of an attribute for each of these securities."""
    count = len(securities.first_names)
    return AttributeHistory([_versions(instruments, securities, at, attribute) for at in range(count)])


def attribute_on(inputs: Inputs, names: Sequence[str], attribute: str, day: Day) -> dict[str, str]:
    """Return the attribute of those that hold these names on a day, leaving out any that has none."""
    ids, announced = shares.related(inputs, names)
    actions = [action for action, _ in announced if action.ex_date <= day]
    securities = shares.securities_between(inputs, ids, actions, FIRST_DAY, day)
    history = attribute_history(inputs.instruments(set(ids)), securities, attribute)
    found = history.on(np.array([securities.holder(name, day) for name in names], np.int64), day)
    return {name: history.texts[at] for name, at in zip(names, found.tolist(), strict=True) if at >= 0}


def currency_facts(
    inputs: Inputs, instruments: Instruments, announced: Sequence[Announced], days: Ints, target: str | None
) -> Callable[[Securities], CurrencyFacts] | None:
    """Return what reads the currencies and rates of a market on `days`, or None if there is no target."""

    def read(securities: Securities) -> CurrencyFacts:
        assert target is not None
        stated = attribute_history(instruments, securities, "currency")
        codes = currencies_named(stated, [action for action, _ in announced])
        return CurrencyFacts(
            stated, exchange_rates(inputs, codes, target, Day(int(days[0])), Day(int(days[-1])))
        )

    return read if target else None


def in_currency(
    inputs: Inputs, target: str, values: Floats, days: Ints, members: Sequence[tuple[str, str | None]]
) -> Floats:
    """Convert days x members, each a name with its currency. A missing currency or rate is an error."""
    if not len(days):
        return values
    codes = [currency_code(text or "") for _, text in members]
    rates = exchange_rates(inputs, filter(None, codes), target, Day(int(days[0])), Day(int(days[-1])))
    daily = {
        code: rates.daily(code, days).values if code else np.full(len(days), np.nan) for code in set(codes)
    }
    converted = values * np.array([daily[code] for code in codes]).reshape(values.shape[::-1]).T
    for row, at in np.argwhere(np.isnan(converted) & ~np.isnan(values))[:1].tolist():
        name, code, day = members[at][0], codes[at], Day(int(days[row]))
        if not code:
            raise InvalidInputError(f"{name} has no three-letter currency on {iso(Day(int(days[-1])))}")
        raise InvalidInputError(f"{name} is in {code} on {iso(day)}, and {rates.why_missing(code, day)}")
    return converted


def _versions(
    instruments: Instruments, securities: Securities, security: int, attribute: str
) -> list[tuple[Attribute, int]]:
    tenures = securities.tenures(security)
    stated = [
        (max(version.effective, tenure.first), tenure.first, version, seq)
        for tenure in tenures
        for version, seq in instruments.versions(tenure.name, attribute)
        if securities.described_by(tenure.name, version.effective) == security
    ]
    if len(tenures) > 1:
        stated.sort(key=lambda each: each[:2])
    return [
        (each if day == each.effective else evolve(each, effective=day), seq) for day, _, each, seq in stated
    ]
