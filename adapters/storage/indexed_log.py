"""An open log's latest prefix, which costs the same to get however long the log is.

The event index covers all but the last few entries. An ordinary read uses the stored index if the log has
the index's last hash. A publication records the index's digest in the log, and whatever must rest on the log
alone uses a stored index only under such a digest. Otherwise it reads every header.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING

from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.lazy_entries import Fronts, LazyEntries
from indexledger.adapters.storage.log import REWRITTEN, Log
from indexledger.adapters.storage.read_models.folder import BrokenModelError, ModelFolder, mismatch
from indexledger.adapters.storage.read_models.index_files import ATTESTED, LATEST, IndexFiles
from indexledger.domain.errors import DamagedLedgerError
from indexledger.domain.log.events import Event, LogIndexed
from indexledger.domain.publication.levels import LevelsPublished
from indexledger.projections.log.append_only import appended
from indexledger.projections.log.block_index import BlockIndex
from indexledger.projections.log.cache import Memo
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.selection import Selection
from indexledger.projections.log.value_chains import Compacted

if TYPE_CHECKING:
    from indexledger.adapters.storage.read_models.segments import Segments

# A shorter log is read whole. A longer one that stays open is indexed whenever it has grown by this much.
FEWEST_INDEXED = 256
# A publication in a shorter log does not record the index's digest.
FEWEST_ATTESTED = 256
# A ledger that is asked more often than this is a server's or a notebook's, and keeps a memo.
_LOOKS_OF_A_COMMAND = 20


class IndexedLog:
    """Keeps a log's latest prefix, and its stored event index, up to date. Threads may share it."""

    def __init__(self, log: Log, progress: Callable[[str, int, int], None]) -> None:
        self._log, self._progress = log, progress
        # The prefix, its last entry, and whether it rests on the log alone. They change together.
        self._latest: tuple[Prefix, StoredEntry | None, bool] = Prefix(()), None, True
        # A prefix, and the same one with segments.
        self._for_reads = Prefix(()), Prefix(())
        self._looks = 0
        self.after_fork()
        renew_after_fork(self)

    def after_fork(self) -> None:
        self._lock = threading.Lock()

    def prefix(self) -> Prefix:
        """Return the log up to its latest commit, for an ordinary read."""
        prefix = self.prefix_from_index()
        if not prefix.earlier or not self._files.folder:
            return prefix
        source, for_reads = self._for_reads
        if source is not prefix:
            memo, for_reads = for_reads.memo, prefix.with_recent(prefix.recent)
            # What is remembered from segments must never reach a writer, so reads have a memo of their own.
            for_reads.memo, for_reads.segments = memo, self
            self._for_reads = prefix, for_reads
        if prefix.memo and not for_reads.memo:
            for_reads.memo = Memo()
        return for_reads

    def rows(self, prefix: Prefix, chain: str, selection: Selection) -> Compacted:
        """Return rows from the segments, whose code is loaded only by a read that wants them."""
        return self._segments.rows(prefix, chain, selection)

    def prefix_from_index(self) -> Prefix:
        """Return the log up to its latest commit, trusting the stored index."""
        with self._lock:
            is_first = self._latest[1] is None
            if is_first and self._log.store.last_seq() >= FEWEST_INDEXED:
                self._start_from(self._stored(LATEST), is_from_log=False)
            return self._caught_up(saves=is_first)

    def prefix_from_log(self) -> Prefix:
        """Return the log up to its latest commit, in a form that no change to a read model can affect."""
        with self._lock:
            _, last, is_from_log = self._latest
            if (last is None and self._log.store.last_seq() >= FEWEST_INDEXED) or not is_from_log:
                self._check_still_has(last)
                self._start_from(self._attested(), is_from_log=True)
            return self._caught_up(saves=last is None)

    def reindexed(self, prefix: Prefix) -> Prefix:
        """Return the same prefix with an index that is built afresh, from every header in the log."""
        if not prefix.earlier:
            return prefix
        index = BlockIndex(self._files).followed_by(islice(self._files.scan(None), prefix.seq))
        if index.hash != prefix.head.hash:
            raise DamagedLedgerError(prefix.seq, REWRITTEN)
        return self._prefix_of(index)

    def index_to_attest(self, prefix: Prefix, events: Sequence[Event]) -> BlockIndex | None:
        """Return the prefix's index, if the commit of these events should record its digest."""
        if prefix.seq < FEWEST_ATTESTED or not any(isinstance(event, LevelsPublished) for event in events):
            return None
        return self._index_of(prefix).followed_by(prefix.recent)

    def keep_attested(self, index: BlockIndex) -> None:
        """Store an index whose digest has been recorded, for the next writer on this machine."""
        self._files.save(ATTESTED, index)

    def check_stored(self) -> int:
        """Compare each stored index and segment with the log. Refuse one that differs, or count them."""
        checked, built = 0, BlockIndex(self._files.discarding_parts())
        if not (folder := self._files.folder):
            return 0
        stored = []
        for name in (ATTESTED, LATEST):
            try:
                index = self._files.load(name)
            except BrokenModelError:
                raise mismatch(folder.path / name) from None
            # One that another history left here is never read.
            if index and self._last_entry_of(index):
                stored.append((index.count, name, index))
        entries = self._files.scan(None)
        for count, name, index in sorted(stored):
            built = built.followed_by(islice(entries, count - built.count))
            if built.digest != index.digest:
                raise mismatch(folder.path / name)
            if damaged := self._files.damaged_part(index):
                raise mismatch(damaged)
            checked += 1
        if folder.names(".segment"):
            checked += self._segments.check(self.prefix_from_log())
        return checked

    @cached_property
    def _files(self) -> IndexFiles:
        return IndexFiles(self._log, ModelFolder.of(self._log), self._progress)

    @cached_property
    def _fronts(self) -> Fronts:
        return Fronts(self._log, self._files)

    @cached_property
    def _segments(self) -> "Segments":
        from indexledger.adapters.storage.read_models.segments import Segments

        assert self._files.folder
        return Segments(self._files.folder, self._fronts, self._progress)

    def _start_from(self, index: BlockIndex | None, *, is_from_log: bool) -> None:
        if index and (last := self._last_entry_of(index)):
            self._fronts.remember(last)
            self._latest = self._prefix_of(index), last, is_from_log
        else:
            self._latest = Prefix(()), None, True

    def _caught_up(self, *, saves: bool) -> Prefix:
        """Read what the log has gained. With `saves`, even one new entry is added to a stored index."""
        prefix, last, is_from_log = self._latest
        entries = self._files.scan(last)
        new = list(islice(entries, FEWEST_INDEXED))
        if new and (len(prefix.recent) + len(new) >= FEWEST_INDEXED or (saves and prefix.earlier)):
            index = self._index_of(prefix).followed_by(chain(prefix.recent, new, entries))
            self._files.save(LATEST, index)
            if last is None:
                self._files.remove_other_parts(index)
            last = new[-1] if new[-1].seq == index.count else self._log.entry(index.count)
            if last.hash != index.hash:
                raise DamagedLedgerError(index.count, REWRITTEN)
            self._fronts.remember(last)
            memo, prefix = prefix.memo, self._prefix_of(index)
            prefix.memo = memo
        elif new:
            prefix, last = prefix.with_recent(appended(prefix.recent, new)), new[-1]
        self._latest = prefix, last, is_from_log
        if last:
            self._log.note_read(last)
        self._looks += 1
        if prefix.memo is None and self._looks > _LOOKS_OF_A_COMMAND:
            prefix.memo = Memo()
        return prefix

    def _prefix_of(self, index: BlockIndex) -> Prefix:
        return Prefix((), LazyEntries(self._fronts, index, index.count))

    def _index_of(self, prefix: Prefix) -> BlockIndex:
        earlier = prefix.earlier
        return earlier.index_of_log if isinstance(earlier, LazyEntries) else BlockIndex(self._files)

    def _stored(self, name: str) -> BlockIndex | None:
        with suppress(BrokenModelError):
            return self._files.load(name)
        return None

    def _attested(self) -> BlockIndex | None:
        """Return the stored index whose digest is in the log, at the end of the commit that follows it."""
        # If the log lacks these entries, it is read from the start, which reports any damage in its place.
        with suppress(DamagedLedgerError):
            if index := self._stored(ATTESTED):
                entry = self._log.entry(self._log.entry(index.count + 1).header.commit_last)
                event = entry.event() if entry.header.topic == LogIndexed.topic else None
                if isinstance(event, LogIndexed) and event.sha256 == index.digest:
                    return index
        return None

    def _last_entry_of(self, index: BlockIndex) -> StoredEntry | None:
        """Return the log's entry at the end of the index, if it is the one that was indexed."""
        if not 0 < index.count < 2**31:
            return None
        with suppress(DamagedLedgerError):
            entry = self._log.entry(index.count)
            return entry if entry.hash == index.hash else None
        return None

    def _check_still_has(self, entry: StoredEntry | None) -> None:
        if entry:
            next(self._log.scan(entry, page=1), None)
