"""Elementary aggregates, compiled from the quotes as known. Both consumer price methods use them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from indexledger.domain.errors import NotFoundError, quoted, suggestion
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.methods.cpi import doubts, formulas
from indexledger.domain.methods.cpi.elementary import Compiled, compile_sample
from indexledger.domain.methods.cpi.item_explanations import explain_items
from indexledger.domain.methods.cpi.quote_ids import PRICE, aggregate_of, field_start
from indexledger.domain.methods.cpi.rules import CHAINED, DIRECT, OMIT, SUPPLIED_BASE, Compilation
from indexledger.domain.methods.cpi.sample import Items, unbroken
from indexledger.domain.methods.cpi.strata import compile_strata
from indexledger.domain.methods.cpi.stratum_explanations import explain_strata, rows_named
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.cpi import quotes

_MOST_SUGGESTED_FROM = 5_000


class Aggregates:
    """The named aggregates, compiled from the period `start` on.

    `extra_periods` are those for which the index has other inputs. With `since`, `compiled` starts at that
    later period, and the quotes before it are read only if the rules carry something over from them.
    """

    def __init__(
        self,
        inputs: Inputs,
        names: Sequence[str],
        rules: Compilation,
        start: PeriodCode,
        extra_periods: Ints | None = None,
        since: PeriodCode | None = None,
    ) -> None:
        self._inputs, self.rules, self.start = inputs, rules, start
        self.is_ons = rules.linking == SUPPLIED_BASE
        self._field = "PRICE" if self.is_ons else PRICE
        self.items = quotes.items_of(inputs, names, self._field)
        # A link needs only the period before it, and a direct comparison only the base period.
        is_bilateral = rules.formula != formulas.GEKS
        self._skip_to = since if is_bilateral and rules.linking == DIRECT else None
        is_link = is_bilateral and rules.linking == CHAINED and rules.formula != formulas.LASPEYRES
        self._first = start = since if since and (is_link or self.is_ons) else start
        self._onward = start, Period(start).frequency.codes[1]
        batches = list(quotes.in_batches(self.items))
        parts = [self._compile(batch, extra_periods) for batch in batches]
        periods = unbroken(np.unique(np.concatenate([[start], *(part.periods for part in parts)])))
        # Prices are filled in, and days compared, over the periods of all the batches.
        if rules.missing != OMIT or Period(start).frequency is Frequency.DAILY:
            parts = [
                part if len(part.periods) == len(periods) else self._compile(batch, periods)
                for batch, part in zip(batches, parts, strict=True)
            ]
        self.compiled = Compiled.joined([part.over(periods) for part in parts])
        if since:
            is_priced = self.compiled.tallies["priced"] > 0
            if self._skip_to and (is_priced.any(axis=0) & ~is_priced[0]).any():
                raise CannotResumeError("an aggregate's base prices are from a later period")
            self.compiled = self.compiled.over(periods[periods >= since])

    def _compile(self, items: Items, extra_periods: Ints | None) -> Compiled:
        if self.is_ons:
            found = quotes.ons_quotes_of(self._inputs, items, self._onward)
            return compile_strata(found, self.rules.formula)
        sample = quotes.sample_of(self._inputs, items, self.rules, self._first, extra_periods, self._skip_to)
        return compile_sample(sample, self.rules, self._first)

    @cached_property
    def group_of(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.items.aggregates)}

    def has_items(self, name: str) -> bool:
        span = self.items.of(self.group_of[name])
        return bool(span.start < span.stop)

    def why_unquoted(self, name: str) -> str:
        """Say why an aggregate has no prices at all, and how to fix that."""
        frequency = Period(self.start).frequency
        if self.has_items(name):
            return (
                f"{quoted(name)} has no {frequency} quotes from {Period(self.start)} on. "
                f"If its file has dates, import it with --frequency {frequency}"
            )
        if quotes.items_of(self._inputs, [name], PRICE if self.is_ons else "PRICE").ids:
            need = "no base prices. Use direct or chained" if self.is_ons else f"no key. Use {SUPPLIED_BASE}"
            return f"the quotes of {quoted(name)} have {need} linking"
        # Not through `series_starting`: a suggestion makes no level depend on the other aggregates.
        others = Inputs(self._inputs.knowledge).series_starting(field_start(self._field))
        near = suggestion(
            name, sorted({aggregate_of(other) or "" for other in others})[:_MOST_SUGGESTED_FROM]
        )
        return f"{quoted(name)} has no quotes" + (f" ({near.strip()})" if near else "")

    def unknown_comparables(self) -> Iterator[str]:
        """Yield a note for each item that the `comparable` rule names and that has no quotes."""
        if self.rules.comparable:
            names = set(map(self.items.name, range(len(self.items.ids))))
            for name in sorted({*self.rules.comparable, *self.rules.comparable.values()} - names):
                yield f"`comparable` names {quoted(name)}, which has no quotes"

    def explain(self, name: str, period: PeriodCode, item: str | None) -> list[Section]:
        """Explain an aggregate's period, or one item of it. The list is empty if it has no such item."""
        inputs, items = self._inputs, self.items.only([self.group_of[name]])
        if item is not None and not self.is_ons and items.position(0, item) is None:
            return []
        origins = inputs.origins(items.ids, period)
        with np.errstate(all="ignore"):
            if self.is_ons:
                found = quotes.ons_quotes_of(inputs, items, (period, period))
                rows = None if item is None else rows_named(found, item)
                return [] if rows == [] else explain_strata(found, self.rules.formula, rows, origins)
            sample = quotes.sample_of(inputs, items, self.rules, self.start, self.compiled.periods)
            only = None if item is None else items.position(0, item)
            return explain_items(sample, self.rules, self.start, period, only, origins)

    def no_such_item(self, item: str, names: Sequence[str], where: str) -> NotFoundError:
        """Return the error for an item that none of the aggregates `names` has."""
        ids = self.items.only([self.group_of[name] for name in names])
        near = suggestion(item, map(ids.name, range(min(len(ids.ids), _MOST_SUGGESTED_FROM))))
        hint = " Give a row, such as 0017, or a shop, such as shop-801" if self.is_ons else near
        return NotFoundError(f"{quoted(where)} has no item {quoted(item)}.{hint}")

    def doubts(self) -> list[Doubt]:
        found = list(doubts.about_fills(self.compiled))
        with np.errstate(all="ignore"):
            for items in quotes.in_batches(self.items):
                if self.is_ons:
                    found += doubts.about_ons_quotes(quotes.ons_quotes_of(self._inputs, items, self._onward))
                else:
                    sample = quotes.sample_of(self._inputs, items, self.rules, self.start)
                    found += doubts.about_sample(sample, self.rules, self.start)
        return found
