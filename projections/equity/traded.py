"""Closes and dividends as traded, worked back from a vendor's split-adjusted downloads.

The ledger keeps the vendor's figures. Each belongs to the download that its commit recorded.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from math import prod
from typing import cast

import numpy as np
from attrs import evolve

from indexledger.domain.arrays import Floats, Ints, Mask
from indexledger.domain.equity.downloads import AdjustedDownload, vendor_kind
from indexledger.domain.events import SeriesDescribed, ValuesStated
from indexledger.domain.ids import field_id
from indexledger.domain.indices.actions import SPLIT_ADJUSTED, CorporateAction
from indexledger.domain.observations import Observations
from indexledger.projections.history import History
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge
from indexledger.projections.panel import Matrix
from indexledger.projections.prefix import Prefix

_Announced = tuple[CorporateAction, int]
_CLOSE = field_id("", "close")


class Downloads:
    """The adjusted downloads of some series of closes."""

    def __init__(self, prefix: Prefix, as_of: int, series: Set[str]) -> None:
        self._prefix = prefix
        self.series: set[str] = set()
        self.with_splits: set[str] = set()
        # By series and commit, each with when it was known.
        self._described: dict[tuple[str, int], list[tuple[int, AdjustedDownload]]] = defaultdict(list)
        for entry, event in prefix.events(SeriesDescribed, series, as_of):
            for record in event.records:
                if record.series in series and record.attribute.startswith(SPLIT_ADJUSTED):
                    self.series.add(record.series)
                    downloads = self._described[record.series, entry.header.commit_first]
                    if download := AdjustedDownload.of(record):
                        downloads.append((record.known_at, download))
                        if download.splits:
                            self.with_splits.add(record.series)

    def is_described(self, series: str, seq: int) -> bool:
        return bool(self._described.get((series, self._prefix.entry(seq).header.commit_first)))

    def in_commit_of(self, series: str, seq: int) -> list[tuple[int, AdjustedDownload]]:
        """The latest known last."""
        found = self._described.get((series, self._prefix.entry(seq).header.commit_first))
        if found is None:
            return []
        return sorted(found, key=lambda pair: (pair[0], pair[1].last_day)) or self._undescribed(series, seq)

    def _undescribed(self, series: str, seq: int) -> list[tuple[int, AdjustedDownload]]:
        """Version 0.1.0 recorded neither a download's days nor its splits. Its closes give the days."""
        for entry in self._prefix.commit_of(seq):
            if entry.header.period_from is not None and entry.touches({series}):
                rows = cast(ValuesStated, self._prefix.event_of(entry)).observations
                rows = rows[rows.series == rows.ids.index(series)]
                if len(rows := rows[is_adjusted(rows)]):
                    download = AdjustedDownload(int(rows.period.min()), int(rows.period.max()))
                    return [(int(rows.known_at.min()), download)]
        return []


def is_adjusted(rows: Observations) -> Mask:
    return np.array([flag == SPLIT_ADJUSTED for flag in rows.flags])[rows.flag]


def closes(inputs: Inputs, matrix: Matrix) -> Matrix:
    """For a matrix of `NAME:close` series. An override is in the terms of the close that it replaces."""
    recorded = Knowledge(inputs.knowledge.prefix, inputs.knowledge.as_of)
    downloads = Downloads(recorded.prefix, recorded.as_of, set(matrix.ids))
    if not downloads.series or not len(matrix.periods):
        return matrix
    announced = _splits(inputs.actions({series.removesuffix(_CLOSE) for series in downloads.series}))
    if not (wanted := downloads.with_splits | announced.keys()):
        return matrix
    history = History.stated(recorded, wanted, (int(matrix.periods[0]), int(matrix.periods[-1]))).standing()
    values = matrix.values.copy(order="F")
    for column, series in enumerate(matrix.ids):
        if series in wanted and len(own := history.of_series(series)):
            values[:, column] *= _factors(downloads, series, own, announced.get(series, {}), matrix.periods)
    return evolve(matrix, values=values)


def actions(inputs: Inputs, announced: Sequence[_Announced]) -> list[_Announced]:
    """For all the actions of some instruments. A download's split gives way to one recorded for its day."""
    vendors = {action.instrument + _CLOSE for action, _ in announced if vendor_kind(action)}
    downloads = Downloads(inputs.knowledge.prefix, inputs.knowledge.as_of, vendors)
    if not downloads.series:
        return list(announced)
    splits, traded = _splits(announced), []
    recorded = {(a.instrument, a.ex_date) for a, _ in announced if a.share_factor != 1 and not vendor_kind(a)}
    for action, seq in announced:
        series, day, factor = action.instrument + _CLOSE, action.ex_date, 1.0
        if series in downloads.series and vendor_kind(action) == action.action:
            if action.action == "split" and (action.instrument, day) in recorded:
                continue
            for known_at, download in downloads.in_commit_of(series, seq) if action.amount else ():
                if download.first_day <= day <= download.last_day and known_at <= action.known_at:
                    ratios = download.adjustments(splits.get(series, {}))
                    factor = prod(ratio for ex_date, ratio in ratios.items() if ex_date > day)
        amount = action.amount if factor == 1 else f"{float(action.amount) * factor:.15g}"
        traded.append((action if factor == 1 else evolve(action, amount=amount), seq))
    return traded


def _splits(announced: Iterable[_Announced]) -> dict[str, dict[int, float]]:
    """By series of closes and ex-date."""
    found: dict[str, dict[int, float]] = defaultdict(dict)
    splits = [action for action, _ in announced if action.share_factor != 1]
    for split in sorted(splits, key=lambda action: bool(vendor_kind(action))):
        ratios = found[split.instrument + _CLOSE]
        if not (vendor_kind(split) and split.ex_date in ratios):
            ratios[split.ex_date] = ratios.get(split.ex_date, 1) * split.share_factor
    return dict(found)


def _factors(downloads: Downloads, series: str, own: History, splits: dict[int, float], days: Ints) -> Floats:
    """A day with no recorded close may have an override, which goes with the close before it."""
    at = np.maximum(np.searchsorted(own.facts.period, days, side="right") - 1, 0)
    stated_on, known_at = own.facts.period[at], own.facts.known_at[at]
    seqs = np.where(is_adjusted(own.facts), own.seq, 0)[at]
    factors = np.ones(len(days))
    for seq in np.unique(seqs[seqs > 0]).tolist():
        rows = np.flatnonzero(seqs == seq)
        for since, download in downloads.in_commit_of(series, seq):
            is_its = (stated_on[rows] >= download.first_day) & (stated_on[rows] <= download.last_day)
            its = rows[is_its & (known_at[rows] >= since)]
            factors[its] = 1
            for ex_date, ratio in sorted(download.adjustments(splits).items()):
                factors[its[days[its] < ex_date]] *= ratio
    return factors
