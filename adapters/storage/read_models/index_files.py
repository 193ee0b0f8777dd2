"""The event index as files: one for the manifest with the growing blocks, and one for each finished part."""

import struct
from collections.abc import Callable, Iterator
from hashlib import sha256
from itertools import islice
from pathlib import Path

import numpy as np

from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.log import REWRITTEN, Log
from indexledger.adapters.storage.read_models.folder import BrokenModelError, ModelFolder, mismatch
from indexledger.domain.errors import DamagedLedgerError
from indexledger.projections.log.block_index import ROW, BlockIndex, Parts, digest_of
from indexledger.projections.log.cache import BoundedCache
from indexledger.projections.log.id_lists import IdLists

# The index that readers keep up to date, and the one whose digest a publication last recorded in the log.
LATEST, ATTESTED = "latest.index", "attested.index"
_PART = ".part"
_MAGIC = b"ilindex1"
_LENGTH = struct.Struct("<Q")
_CACHED_ROW_BYTES, _CACHED_LIST_BYTES = 8 * 2**20, 48 * 2**20
_BYTES_PER_NAME = 150
_EVENTS_PER_PROGRESS_REPORT = 256


class IndexFiles:
    """Keeps the parts of a log's event index. Each is checked against its digest whenever it is read.

    A part that can't be saved stays in memory, and a missing or damaged one is built again from the log.
    """

    def __init__(
        self, log: Log, folder: ModelFolder | None, progress: Callable[[str, int, int], None]
    ) -> None:
        self.folder, self._log, self._progress = folder, log, progress
        self._unsaved: dict[str, bytes] = {}
        self.after_fork()
        renew_after_fork(self)

    def after_fork(self) -> None:
        self._rows, self._lists = BoundedCache(_CACHED_ROW_BYTES), BoundedCache(_CACHED_LIST_BYTES)

    def load(self, name: str) -> BlockIndex | None:
        """Return a stored index, or None if there is none. Raise `BrokenModelError` if it is damaged."""
        if not self.folder or (data := self.folder.read(name)) is None:
            return None
        try:
            checksum, manifest, *open_parts = _pieces(data)
            if not data.startswith(_MAGIC) or sha256(manifest).digest() != checksum:
                raise BrokenModelError
            return BlockIndex.from_manifest(self, manifest, open_parts)
        except (struct.error, ValueError, LookupError, TypeError, AttributeError):
            raise BrokenModelError from None

    def save(self, name: str, index: BlockIndex) -> None:
        """Store an index under a name, if the folder can be written."""
        if self.folder:
            pieces = sha256(index.manifest).digest(), index.manifest, *index.open_parts.values()
            self.folder.save(name, [_MAGIC, *(_LENGTH.pack(len(piece)) + piece for piece in pieces)])

    def remove_other_parts(self, index: BlockIndex) -> None:
        """Delete the parts that another history of the log left behind."""
        if self.folder:
            self.folder.remove({*self.folder.names(_PART)} - {name + _PART for name in index.closed_parts()})

    def damaged_part(self, index: BlockIndex) -> Path | None:
        """Return the path of a part whose file is not what its name says, if there is one."""
        for digest in sorted(index.closed_parts()):
            if self.folder and (data := self.folder.read(digest + _PART)) and digest_of(data) != digest:
                return self.folder.path / (digest + _PART)
        return None

    def scan(self, after: StoredEntry | None) -> Iterator[StoredEntry]:
        """Yield the log's entries after this one, and report progress if there are many."""
        total = 0
        for count, entry in enumerate(self._log.scan(after), 1):
            if count % _EVENTS_PER_PROGRESS_REPORT == 0:
                total = total if total >= entry.seq else self._log.store.last_seq()
                self._progress("Indexing", entry.seq, total)
            yield entry

    def put(self, data: bytes) -> None:
        digest = digest_of(data)
        if self._stored(digest) is None and not (self.folder and self.folder.save(digest + _PART, [data])):
            self._unsaved[digest] = data

    def rows(self, digest: str, index: BlockIndex) -> np.ndarray:
        return self._rows.get_or_compute(
            digest, lambda: np.frombuffer(self._part(digest, index), ROW), lambda rows: rows.nbytes
        )

    def lists(self, digest: str, index: BlockIndex) -> IdLists:
        return self._lists.get_or_compute(
            digest,
            lambda: IdLists(self._part(digest, index)),
            lambda lists: _BYTES_PER_NAME * (len(lists.names) + len(lists.digests)) + lists.runs.nbytes,
        )

    def discarding_parts(self) -> Parts:
        """Return a place to build an index in only for its digest."""
        return _Forwarded(self, lambda part: None)

    def rebuilt(self, index: BlockIndex, on_part: Callable[[bytes], None]) -> BlockIndex:
        """Index the same events again from the log. Each finished part goes to `on_part`, and is not kept."""
        built = BlockIndex(_Forwarded(self, on_part)).followed_by(islice(self.scan(None), index.count))
        if built.hash != index.hash:
            raise DamagedLedgerError(index.count, REWRITTEN)
        return built

    def _part(self, digest: str, index: BlockIndex) -> bytes:
        if data := index.open_parts.get(digest) or self._stored(digest):
            return data
        found = []

        def restore(part: bytes) -> None:
            self.put(part)
            if digest_of(part) == digest:
                found.append(part)

        self.rebuilt(index, restore)
        if not found:
            raise mismatch(self.folder.path / LATEST if self.folder else LATEST)
        return found[0]

    def _stored(self, digest: str) -> bytes | None:
        if digest in self._unsaved or not self.folder:
            return self._unsaved.get(digest)
        data = self.folder.read(digest + _PART)
        return data if data and digest_of(data) == digest else None


class _Forwarded:
    """Parts that are read as usual, and handed to a function when they are finished."""

    def __init__(self, files: IndexFiles, put: Callable[[bytes], None]) -> None:
        self._files, self._put = files, put

    def put(self, data: bytes) -> None:
        self._put(data)

    def rows(self, digest: str, index: BlockIndex) -> np.ndarray:
        return self._files.rows(digest, index)

    def lists(self, digest: str, index: BlockIndex) -> IdLists:
        return self._files.lists(digest, index)


def _pieces(data: bytes) -> Iterator[bytes]:
    at = len(_MAGIC)
    while at < len(data):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(data, at)[0]
        yield data[start:at]
