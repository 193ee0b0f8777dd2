"""The last spans of each period of some series, which are enough to tell what their next release changes.

This holds only for an ordinary release: one that is known after everything before it, and rebases nothing.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import PricesCorrected, PricesPublished, SeriesDescribed
from indexledger.domain.series.base_detection import may_average_100, suspect_releases
from indexledger.domain.series.base_names import BASE
from indexledger.domain.series.bases import RE_REFERENCED, Base, is_market_data
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.validity_spans import Label, ValiditySpans

RELEASE_TOPICS = frozenset({PricesPublished.topic, PricesCorrected.topic, SeriesDescribed.topic})


@frozen(eq=False)
class LatestSpans:
    """Each period's last span, and the span before it, which gives its old value."""

    spans: ValiditySpans
    # Nothing about these series is known later than this.
    known_to: Instant
    # The periods that were read, or None for all.
    periods: tuple[PeriodCode, PeriodCode] | None

    @classmethod
    def of(
        cls, spans: ValiditySpans, known_to: Instant, periods: tuple[PeriodCode, PeriodCode] | None
    ) -> Self:
        """Keep the last two of each period's spans."""
        is_last = arrays.run_ends(spans.facts.series, spans.facts.period)
        rows = np.flatnonzero(is_last | np.roll(is_last, -1))
        kept = spans.with_rows(spans.facts[rows], spans.change[rows], spans.seq[rows], spans.label[rows])
        return cls(kept, known_to, periods)

    def after(self, release: Knowledge, entries: Sequence[Entry]) -> ValiditySpans | None:
        """Return these spans and the ones that a release adds, or None if that takes the whole history.

        `release` holds only the `entries` of one commit, which must all have `RELEASE_TOPICS`.
        """
        if not all(map(self._follows, entries)) or self._names_another_base(release):
            return None
        if (statements := self._statements(release)) is None:
            return None
        if not statements:
            return self.spans
        old = self.spans
        history = History.folded([(0, old.facts), *statements])
        facts = history.facts.relabelled(old.facts.ids, history.facts.flags)
        is_new = np.asarray(history.seq > 0)
        if self._may_rebase(facts, history.change, is_new):
            return None
        change, seq, label = history.change, history.seq, np.zeros(len(facts), np.int64)
        labels = {each: at for at, each in enumerate(old.labels)}
        change[~is_new], seq[~is_new], label[~is_new] = old.change, old.seq, old.label
        label[is_new] = self._labelled(facts[is_new], labels)
        is_span = (
            ~is_new | (change != ChangeKind.NONE.value) | (facts.has_value() & (label != np.roll(label, 1)))
        )
        spans = evolve(old, labels=tuple(labels))
        return spans.with_rows(facts[is_span], change[is_span], seq[is_span], label[is_span])

    def _follows(self, entry: Entry) -> bool:
        header = entry.header
        is_within = self.periods is None or header.period_from is None or header.lies_within(self.periods)
        return header.known_from > self.known_to and is_within

    def _codes_of(self, name: str) -> Sequence[str]:
        return self.spans.present[name].codes if name in self.spans.present else (name,)

    def _base_of(self, name: str) -> Base:
        return self.spans.present[name].base if name in self.spans.present else Base()

    def _names_another_base(self, release: Knowledge) -> bool:
        named = [
            record
            for _, event in release.prefix.events(SeriesDescribed)
            for record in event.records
            if record.attribute == BASE
        ]
        if not named:
            return False
        present = self.spans.present
        declared = {
            code: present[name].declared if name in present else None
            for name in self.spans.facts.ids
            for code in self._codes_of(name)
        }
        return any(declared.get(record.series, record.text) != record.text for record in named)

    def _statements(self, release: Knowledge) -> list[tuple[int, Observations]] | None:
        """Return the release's rows as they are shown, or None if two codes of one series have some."""
        apart = self.spans.rebased
        plain = set(self.spans.facts.ids) - apart
        statements = [(entry.seq, rows) for entry, _, rows in release.statements(plain)]
        for name in apart:
            by_code = [found for code in self._codes_of(name) if (found := list(release.statements({code})))]
            if len(by_code) > 1:
                return None
            for entry, _, rows in by_code[0] if by_code else ():
                own = evolve(rows, ids=(name,), series=np.zeros(len(rows), np.int32))
                stated = History.folded([(entry.seq, own)], only_stated=True)
                statements.append((entry.seq, stated.converted(self._base_of(name)).facts))
        return statements

    def _may_rebase(self, facts: Observations, change: Ints, is_new: Mask) -> bool:
        """Return whether the new rows may start a base, or republish a period that was left on an old one."""
        ids = facts.ids
        returning = arrays.distinct(facts.series[is_new & (change == ChangeKind.REINSTATEMENT.value)])
        if not self.spans.rebased.isdisjoint(ids[at] for at in returning.tolist()):
            return True
        for at in suspect_releases(facts, is_new & (change == ChangeKind.REVISION.value)):
            start, end = np.searchsorted(facts.series, [at, at + 1]).tolist()
            is_converted = self._base_of(ids[at]).kind == RE_REFERENCED
            if not is_market_data(ids[at]) and (is_converted or may_average_100(facts[start:end])):
                return True
        return False

    def _labelled(self, rows: Observations, labels: dict[Label, int]) -> Ints:
        """Return the position of each row's label, and add the new ones to `labels`."""
        codes = np.where(rows.has_value(), rows.series.astype(np.int64) * len(rows.flags) + rows.flag, -1)
        distinct, positions = arrays.distinct(codes), []
        for code in distinct.tolist():
            series, flag = divmod(code, len(rows.flags))
            status = f"published {rows.flags[flag]}".rstrip()
            label = Label() if code < 0 else Label(status, self._base_of(rows.ids[series]).name)
            positions.append(labels.setdefault(label, len(labels)))
        return np.array(positions, np.int64)[np.searchsorted(distinct, codes)]
