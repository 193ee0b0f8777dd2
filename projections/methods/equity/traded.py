"""Closes and dividends as traded, worked back from a vendor's split-adjusted downloads.

The ledger keeps the vendor's figures. Each belongs to the download that covered commit recorded.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from math import prod
from typing import cast

import numpy as np
from attrs import evolve

from indexledger.domain.indices.actions import SPLIT_ADJUSTED, SPLITS, CorporateAction
from indexledger.domain.log.events import SeriesDescribed, ValuesStated
from indexledger.domain.methods.equity.downloads import AdjustedDownload, vendor_kind
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import History
from indexledger.projections.series.panel import Matrix

# A corporate action, with the seq of the event that recorded it.
Announced = tuple[CorporateAction, int]
CLOSE_SUFFIX = field_id("", "close")


class Downloads:
    """The adjusted downloads of some series of closes."""

    def __init__(self, prefix: Prefix, as_of: Instant, series: Set[str]) -> None:
        self._prefix = prefix
        self.series: set[str] = set()
        self.with_splits: set[str] = set()
        # By series and commit, each with when it was known.
        self._described: dict[tuple[str, int], list[tuple[Instant, AdjustedDownload]]] = defaultdict(list)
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
        """Return whether the commit that holds `seq` recorded the days and splits of the series' download."""
        return bool(self._described.get((series, self._prefix.entry(seq).header.commit_first)))

    def in_commit_of(self, series: str, seq: int) -> list[tuple[Instant, AdjustedDownload]]:
        """Return the series' downloads in the commit that holds `seq`, in the order they became known."""
        found = self._described.get((series, self._prefix.entry(seq).header.commit_first))
        if found is None:
            return []
        return sorted(found, key=lambda pair: (pair[0], pair[1].last_day)) or self._undescribed(series, seq)

    def _undescribed(self, series: str, seq: int) -> list[tuple[Instant, AdjustedDownload]]:
        """Infer a download's days from its closes, since version 0.1.0 recorded neither days nor splits."""
        for entry in self._prefix.commit_of(seq):
            if entry.header.period_from is not None and entry.touches({series}):
                rows = cast(ValuesStated, self._prefix.event_of(entry)).observations
                rows = rows[rows.series == rows.ids.index(series)]
                if len(rows := rows[is_adjusted(rows)]):
                    download = AdjustedDownload(Day(int(rows.period.min())), Day(int(rows.period.max())))
                    return [(Instant(int(rows.known_at.min())), download)]
        return []


def is_adjusted(rows: Observations) -> Mask:
    """Return which rows are flagged as split-adjusted."""
    return np.array([flag == SPLIT_ADJUSTED for flag in rows.flags])[rows.flag]


class _CompanyActions:
    """The recorded actions of the company that a download is about, under covered former names too."""

    def __init__(self, announced: Sequence[Announced]) -> None:
        self._by_name: dict[str, list[CorporateAction]] = defaultdict(list)
        self._renames_to: dict[str, list[CorporateAction]] = defaultdict(list)
        self._splits: dict[str, list[CorporateAction]] = defaultdict(list)
        for action, _ in announced:
            self._by_name[action.instrument].append(action)
            if action.action == "rename":
                self._renames_to[action.other].append(action)
            elif action.action in SPLITS:
                self._splits[action.instrument].append(action)

    def may_have_splits(self, name: str) -> bool:
        return bool(self._splits[name] or self._renames_to[name])

    def ratios(self, name: str, download: AdjustedDownload) -> dict[Day, float]:
        """Return the split ratios that the download's figures are adjusted for, by ex-date."""
        splits = [
            *self._splits[name],
            *(a for a in self._under_former_names(name, download) if a.action in SPLITS),
        ]
        ratios: dict[Day, float] = {}
        for split in sorted(splits, key=lambda action: bool(vendor_kind(action))):
            if not (vendor_kind(split) and split.ex_date in ratios):
                ratios[split.ex_date] = ratios.get(split.ex_date, 1) * split.share_factor
        return download.adjustments(ratios)

    def repeats(self, action: CorporateAction, download: AdjustedDownload) -> bool:
        """Return whether an action is recorded under a former name, or is a split that a user also gave."""
        others = self._under_former_names(action.instrument, download)
        if action.action == "split":
            others += [each for each in self._splits[action.instrument] if not vendor_kind(each)]
        kinds = SPLITS if action.action == "split" else (action.action,)
        return any(each.ex_date == action.ex_date and each.action in kinds for each in others)

    def _under_former_names(self, name: str, download: AdjustedDownload) -> list[CorporateAction]:
        """Return the actions under former names, since a download gives all history under the latest name."""
        found, before = list[CorporateAction](), Day(download.last_day + 1)
        while renames := [a for a in self._renames_to[name] if download.first_day < a.ex_date < before]:
            rename = max(renames, key=lambda action: action.ex_date)
            found = [each for each in found if each.ex_date >= rename.ex_date]
            name, before = rename.instrument, rename.ex_date
            found += [each for each in self._by_name[name] if each.ex_date < before]
        return found


def closes_as_traded(inputs: Inputs, matrix: Matrix, announced: Sequence[Announced]) -> Matrix:
    """Undo the split adjustments in a matrix of `NAME:close` series.

    An override is taken to be adjusted in the same way as the close that it replaces.
    """
    recorded = Knowledge(inputs.knowledge.prefix, inputs.knowledge.as_of)
    downloads = Downloads(recorded.prefix, recorded.as_of, set(matrix.ids))
    if not downloads.series or not len(matrix.periods):
        return matrix
    company = _CompanyActions(announced)
    wanted = {
        series for series in downloads.series if company.may_have_splits(series.removesuffix(CLOSE_SUFFIX))
    }
    if not (wanted := wanted | downloads.with_splits):
        return matrix
    span = Day(int(matrix.periods[0])), Day(int(matrix.periods[-1]))
    history = History.stated(recorded, wanted, span).standing()
    values = matrix.values.copy(order="F")
    for column, series in enumerate(matrix.ids):
        if series in wanted and len(own := history.of_series(series)):
            values[:, column] *= _factors(downloads, series, own, company, matrix.periods)
    return evolve(matrix, values=values)


def actions_as_declared(inputs: Inputs, announced: Sequence[Announced]) -> list[Announced]:
    """Undo the split adjustments of vendors' dividends, and drop a download's duplicate actions.

    `announced` must hold all the actions of its instruments.
    """
    closes_of = {name + CLOSE_SUFFIX for name in {action.instrument for action, _ in announced}}
    downloads = Downloads(inputs.knowledge.prefix, inputs.knowledge.as_of, closes_of)
    if not downloads.series:
        return list(announced)
    company, traded = _CompanyActions(announced), []
    for action, seq in announced:
        series, day = action.instrument + CLOSE_SUFFIX, action.ex_date
        is_vendors = series in downloads.series and vendor_kind(action) == action.action
        stating = [
            download
            for known_at, download in (downloads.in_commit_of(series, seq) if is_vendors else ())
            if download.first_day <= day <= download.last_day and known_at <= action.known_at
        ]
        if stating and company.repeats(action, stating[-1]):
            continue
        ratios = company.ratios(action.instrument, stating[-1]) if stating and action.amount else {}
        factor = prod(ratio for ex_date, ratio in ratios.items() if ex_date > day)
        as_traded = action if factor == 1 else evolve(action, amount=f"{float(action.amount) * factor:.15g}")
        traded.append((as_traded, seq))
    return traded


def _factors(downloads: Downloads, series: str, own: History, company: _CompanyActions, days: Ints) -> Floats:
    """Return the factor that turns each day's adjusted close into the close as traded.

    A day with no recorded close may have an override, which takes the download of the close before it.
    """
    at = np.maximum(np.searchsorted(own.facts.period, days, side="right") - 1, 0)
    stated_on, known_at = own.facts.period[at], own.facts.known_at[at]
    seqs = np.where(is_adjusted(own.facts), own.seq, 0)[at]
    factors = np.ones(len(days))
    for seq in np.unique(seqs[seqs > 0]).tolist():
        rows = np.flatnonzero(seqs == seq)
        for since, download in downloads.in_commit_of(series, seq):
            is_covered = (stated_on[rows] >= download.first_day) & (stated_on[rows] <= download.last_day)
            covered = rows[is_covered & (known_at[rows] >= since)]
            factors[covered] = 1
            for ex_date, ratio in sorted(company.ratios(series.removesuffix(CLOSE_SUFFIX), download).items()):
                factors[covered[days[covered] < ex_date]] *= ratio
    return factors
