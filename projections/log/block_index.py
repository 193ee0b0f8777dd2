"""The event index in the form that is stored: each topic's headers, in blocks that a query can skip.

A block has two parts, its rows and its lists of ids, and each part is named by its SHA-256. The manifest
lists every block with its parts' names, so the manifest's own digest stands for the whole index. The index
depends on the log alone, and not on the steps in which it was built.
"""

import json
import struct
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple, Protocol, Self

import numpy as np

from indexledger.domain.log.entries import Entry
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.projections.log.id_lists import IdLists, IdListsBuilder
from indexledger.projections.log.selection import Selection

ROWS_PER_BLOCK = 2_048
# A block also closes when its lists have this many ids and runs.
_LARGEST_LISTS = 100_000
# Blocks with no more lists and ids than these put them in a standard order, so that they share one part.
_MOST_SHARED_LISTS, _MOST_SHARED_IDS = 512, 8_192
_VERSION = 1
NO_PERIOD = -1

_NUMBERS = (
    *("seq", "size", "list", "commit_first", "commit_last"),
    *("recorded_at", "known_from", "known_to", "period_from", "period_to"),
)
ROW = np.dtype([*((name, "<i8") for name in _NUMBERS), ("hash", "V32")])
_PACKED_ROW = struct.Struct(f"<{len(_NUMBERS)}q32s")


class Block(NamedTuple):
    """The names of a block's two parts, and the bounds of its events."""

    rows: str
    lists: str
    is_closed: bool
    first_seq: int
    last_seq: int
    known_from: int
    known_to: int
    # The latest `known_from`: by then something of every event was known.
    all_known_from: int
    period_from: int
    period_to: int

    def may_hold(self, selection: Selection, last_seq: int) -> bool:
        """Return whether the bounds allow any of the events to be selected."""
        periods, since = selection.periods, selection.known_since
        return (
            self.last_seq >= selection.first_seq
            and self.first_seq <= last_seq
            and self.known_from <= selection.known_by
            and (since is None or self.known_to >= since)
            and (not periods or (self.period_from <= periods[1] and self.period_to >= periods[0]))
        )


class Parts(Protocol):
    """Where the parts of closed blocks are kept. They never change."""

    def put(self, data: bytes) -> None:
        """Keep a part under its digest."""

    def rows(self, digest: str, index: "BlockIndex") -> np.ndarray:
        """Return the rows in one of the index's parts."""

    def lists(self, digest: str, index: "BlockIndex") -> IdLists:
        """Return the lists of ids in one of the index's parts."""


class Found(NamedTuple):
    """The selected rows of one block."""

    topic: str
    rows: np.ndarray
    lists: IdLists


def digest_of(data: bytes) -> str:
    """Return the name of a part or a manifest."""
    return sha256(data).hexdigest()


class BlockIndex:
    """An unchanging index of the log's first `count` events, of which the last has this `hash`."""

    def __init__(
        self,
        parts: Parts,
        count: int = 0,
        hash: str = "",
        blocks: Mapping[str, tuple[Block, ...]] = {},
        open_parts: Mapping[str, bytes] = {},
    ) -> None:
        self.parts, self.count, self.hash, self.blocks = parts, count, hash, blocks
        # Each topic's last block is still growing, so its parts stay with the manifest.
        names = (name for each in blocks.values() if not each[-1].is_closed for name in each[-1][:2])
        self.open_parts = {name: open_parts[name] for name in sorted(names)}

    @classmethod
    def from_manifest(cls, parts: Parts, manifest: bytes, open_parts: Iterable[bytes]) -> Self | None:
        """Return the index that a manifest describes, or None if it is in another release's layout."""
        stated = json.loads(manifest)
        if stated["version"] != _VERSION:
            return None
        blocks = {topic: tuple(map(Block._make, each)) for topic, each in stated["blocks"].items()}
        held = {digest_of(part): part for part in open_parts}
        return cls(parts, int(stated["count"]), stated["hash"], blocks, held)

    @cached_property
    def manifest(self) -> bytes:
        """The list of blocks, as JSON."""
        stated = {"version": _VERSION, "count": self.count, "hash": self.hash, "blocks": self.blocks}
        return json.dumps(stated, sort_keys=True, separators=(",", ":")).encode()

    @property
    def digest(self) -> str:
        """The SHA-256 that stands for the whole index."""
        return digest_of(self.manifest)

    def closed_parts(self) -> set[str]:
        """Return the names of the parts that are kept apart from the manifest."""
        closed = (block for each in self.blocks.values() for block in each if block.is_closed)
        return {name for block in closed for name in (block.rows, block.lists)}

    def followed_by(self, entries: Iterable[Entry]) -> "BlockIndex":
        """Return the index with the log's next entries. It holds one block of each topic in memory."""
        blocks, held = dict(self.blocks), dict(self.open_parts)
        growing: dict[str, _GrowingBlock] = {}
        last = None
        for last in entries:
            if (topic := last.header.topic) not in growing:
                growing[topic] = _GrowingBlock()
                if (earlier := blocks.setdefault(topic, ())) and not earlier[-1].is_closed:
                    growing[topic].resume(held[earlier[-1].rows], held[earlier[-1].lists])
                    blocks[topic] = earlier[:-1]
            if growing[topic].add(last):
                block, parts = growing.pop(topic).finished(is_closed=True)
                blocks[topic] += (block,)
                for part in parts.values():
                    self.parts.put(part)
        for topic, unfinished in growing.items():
            block, parts = unfinished.finished(is_closed=False)
            blocks[topic] += (block,)
            held |= parts
        return self if last is None else BlockIndex(self.parts, last.seq, last.hash, blocks, held)

    def hash_at(self, topic: str, seq: int) -> str | None:
        """Return the hash of the event with this topic and seq, if there is one."""
        blocks = self.blocks.get(topic, ())
        if (at := bisect_left(blocks, seq, key=lambda block: block.last_seq)) == len(blocks):
            return None
        rows = self.parts.rows(blocks[at].rows, self)
        return bytes(rows["hash"][rows["seq"] == seq].tobytes()).hex()

    def select(self, selection: Selection, last_seq: int, *, backwards: bool = False) -> Iterator[Found]:
        """Yield the selected rows up to `last_seq`, a topic at a time and a block at a time."""
        touched: dict[str, Mask] = {}
        for topic in selection.topics & self.blocks.keys():
            for block in self.blocks[topic][:: -1 if backwards else 1]:
                if block.may_hold(selection, last_seq):
                    yield from self._in_block(topic, block, selection, last_seq, touched)

    def select_once_per_list(self, selection: Selection, last_seq: int) -> Iterator[Found]:
        """Yield selected rows among which is every list of ids that `select` would give.

        Years of publications have the same lists in each block, and only one of those blocks is read.
        """
        voided, is_narrowed = sorted(selection.voided), selection.periods or selection.known_since is not None
        exhausted: set[str] = set()
        for topic in selection.topics & self.blocks.keys():
            for block in self.blocks[topic]:
                if block.lists in exhausted or not block.may_hold(selection, last_seq):
                    continue
                for found in self._in_block(topic, block, selection, last_seq, {}):
                    yield found._replace(rows=found.rows[np.unique(found.rows["list"], return_index=True)[1]])
                if (
                    not is_narrowed
                    and selection.first_seq <= block.first_seq <= block.last_seq <= last_seq
                    and block.all_known_from <= selection.known_by
                    and bisect_left(voided, block.first_seq) == bisect_left(voided, block.last_seq + 1)
                ):
                    exhausted.add(block.lists)

    def _in_block(
        self, topic: str, block: Block, selection: Selection, last_seq: int, touched: dict[str, Mask]
    ) -> Iterator[Found]:
        """Yield a block's selected rows, if it has any. `touched` remembers which lists have the ids."""
        if selection.ids is not None:
            if block.lists not in touched:
                touched[block.lists] = self.parts.lists(block.lists, self).touching(selection.ids)
            if not touched[block.lists].any():
                return
        rows = self.parts.rows(block.rows, self)
        if len(rows := rows[_are_selected(rows, selection, last_seq, touched.get(block.lists))]):
            yield Found(topic, rows, self.parts.lists(block.lists, self))


def _are_selected(rows: np.ndarray, selection: Selection, last_seq: int, lists: Mask | None) -> Mask:
    seqs = rows["seq"]
    is_selected: Mask = (seqs >= selection.first_seq) & (seqs <= last_seq)
    if selection.known_by != END_OF_TIME:
        is_selected &= rows["known_from"] <= selection.known_by
    if selection.known_since is not None:
        is_selected &= rows["known_to"] >= selection.known_since
    if periods := selection.periods:
        reaches = (rows["period_to"] >= periods[0]) | (rows["period_to"] == NO_PERIOD)
        is_selected &= (rows["period_from"] <= periods[1]) & reaches
    if lists is not None:
        is_selected &= lists[rows["list"]]
    if selection.voided:
        is_selected[is_selected] = [seq not in selection.voided for seq in seqs[is_selected].tolist()]
    return is_selected


class _GrowingBlock:
    def __init__(self) -> None:
        self._rows, self._lists = bytearray(), IdListsBuilder()

    def resume(self, rows: bytes, lists: bytes) -> None:
        self._rows, self._lists = bytearray(rows), IdListsBuilder.continuing(IdLists(lists))

    def add(self, entry: Entry) -> bool:
        """Add an entry, and return whether the block is full."""
        header = entry.header
        if (position := self._lists.position_of.get(header.ids_sha256)) is None:
            position = self._lists.add(header.ids_sha256, entry.ids())
        self._rows += _PACKED_ROW.pack(
            header.seq,
            entry.size,
            position,
            header.commit_first,
            header.commit_last,
            header.recorded_at,
            header.known_from,
            header.known_to,
            NO_PERIOD if header.period_from is None else header.period_from,
            NO_PERIOD if header.period_to is None else header.period_to,
            bytes.fromhex(entry.hash),
        )
        # One list alone may pass the limit, and a feed that repeats it should still fill its block.
        is_large = self._lists.size >= _LARGEST_LISTS and len(self._lists.position_of) > 1
        return is_large or len(self._rows) >= ROWS_PER_BLOCK * ROW.itemsize

    def finished(self, *, is_closed: bool) -> tuple[Block, dict[str, bytes]]:
        """Return the block, and its two parts by name."""
        rows, lists = np.frombuffer(self._rows, ROW).copy(), self._lists
        if is_closed and len(lists.position_of) <= _MOST_SHARED_LISTS and lists.size <= _MOST_SHARED_IDS:
            lists = lists.in_order_of_digest()
            moved_to = np.array([lists.position_of[digest] for digest in self._lists.position_of])
            rows["list"] = moved_to[rows["list"]]
        parts = {digest_of(part): part for part in (rows.tobytes(), lists.to_bytes())}
        rows_name, lists_name = parts
        block = Block(
            rows_name,
            lists_name,
            is_closed,
            first_seq=int(rows["seq"][0]),
            last_seq=int(rows["seq"][-1]),
            known_from=int(rows["known_from"].min()),
            known_to=int(rows["known_to"].max()),
            all_known_from=int(rows["known_from"].max()),
            period_from=int(rows["period_from"].min()),
            period_to=END_OF_TIME if (rows["period_to"] == NO_PERIOD).any() else int(rows["period_to"].max()),
        )
        return block, parts
