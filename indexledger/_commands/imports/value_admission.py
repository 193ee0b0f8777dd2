"""Checks imported values against the ledger's: which are repeats, which conflict, and what they change."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import evolve

from indexledger._commands.imports.knowledge_dates import Present
from indexledger._commands.session import refuse_if_sealed
from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import ConflictError, InvalidInputError
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import END_OF_TIME, UNDATED, shown
from indexledger.domain.values.observations import MOST_FLAGS, Observations
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import ChangeKind, History
from indexledger.projections.series.sorting import MOST_IDS, are_in_order, by_series

ROWS_AN_EVENT = 2**18
REPLACE_ADVICE = (
    "If the recorded one is a mistake, use --replace --reason; if this is news, give it a later --known-at"
)
STALE_ADVICE = "If it is news repeats, say when it became known with --known-at"


class ValueAdmission:
    """Decides which of an import's values to record.

    It holds the rows of all readings in order of key and `known_at`, and remembers each row's reading.
    """

    def __init__(
        self, readings: Sequence[Reading], prefix: Prefix, present: Present, *, replace: bool
    ) -> None:
        self._readings, self._prefix, self._present, self._replace = readings, prefix, present, replace
        self._ends = np.cumsum([len(reading.observations) for reading in readings])
        rows = Observations.joined([reading.observations for reading in readings])
        if len(rows.flags) > MOST_FLAGS:
            raise InvalidInputError(f"the files have more than {MOST_FLAGS:,} different flags")
        self._stated = rows.known_at
        self._rows = evolve(rows, known_at=present.settled(rows.known_at, self._place))
        self._load_held()
        self._adopt_todays_of_earlier_imports()
        self._sort()
        dropped = self._drop_duplicates()
        self._sizes = np.diff(self._ends, prepend=0) - np.bincount(
            self._reading_of(dropped), minlength=len(readings)
        )
        self.is_dated_today = bool((self._stated == present.today).any())
        self._compare()

    @cached_property
    def _origin(self) -> Ints:
        """Each row's position among those of all the readings."""
        return np.arange(self._ends[-1], dtype=np.int32)

    def has_news(self) -> Mask:
        """Return whether each reading states anything that the ledger lacks."""
        held = np.bincount(self._reading_of(self._origin[self._is_held]), minlength=len(self._ends))
        return np.asarray(held < self._sizes)

    def admit(self, has_news: Mask) -> tuple[Observations, bool, Ints]:
        """Return the rows to record, whether they replace any, and each reading's counts by `ChangeKind`."""
        is_wanted = (
            np.ones(len(self._rows), np.bool_) if has_news.all() else has_news[self._reading_of(self._origin)]
        )
        if (stale := np.flatnonzero(self._is_stale & ~is_wanted)).size:
            row = int(stale[0])
            raise ConflictError(
                f"{self._place(row)}: this undated file was imported before, and "
                f"{self._rows.key_text(row)} has "
                f"since changed from {self._rows.value_text(row)}. {STALE_ADVICE}"
            )
        if (sealed := self._prefix.sealed_through) is not None:
            is_sealed = self._rows.known_at <= sealed
            for row in np.flatnonzero(is_sealed & is_wanted & ~self._is_held)[:1].tolist():
                what = f"{self._place(row)}: {self._rows.key_text(row)}"
                refuse_if_sealed(self._prefix, Instant(int(self._rows.known_at[row])), what)
            is_wanted &= ~is_sealed
        repeated = self._reading_of(self._origin[~is_wanted & self._rows.has_value()])
        replaces = self._check_conflicts(is_wanted)
        if not is_wanted.all():
            self._take(np.flatnonzero(is_wanted))
        replaces |= self._withdraw_what_vintages_lack()
        counts = self._counts()
        counts[:, ChangeKind.NONE] += np.bincount(repeated, minlength=len(self._ends))
        return self._rows, replaces, counts

    def readings_of_rows(self) -> Ints:
        """Return the position of the reading that each admitted row came from."""
        return self._reading_of(self._origin)

    def _reading_of(self, origin: Ints) -> Ints:
        return np.searchsorted(self._ends, origin, side="right").astype(np.int32)

    def _place(self, row: int) -> str:
        origin = int(self._origin[row])
        at = int(np.searchsorted(self._ends, origin, side="right"))
        return self._readings[at].place_of(origin - (int(self._ends[at - 1]) if at else 0))

    def _take(self, rows: Ints) -> None:
        is_as_stated = self._stated is self._rows.known_at
        self._rows, self._origin = self._rows[rows], self._origin[rows]
        self._stated = self._rows.known_at if is_as_stated else self._stated[rows]

    def _sort(self) -> None:
        """Sort the rows. Most files run in order of time, so a quick sort by series is often enough."""
        if are_in_order(self._rows):
            return
        if len(self._rows.ids) <= MOST_IDS:
            is_as_stated = self._stated is self._rows.known_at
            self._rows, self._origin = by_series(self._rows)
            self._stated = self._rows.known_at if is_as_stated else self._stated[self._origin]
        if not are_in_order(self._rows):
            self._take(arrays.order_by(self._rows.keys(), self._rows.known_at))

    def _load_held(self) -> None:
        rows, knowledge = self._rows, Knowledge(self._prefix)
        found, todays, wanted = [], set[Instant](), _ImportedKeys(rows)
        for entry, event, held in (
            knowledge.statements(set(rows.ids), rows.period_range()) if len(rows) else ()
        ):
            found.append((entry.seq, wanted.among(held)))
            todays.update(event.read_as_today)
        flags = tuple(sorted({*rows.flags, *(flag for _, held in found for flag in held.flags)}))
        self._rows = rows.relabelled(rows.ids, flags)
        self._statements = [(seq, held.relabelled(rows.ids, flags)) for seq, held in found]
        self._todays = sorted(todays)
        # An implied withdrawal can move when a release is filled in, so stating it is news.
        self._held = History.folded(self._statements, only_stated=True)

    def _held_at(self, rows: Observations) -> Ints:
        held = self._held.facts
        return arrays.exactly_at(held.keys(), held.known_at, rows.keys(), rows.known_at)

    def _agrees(self, rows: Observations, held_at: Ints) -> Mask:
        agrees = held_at >= 0
        found = np.flatnonzero(agrees)
        agrees[found] = rows[found].agrees_with(self._held.facts[held_at[found]])
        return agrees

    def _adopt_todays_of_earlier_imports(self) -> None:
        """Give a repeated fact the `known_at` that it took when it was imported on its own date."""
        days = np.array([self._present.end_of_day(instant) for instant in self._todays], np.int64)
        if not (candidates := np.flatnonzero(np.isin(self._stated, days))).size:
            return
        known_at = self._rows.known_at.copy()
        for instant, day in zip(self._todays, days.tolist(), strict=True):
            at = candidates[self._stated[candidates] == day]
            then = evolve(self._rows[at], known_at=np.full(len(at), instant))
            known_at[at[self._agrees(then, self._held_at(then))]] = instant
        self._refuse_two_values(candidates)
        self._rows = evolve(self._rows, known_at=known_at)

    def _refuse_two_values(self, among: Ints) -> None:
        rows = self._rows[among]
        order = arrays.order_by(rows.keys(), rows.known_at)
        among, rows = among[order], rows[order]
        repeats = np.flatnonzero(~arrays.run_starts(rows.series, rows.period, rows.known_at))
        differing = repeats[~rows[repeats].agrees_with(rows[repeats - 1])]
        if len(differing):
            at = int(differing[np.argmin(self._origin[among[differing]])])
            raise InvalidInputError(
                f"{self._place(int(among[at]))}: {rows.key_text(at)} is {rows.value_text(at)} here, but "
                f"{rows.value_text(at - 1)} at {self._place(int(among[at - 1]))}, with the same known_at. "
                "Remove one, or give each its own known_at"
            )

    def _drop_duplicates(self) -> Ints:
        """Drop the rows that the files repeat, and return their origins."""
        is_first = arrays.run_starts(self._rows.series, self._rows.period, self._rows.known_at)
        if is_first.all():
            return np.zeros(0, np.int32)
        dropped = self._origin[~is_first]
        self._refuse_two_values(np.flatnonzero(~(is_first & np.roll(is_first, -1))))
        self._take(np.flatnonzero(is_first))
        return dropped

    def _compare(self) -> None:
        rows, held = self._rows, self._held.facts
        self._is_held, self._is_stale = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
        self._contradicted = np.zeros(0, np.int64)
        if not len(held):
            return
        held_at = self._held_at(rows)
        agrees = self._agrees(rows, held_at)
        self._is_held = agrees & ((rows.flag == 0) | (rows.flag == held.flag[held_at]))
        # A recorded whole vintage says that a key it lacks had no value then.
        in_vintage = arrays.exactly_at(held.keys(), held.known_at, rows.vintage_keys(), rows.known_at) >= 0
        self._contradicted = np.flatnonzero(np.where(held_at >= 0, ~agrees, in_vintage & rows.has_value()))
        if (undated := np.flatnonzero(self._stated == UNDATED)).size:
            self._compare_undated(undated)

    def _compare_undated(self, undated: Ints) -> None:
        """Mark an undated row as a repeat if its key ever had that value, and stale if it changed since."""
        rows, held_keys = self._rows[undated], self._held.facts.keys()
        first = np.searchsorted(held_keys, rows.keys())
        count = np.searchsorted(held_keys, rows.keys(), side="right") - first
        row, held_at = np.repeat(np.arange(len(rows)), count), arrays.spans(first, count)
        is_same = self._agrees(rows[row], held_at)
        is_same &= (rows.flag[row] == 0) | (rows.flag[row] == self._held.facts.flag[held_at])
        self._is_held[undated[row[is_same]]] = True
        history = History.folded(self._statements)
        latest = history.rows_at(rows.keys(), np.full(len(rows), END_OF_TIME))
        stands = (latest >= 0) & rows.agrees_with(history.facts[latest])
        self._is_stale[undated] = self._is_held[undated] & ~stands

    def _check_conflicts(self, is_wanted: Mask) -> bool:
        conflicts = self._contradicted[is_wanted[self._contradicted]]
        if len(conflicts) and not self._replace:
            row = int(conflicts[np.argmin(self._origin[conflicts])])
            held_at = int(self._held_at(self._rows[row : row + 1])[0])
            self._refuse_conflict(row, self._rows, row, held_at)
        return bool(len(conflicts))

    def _withdraw_what_vintages_lack(self) -> bool:
        """Withdraw values that a new whole vintage lacks at their own `known_at`, and say if any were."""
        rows, held = self._rows, self._held.facts
        if not len(held) or not rows.is_whole_vintage().any():
            return False
        keys = rows.keys()
        vintage = arrays.exactly_at(keys, rows.known_at, held.vintage_keys(), held.known_at)
        is_absent = arrays.exactly_at(keys, rows.known_at, held.keys(), held.known_at) < 0
        lacking = np.flatnonzero(held.has_value() & (vintage >= 0) & is_absent)
        if not len(lacking):
            return False
        withdrawn = held[lacking].as_withdrawn(held.known_at[lacking])
        if not self._replace:
            self._refuse_conflict(int(vintage[lacking[0]]), withdrawn, 0, int(lacking[0]))
        self._rows = Observations.joined([rows, withdrawn])
        self._origin = np.append(self._origin, self._origin[vintage[lacking]])
        self._stated = self._rows.known_at
        self._take(arrays.order_by(self._rows.keys(), self._rows.known_at))
        return True

    def _refuse_conflict(self, placed: int, rows: Observations, row: int, held_at: int) -> None:
        recorded = "a whole vintage without it"
        if held_at >= 0:
            recorded = f"{self._held.facts.value_text(held_at)} (seq {self._held.seq[held_at]})"
        raise ConflictError(
            f"{self._place(placed)}: {rows.key_text(row)} as known at "
            f"{shown(Instant(int(rows.known_at[row])), self._prefix.zone)} "
            f"has {rows.value_text(row)} here, but the ledger has {recorded}. {REPLACE_ADVICE}"
        )

    def _counts(self) -> Ints:
        # Each reading stands in for a future event, so that the fold says what each one changes.
        base, readings = self._prefix.seq + 1, len(self._ends)
        if not self._statements and readings == 1:
            if self._rows.has_value().all() and arrays.run_starts(self._rows.series, self._rows.period).all():
                return np.array([[len(self._rows) if kind is ChangeKind.FIRST else 0 for kind in ChangeKind]])
            # In pieces, so that the fold's columns stay small.
            pieces = (History.folded([(0, rows)]) for rows in _whole_series(self._rows))
            return sum(
                (piece.tally(piece.seq, 1) for piece in pieces), np.zeros((1, len(ChangeKind)), np.int64)
            )
        new = [(base, self._rows)]
        if readings > 1:
            reading = self._reading_of(self._origin)
            order = np.argsort(reading, kind="stable")
            parts = np.split(order, np.searchsorted(reading[order], np.arange(1, readings)))
            new = [(base + at, self._rows[rows]) for at, rows in enumerate(parts)]
        after = History.folded([*self._statements, *new])
        if self._statements:
            after = self._as_changes_to_held(after[after.seq >= base])
        return after.tally(after.seq - base, readings)

    def _as_changes_to_held(self, added: History) -> History:
        """Reclassify added rows: a repeat changes nothing, and a replacement revises what it replaces."""
        held_at = self._held_at(added.facts)
        agrees = self._agrees(added.facts, held_at)
        change = np.where(agrees, ChangeKind.NONE, added.change)
        replaced = np.flatnonzero((held_at >= 0) & ~agrees)
        had_value = self._held.facts.has_value()[held_at[replaced]]
        has_value = added.facts.has_value()[replaced]
        change[replaced] = np.where(
            has_value,
            np.where(had_value, ChangeKind.REVISION, ChangeKind.REINSTATEMENT),
            ChangeKind.WITHDRAWAL,
        )
        return evolve(added, change=change)


class _ImportedKeys:
    """Picks the recorded rows that bear on an import, so that a few corrections don't fold a long history."""

    def __init__(self, rows: Observations) -> None:
        self._rows = rows

    @cached_property
    def _keys(self) -> Ints:
        return arrays.distinct(self._rows.keys())

    @cached_property
    def _has_vintages(self) -> bool:
        return bool(self._rows.is_whole_vintage().any())

    def among(self, held: Observations) -> Observations:
        """Return the recorded rows that bear on the imported ones, relabelled with the imported ids."""
        held, keys = held.relabelled(self._rows.ids, held.flags), self._keys
        keep, held_keys = held.is_whole_vintage(), held.keys()
        near = keys[np.searchsorted(keys, held_keys[0]) : np.searchsorted(keys, held_keys[-1], "right")]
        first = np.searchsorted(held_keys, near)
        keep[arrays.spans(first, np.searchsorted(held_keys, near, "right") - first)] = True
        if self._has_vintages:
            keep |= arrays.position_in(keys, held.vintage_keys()) >= 0
        return held[np.flatnonzero(keep)]


def _whole_series(rows: Observations) -> Iterator[Observations]:
    starts = np.unique(np.searchsorted(rows.series, rows.series[::ROWS_AN_EVENT])).tolist()
    return (rows[start:end] for start, end in pairwise([*starts, len(rows)]))


def in_events(rows: Observations) -> Iterator[Observations]:
    """Split rows into event-sized pieces, between series where possible, so a read opens few events."""
    start = 0
    while start < len(rows):
        end = min(start + ROWS_AN_EVENT, len(rows))
        if end < len(rows) and rows.series[start] != rows.series[end]:
            end = start + int(np.searchsorted(rows.series[start:end], rows.series[end]))
        yield _compacted(rows[start:end])
        start = end


def _compacted(rows: Observations) -> Observations:
    """Drop the ids and flags that no row uses. The rows must be in order of series."""
    starts = np.flatnonzero(arrays.run_starts(rows.series))
    ids = tuple(map(rows.ids.__getitem__, rows.series[starts].tolist()))
    series = np.repeat(np.arange(len(ids), dtype=np.int32), np.diff(starts, append=len(rows)))
    rows = evolve(rows, ids=ids, series=series)
    return rows.compacted() if len(rows.flags) > 1 else rows
