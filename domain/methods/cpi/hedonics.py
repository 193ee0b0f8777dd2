"""Hedonic regression: least squares of ln price on a constant and the characteristics."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.methods.cpi.sample import Sample
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

# A combination of standardised terms that varies less than this doesn't vary.
_COLLINEAR = 1e-9


@frozen(eq=False)
class HedonicFit:
    """A fitted regression, with the values of its terms for the old and the new item."""

    period: PeriodCode
    quotes: int
    # Quotes that lack a characteristic.
    left_out: int
    r_squared: float
    constant: float
    terms: Sequence[str]
    coefficients: Floats
    old: Floats
    new: Floats

    @property
    def quality_ratio(self) -> float:
        """The new item's predicted price divided by the old item's."""
        return float(np.exp(self.coefficients @ (self.new - self.old)))


def fit(
    sample: Sample, names: Sequence[str], group: int, rows: tuple[int, int], old: int, new: int
) -> HedonicFit:
    """Fit the characteristics `names` to the quotes of the first of `rows`.

    The second of `rows` is the replacement's. Each characteristic is the latest that an item has stated.
    """
    before, row = rows
    if not names:
        raise InvalidInputError("the index names no `characteristics` to regress on")
    span, period = sample.items.of(group), Period(sample.period(before))
    priced = span.start + np.flatnonzero(~np.isnan(sample.prices[before, span]))
    fields = [sample.fields[name] for name in names]
    stated = np.array([[*_latest(f[:row, [*priced, old]]), *_latest(f[: row + 1, [new]])] for f in fields])
    for at, item in ((-2, old), (-1, new)):
        for lacking in np.flatnonzero(np.isnan(stated[:, at])).tolist():
            raise InvalidInputError(f"{quoted(sample.items.name(item))} has no {quoted(names[lacking])}")
    is_whole = ~np.isnan(stated).any(axis=0)
    logs = np.log(sample.prices[before, priced[is_whole[:-2]]])
    terms: dict[str, Floats] = {}
    for name, values in zip(names, stated[:, is_whole], strict=True):
        terms |= _terms(name, values, sample, period)
    if len(logs) <= len(terms):
        raise InvalidInputError(
            f"{period} has {counted(len(logs), 'quote')} with every characteristic, too few for a "
            f"regression with {counted(len(terms) + 1, 'coefficient')}"
        )
    columns = np.array(list(terms.values())).reshape(len(terms), len(logs) + 2).T
    design = columns[:-2]
    centre, spread = design.mean(axis=0), np.ptp(design, axis=0)
    standard = (design - centre) / np.where(spread == 0, 1, spread) * (spread > 0)
    slopes, _, rank, _ = np.linalg.lstsq(standard, logs - logs.mean(), rcond=_COLLINEAR)
    if rank < len(terms):
        involved = np.abs(np.linalg.svd(standard, full_matrices=False)[2][rank:]).max(axis=0) > 1e-6
        which = " and ".join(quoted(term) for term, is_so in zip(terms, involved, strict=True) if is_so)
        cause = "are collinear" if involved.sum() > 1 else "is collinear with the constant: it never varies"
        raise InvalidInputError(f"in the quotes of {period}, {which} {cause}")
    residual, total = logs - logs.mean() - standard @ slopes, np.var(logs) * len(logs)
    return HedonicFit(
        period.code,
        len(logs),
        len(priced) - len(logs),
        float(1 - residual @ residual / total) if total else np.nan,
        float(logs.mean() - centre @ (slopes / spread)),
        list(terms),
        slopes / spread,
        columns[-2],
        columns[-1],
    )


def _latest(values: Floats) -> Floats:
    last = len(values) - 1 - np.argmax(~np.isnan(values[::-1]), axis=0)
    return np.asarray(values[last, np.arange(values.shape[1])])


def _terms(name: str, values: Floats, sample: Sample, period: Period) -> dict[str, Floats]:
    """Return a characteristic's regression terms. The last two values are the old and new items'.

    A characteristic in words has a dummy for each category but the first.
    """
    words = [sample.categories.get(value) for value in values.tolist()]
    if not any(words):
        return {name: values}
    if not all(words):
        raise InvalidInputError(
            f"{quoted(name)} mixes numbers with words such as {quoted(next(filter(None, words)))}"
        )
    for word in (word for word in words[-2:] if word and word not in words[:-2]):
        raise InvalidInputError(f"no quote of {period} has the {name} {quoted(word)}, to price it by")
    return {
        f"{name}={category}": np.array([word == category for word in words], np.float64)
        for category in sorted(set(filter(None, words)))[1:]
    }
