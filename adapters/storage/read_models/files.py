"""Panels as files. Each names the event that it was built to, and may be deleted at any time."""

import json
import mmap
import os
import zlib
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

import numpy as np
from attrs import frozen

from indexledger.adapters.storage.read_models.folder import BrokenModelError, ModelFolder
from indexledger.domain.values.arrays import Floats
from indexledger.projections.series.panel_model import PanelModel

_MAGIC = b"ilpanel1"
# The magic, then the length and CRC-32 of the JSON that follows.
_FRONT_BYTES = 24
_WORD = np.dtype("<u8")


@frozen(eq=False)
class StoredPanel:
    """One field's panel in a memory-mapped file, built up to the event with this seq and hash."""

    field: str
    seq: int
    hash: str
    ids: tuple[str, ...]
    row_of: dict[str, int]
    _file: mmap.mmap
    _path: Path
    _status: os.stat_result
    _start: int
    _periods: int
    _listed: int

    def is_on_disk(self) -> bool:
        """Return whether the file is still the one that was opened."""
        try:
            now = self._path.stat()
        except OSError:
            return False
        return os.path.samestat(now, self._status) and now.st_ctime_ns == self._status.st_ctime_ns

    def model(self, rows: Sequence[int] | None = None) -> PanelModel:
        """Return a private copy of all rows or the given ones, checked against their checksums."""
        if rows is not None:
            whole, sums = self._arrays(self._file)
            model, sums = whole.of_rows(rows), sums[list(rows)]
        else:
            try:
                with self._path.open("rb") as opened:
                    if not os.path.samestat(os.fstat(opened.fileno()), self._status):
                        raise BrokenModelError
                    model, sums = self._arrays(mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_COPY))
            except (OSError, ValueError):
                raise BrokenModelError from None
        if not np.array_equal(_sums(model.latest), sums):
            raise BrokenModelError
        return model

    def _arrays(self, memory: mmap.mmap) -> tuple[PanelModel, np.ndarray]:
        sizes = [self._periods] * 2 + [self._listed] * 3 + [len(self.ids)]
        words = np.frombuffer(memory, "<i8", offset=self._start)
        periods, usual, cell, known_at, value, sums, latest = np.split(words, np.cumsum(sizes))
        matrix = latest.view("<f8").reshape(len(self.ids), self._periods)
        model = PanelModel(self.ids, periods, usual, matrix, cell, known_at, value.view("<f8"))
        return model, sums.view(_WORD)


class ReadModels:
    """One ledger's stored panels."""

    def __init__(self, folder: ModelFolder) -> None:
        self.folder = folder
        self._opened: dict[str, StoredPanel] = {}

    def path_of(self, field: str) -> Path:
        """Return the path of a field's panel, whether or not it exists."""
        return self.folder.path / f"{sha256(field.encode()).hexdigest()[:16]}.panel"

    def paths(self) -> list[Path]:
        """Return the path of every stored panel."""
        return sorted(self.folder.path.glob("*.panel"))

    def panel(self, field: str) -> StoredPanel | None:
        """Return a field's stored panel, or None if it is missing or broken."""
        if not ((found := self._opened.get(field)) and found.is_on_disk()):
            try:
                found = self._opened[field] = read_panel(self.path_of(field))
            except (OSError, BrokenModelError):
                return None
        return found if found.field == field else None

    def save(self, field: str, seq: int, hash: str, model: PanelModel) -> None:
        """Store a panel. A failure is ignored: it only slows the next read."""
        columns = model.periods, model.usual_known_at, model.cell, model.known_at
        lists = b"".join(
            [
                *(c.astype("<i8").tobytes() for c in columns),
                model.value.astype("<f8").tobytes(),
                _sums(model.latest).tobytes(),
            ]
        )
        about = {
            "field": field,
            "seq": seq,
            "hash": hash,
            "ids": model.ids,
            "periods": len(model.periods),
            "listed": len(model.cell),
        }
        text = json.dumps(about).encode()
        text += b" " * (-len(text) % 8)
        front = _MAGIC + np.array([len(text), zlib.crc32(lists, zlib.crc32(text))], _WORD).tobytes()
        self.folder.save(
            self.path_of(field).name, [front, text, lists, model.latest.astype("<f8", copy=False).data]
        )


def read_panel(path: Path) -> StoredPanel:
    """Open a panel's file, or raise `BrokenModelError` if it is damaged."""
    with path.open("rb") as opened:
        status = os.fstat(opened.fileno())
        try:
            memory = mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)
            length, crc = np.frombuffer(memory[len(_MAGIC) : _FRONT_BYTES], _WORD).tolist()
            about = json.loads(memory[_FRONT_BYTES : _FRONT_BYTES + length])
            ids, periods, listed = tuple(about["ids"]), about["periods"], about["listed"]
            start = _FRONT_BYTES + length
            end = start + 8 * (2 * periods + 3 * listed + len(ids))
            is_whole = memory[: len(_MAGIC)] == _MAGIC and len(memory) == end + 8 * periods * len(ids)
            if not is_whole or zlib.crc32(memory[_FRONT_BYTES:end]) != crc:
                raise BrokenModelError
            row_of = {name: row for row, name in enumerate(ids)}
            field, seq, digest = about["field"], about["seq"], about["hash"]
            return StoredPanel(field, seq, digest, ids, row_of, memory, path, status, start, periods, listed)
        except (ValueError, LookupError, TypeError, OverflowError):
            raise BrokenModelError from None


def _sums(latest: Floats) -> np.ndarray:
    """Return a quick checksum of each row. It catches damage; only `verify` catches a deliberate edit."""
    return np.asarray(latest.view(np.uint64).sum(axis=1), _WORD)
