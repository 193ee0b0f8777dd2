"""Random imports, back-fills, withdrawals, voids and seals, against a list of statements read the
slow way.
"""

import itertools
import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from indexledger import ConflictError, Ledger, NotFoundError
from indexledger.feed import Span
from tests.helpers import cells

SERIES = ["A", "B"]
PERIODS = ["2023-01", "2023-02", "2023-03"]
DAYS = [f"2024-01-0{day}" for day in range(1, 7)]
WHOLE = "whole vintage"

days = st.sampled_from(DAYS)
numbers = st.sampled_from(["1", "1.0", "2.50", "-3", "0"]).map(Decimal)


class Model:
    """Commits of {(series, period, day): value}, where None is a withdrawal."""

    def __init__(self):
        self.commits = {}
        self.voided = {}
        self.sealed = ""

    def statements(self, seq=10**9):
        said = {}
        for at, commit in self.commits.items():
            if at <= seq and self.voided.get(at, 10**10) > seq:
                said |= commit
        return said

    def value(self, series, period, day, seq):
        said, value = self.statements(seq), None
        for earlier in DAYS[: DAYS.index(day) + 1]:
            if (series, period, earlier) in said:
                value = said[series, period, earlier]
            elif (series, WHOLE, earlier) in said:
                value = None
        return value

    def changes(self, series, period, seq):
        found, before = [], None
        for day in DAYS:
            value = self.value(series, period, day, seq)
            if value != before:
                returning = "reinstatement" if found else "first"
                found.append(
                    (
                        day,
                        value,
                        "withdrawal" if value is None else returning if before is None else "revision",
                    )
                )
            before = value
        return found

    def outcome(self, stated, replace):
        """The statements to record, or None for a refusal."""
        said = self.statements()
        news = {key for key, value in stated.items() if key not in said or said[key] != value}
        if not news:
            return {}
        if any(day <= self.sealed for _, _, day in news):
            return None
        stated = {key: value for key, value in stated.items() if key[2] > self.sealed}
        contradicted = [
            (s, p, day)
            for s, p, day in news
            if (s, p, day) in said or ((s, WHOLE, day) in said and stated[s, p, day] is not None)
        ]
        lacking = {
            (s, p, day): None
            for (s, p, day), value in said.items()
            if value is not None and (s, WHOLE, day) in stated and (s, p, day) not in stated
        }
        return None if (contradicted or lacking) and not replace else stated | lacking


class LedgerAgainstModel(RuleBasedStateMachine):
    def __init__(self, location=None):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.file = Path(self.folder.name, "release.csv")
        self.ledger = Ledger.create(location or Path(self.folder.name, "ledger.db"))
        self.feed, self.fed = self.ledger.events(), {}
        self.model = Model()
        self.seq = 1

    def teardown(self):
        assert self.ledger.verify()["seq"] == self.seq
        self.ledger.close()
        self.folder.cleanup()

    def record(self, text, stated, replace):
        self.file.write_text(text + "\n")
        expected = self.model.outcome(stated, replace)
        if expected is None:
            with pytest.raises(ConflictError):
                self.ledger.import_file(self.file, replace=replace, reason="test")
            return
        receipt = self.ledger.import_file(self.file, replace=replace, reason="test")
        assert receipt.recorded == bool(expected)
        if expected:
            self.seq += 1
            self.model.commits[self.seq] = expected

    @rule(
        stated=st.dictionaries(
            st.tuples(st.sampled_from(SERIES), st.sampled_from(PERIODS), days),
            st.none() | numbers,
            min_size=1,
            max_size=5,
        ),
        replace=st.booleans(),
    )
    def import_observations(self, stated, replace):
        rows = [
            f"{','.join(key)},{',withdrawn' if value is None else value}" for key, value in stated.items()
        ]
        self.record("series,period,known_at,value,status\n" + "\n".join(rows), stated, replace)

    @rule(
        series=st.sampled_from(SERIES),
        columns=st.dictionaries(
            days, st.dictionaries(st.sampled_from(PERIODS), numbers, min_size=1), min_size=1, max_size=3
        ),
        replace=st.booleans(),
    )
    def import_whole_vintages(self, series, columns, replace):
        lines = [["observation_date", *(f"{series}_{day.replace('-', '')}" for day in columns)]]
        lines += [
            [period, *(str(column.get(period, ".")) for column in columns.values())] for period in PERIODS
        ]
        stated = {(series, period, day): v for day, column in columns.items() for period, v in column.items()}
        stated |= {(series, WHOLE, day): None for day in columns}
        self.record("\n".join(map("\t".join, lines)), stated, replace)

    @rule(data=st.data())
    def void(self, data):
        if standing := [seq for seq in self.model.commits if seq not in self.model.voided]:
            seq = data.draw(st.sampled_from(standing))
            if any(day <= self.model.sealed for _, _, day in self.model.commits[seq]):
                with pytest.raises(ConflictError, match="sealed"):
                    self.ledger.void(seq, reason="test")
            else:
                self.seq = self.model.voided[seq] = self.ledger.void(seq, reason="test").seq

    @rule(day=st.sampled_from(DAYS[:2]))
    def seal(self, day):
        self.seq = self.ledger.seal(day).seq
        self.model.sealed = max(self.model.sealed, day)

    @rule(data=st.data(), day=days)
    def read_pinned(self, data, day):
        self.check(day, data.draw(st.integers(1, self.seq)))

    @invariant()
    def reads_as_the_model_does(self):
        assert self.ledger.as_of().seq == self.seq
        self.check(DAYS[-1], self.seq)

    @invariant()
    def the_feed_of_changes_builds_the_models_history(self):
        for commit in self.feed:
            for change in commit.changes():
                key = change.id, change.period, str(change.known_from.date())
                row = Span(*(getattr(change, name) for name in Span._fields))
                assert self.fed.pop(key, None) == change.was
                if change.action != "remove":
                    self.fed[key] = row
        expected = {}
        for series, period in itertools.product(SERIES, PERIODS):
            changes = [(None, None, None), *self.model.changes(series, period, self.seq), (None, None, None)]
            for (_, old, _), (day, new, kind), (end, _, _) in zip(
                changes, changes[1:], changes[2:], strict=False
            ):
                expected[series, period, day] = kind, old, new, end
        assert expected == {
            key: (row.change, row.old, row.new, row.known_to and str(row.known_to.date()))
            for key, row in self.fed.items()
        }

    def check(self, day, seq):
        view, standing = self.ledger.as_of(day, at_seq=seq), {}
        for series in SERIES:
            if series not in {key[0] for key in self.model.statements(seq)}:
                with pytest.raises(NotFoundError):
                    view.levels(series)
                continue
            values = {p: v for p in PERIODS if (v := self.model.value(series, p, day, seq)) is not None}
            assert {row["period"]: row["level"] for row in view.levels(series)} == values
            standing |= {(period, series): float(value) for period, value in values.items()}
            firsts = {}
            for period in PERIODS:
                if changes := [c for c in self.model.changes(series, period, seq) if c[0] <= day]:
                    firsts[period] = changes[0][1]
                    table = view.vintages(series, period=period)
                    assert cells(table, "known_on", "change") == [(on, kind) for on, _, kind in changes]
                    assert table.column("level") == [value for _, value, _ in changes]
            assert {row["period"]: row["level"] for row in view.levels(series, version="first")} == firsts
        panel = view.panel()
        filled = np.argwhere(~np.isnan(panel.values))
        assert {(panel.periods[i], panel.ids[j]): panel.values[i, j] for i, j in filled} == standing


def test_a_ledger_in_a_file_behaves_as_the_model_does():
    run_state_machine_as_test(LedgerAgainstModel, settings=settings(max_examples=20, stateful_step_count=20))


def test_a_ledger_on_a_server_behaves_as_the_model_does(postgres):
    run_state_machine_as_test(
        lambda: LedgerAgainstModel(postgres.new_location()),
        settings=settings(max_examples=4, stateful_step_count=20),
    )
