"""Keeps a log's values compacted into segments, so that a whole series needs no event for each day.

Imported values and the ledger's own levels each have a chain of segments. A full segment holds about a year
of 4,000 daily series. New events become a small segment, and several small ones are merged.
"""

from collections.abc import Callable, Iterator, Set
from contextlib import suppress
from itertools import islice
from typing import cast

from indexledger.adapters.storage.lazy_entries import Fronts
from indexledger.adapters.storage.read_models.folder import BrokenModelError, ModelFolder, mismatch
from indexledger.adapters.storage.read_models.segment_files import Contents, Segment
from indexledger.domain.errors import DamagedLedgerError
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import MOST_FLAGS, Observations
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.selection import Selection
from indexledger.projections.log.stated_rows import StatedRows
from indexledger.projections.log.value_chains import CHAINS, Compacted

# A question that opens this many events after the last segment has them compacted.
LONGEST_TAIL = 8
MOST_ROWS, MOST_EVENTS = 1_000_000, 25_000
_MOST_SMALL_SEGMENTS = 8
_SUFFIX = ".segment"


class Segments:
    """The segments in one ledger's folder of read models."""

    def __init__(
        self, folder: ModelFolder, fronts: Fronts, progress: Callable[[str, int, int], None]
    ) -> None:
        self._folder, self._fronts, self._progress = folder, fronts, progress
        self._opened: dict[str, Segment] = {}

    def rows(self, prefix: Prefix, chain: str, selection: Selection) -> Compacted:
        """Return the selected series' rows from a chain, which is brought up to date first if that pays."""
        for _ in range(2):
            segments = self._up_to_date(prefix, chain, selection)
            found: list[tuple[Ints, Observations]] = []
            periods, ids = selection.periods, selection.ids or set()
            try:
                for segment in segments:
                    heading = segment.heading
                    low, high = heading.periods
                    if heading.after < prefix.seq and (
                        not periods or (low <= periods[1] and high >= periods[0])
                    ):
                        found += segment.rows_of(ids)
                return Compacted(segments[-1].heading.through if segments else 0, found)
            except BrokenModelError:
                self._forget(segment.path.name)
        return Compacted(0, [])

    def check(self, prefix: Prefix) -> int:
        """Compare each segment with the log, refuse one that differs, and return how many match."""
        checked = 0
        for name in self._folder.names(_SUFFIX):
            path, chain = self._folder.path / name, name.partition("-")[0]
            try:
                heading = (segment := Segment(path)).heading
                # One that another history left here is never read.
                if chain not in CHAINS or not self._is_of_this_log(segment) or heading.through > prefix.seq:
                    continue
                built = next(self._built(prefix.cut_at(heading.through), chain, heading.after), None)
                if built != segment.contents():
                    raise BrokenModelError
                checked += 1
            except BrokenModelError:
                # Another process may have merged it away meanwhile.
                if path.exists():
                    raise mismatch(path) from None
        return checked

    def _up_to_date(self, prefix: Prefix, chain: str, selection: Selection) -> list[Segment]:
        segments = self._chain(chain)
        end = segments[-1].heading.through if segments else 0
        tail = prefix.matching_newest_first(selection._replace(first_seq=end + 1))
        if len([*islice(tail, LONGEST_TAIL)]) < LONGEST_TAIL or not self._folder.can_save():
            return segments
        full = [segment.heading.through for segment in segments if segment.heading.is_full]
        if sum(segment.heading.after >= max(full, default=0) for segment in segments) >= _MOST_SMALL_SEGMENTS:
            end = max(full, default=0)
        for contents in self._built(prefix, chain, end):
            name = f"{chain}-{contents.heading.after:010}-{contents.heading.through:010}{_SUFFIX}"
            self._opened.pop(name, None)
            if not self._folder.save(name, contents.stored()):
                break
        segments = self._chain(chain)
        in_use, end = {each.path.name for each in segments}, segments[-1].heading.through if segments else 0
        for name in self._names(chain):
            if name not in in_use and name < f"{chain}-{end:010}":
                self._forget(name)
        return segments

    def _chain(self, chain: str) -> list[Segment]:
        """Return segments that follow one another from the start of the log, preferring the longest."""
        names = self._names(chain)
        starting: dict[str, list[str]] = {}
        for name in reversed(names):
            starting.setdefault(name.split("-")[1], []).append(name)
        segments, end = [], 0
        while segment := next(filter(None, map(self._open, starting.get(f"{end:010}", ()))), None):
            if segment.heading.after != end:
                break
            segments.append(segment)
            end = segment.heading.through
        return segments

    def _names(self, chain: str) -> list[str]:
        return [name for name in self._folder.names(_SUFFIX) if name.startswith(f"{chain}-")]

    def _open(self, name: str) -> Segment | None:
        if (segment := self._opened.get(name)) is None:
            with suppress(BrokenModelError):
                if self._is_of_this_log(found := Segment(self._folder.path / name)):
                    segment = self._opened[name] = found
        return segment

    def _forget(self, name: str) -> None:
        self._opened.pop(name, None)
        self._folder.remove([name])

    def _is_of_this_log(self, segment: Segment) -> bool:
        heading = segment.heading
        with suppress(DamagedLedgerError):
            is_in_range = 0 <= heading.after < heading.through < 2**31
            return is_in_range and self._fronts.entry(heading.through).hash == heading.hash
        return False

    def _built(self, prefix: Prefix, chain: str, after: int) -> Iterator[Contents]:
        """Yield the segments for a chain's events after a seq. Voided events are kept, for earlier seqs."""
        statements: list[StatedRows] = []
        count, flags = 0, set[str]()
        for entry in _entries(prefix, CHAINS[chain], after):
            rows = cast(ValuesStated, entry.event()).observations
            statements.append((entry.seq, rows))
            count += len(rows)
            flags.update(rows.flags)
            if len(statements) % 64 == 0:
                self._progress("Compacting", entry.seq, prefix.seq)
            if count >= MOST_ROWS or len(statements) >= MOST_EVENTS or len(flags) > MOST_FLAGS:
                yield Contents.of(after, entry.hash, statements, is_full=True)
                after, statements, count, flags = entry.seq, [], 0, set()
        if statements:
            yield Contents.of(after, entry.hash, statements, is_full=False)


def _entries(prefix: Prefix, topics: Set[str], after: int) -> Iterator[Entry]:
    for start in range(after, prefix.seq, MOST_EVENTS):
        page = prefix.cut_at(min(start + MOST_EVENTS, prefix.seq))
        yield from page.matching(Selection(topics, first_seq=start + 1))
