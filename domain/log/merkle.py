"""The Merkle tree of RFC 6962, section 2.1, with its inclusion and consistency proofs."""

from collections.abc import Iterable, Sequence
from hashlib import sha256


def leaf_hash(data: bytes) -> bytes:
    """Return the hash of a leaf that holds this data."""
    return sha256(b"\0" + data).digest()


def _node(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()


def _root_of(peaks: Sequence[bytes]) -> bytes:
    """Return the root of a range from the roots of the full subtrees that cover it, largest first."""
    root = peaks[-1] if peaks else sha256().digest()
    for peak in peaks[-2::-1]:
        root = _node(peak, root)
    return root


def _left_size(size: int) -> int:
    """The largest power of two below a size of two or more."""
    return 1 << ((size - 1).bit_length() - 1)


class RunningRoot:
    """The root of a growing tree, kept in memory that grows with the logarithm of its size."""

    def __init__(self) -> None:
        self.size = 0
        self._peaks: list[bytes] = []

    @classmethod
    def before(cls, index: int, size: int, proof: Sequence[bytes]) -> "RunningRoot":
        """Return the tree of the leaves before leaf `index`, which are the left siblings in its proof."""
        running, sides = cls(), _siblings_on_the_left(index, size - 1)
        running.size = index
        running._peaks = [sibling for sibling, is_left in zip(proof, sides, strict=True) if is_left][::-1]
        return running

    def add(self, data: bytes) -> None:
        peak, carries = leaf_hash(data), self.size
        while carries & 1:
            peak, carries = _node(self._peaks.pop(), peak), carries >> 1
        self._peaks.append(peak)
        self.size += 1

    def root(self) -> bytes:
        return _root_of(self._peaks)


class MerkleTree:
    """A tree that keeps every full subtree, so that a proof takes logarithmic time. Leaves count from 0."""

    def __init__(self, leaves: Iterable[bytes]) -> None:
        self._levels = [[leaf_hash(data) for data in leaves]]
        self.size = len(self._levels[0])
        while len(level := self._levels[-1]) > 1:
            self._levels.append(list(map(_node, level[::2], level[1::2])))

    def root(self, size: int) -> bytes:
        """Return the root of the first `size` leaves."""
        return self._subtree(0, size)

    def inclusion_proof(self, index: int, size: int) -> list[bytes]:
        """Return the hashes that prove leaf `index` to be in the tree of the first `size` leaves."""
        start, end, siblings = 0, size, []
        while end - start > 1:
            middle = start + _left_size(end - start)
            siblings.append(self._subtree(middle, end) if index < middle else self._subtree(start, middle))
            start, end = (start, middle) if index < middle else (middle, end)
        return siblings[::-1]

    def consistency_proof(self, old_size: int, size: int) -> list[bytes]:
        """Return the hashes that prove the tree of `size` leaves to extend that of `old_size` leaves."""
        start, end, hashes = 0, size, []
        while end > old_size:
            middle = start + _left_size(end - start)
            hashes.append(self._subtree(middle, end) if old_size <= middle else self._subtree(start, middle))
            start, end = (start, middle) if old_size <= middle else (middle, end)
        # The verifier already has the old root, and needs only a subtree that is less than all of it.
        if start:
            hashes.append(self._subtree(start, end))
        return hashes[::-1]

    def _subtree(self, start: int, end: int) -> bytes:
        peaks = []
        while start < end:
            height = (end - start).bit_length() - 1
            peaks.append(self._levels[height][start >> height])
            start += 1 << height
        return _root_of(peaks)


def is_included(data: bytes, index: int, size: int, proof: Sequence[bytes], root: bytes) -> bool:
    """Whether the proof shows that `data` is leaf `index` of the tree with this size and root."""
    if not 0 <= index < size:
        return False
    on_the_left = _siblings_on_the_left(index, size - 1)
    found = leaf_hash(data)
    for sibling, is_left in zip(proof, on_the_left, strict=False):
        found = _node(sibling, found) if is_left else _node(found, sibling)
    return len(proof) == len(on_the_left) and found == root


def is_consistent(old_size: int, old_root: bytes, size: int, root: bytes, proof: Sequence[bytes]) -> bool:
    """Whether the proof shows that the tree with `root` extends the tree with `old_root`."""
    if not 0 < old_size < size:
        return 0 < old_size == size and old_root == root and not proof
    # The proof climbs from the largest full subtree that ends the old tree.
    height = (old_size & -old_size).bit_length() - 1
    index = (old_size - 1) >> height
    hashes = [*proof] if index else [old_root, *proof]
    on_the_left = _siblings_on_the_left(index, (size - 1) >> height)
    if len(hashes) != len(on_the_left) + 1:
        return False
    old = new = hashes[0]
    for sibling, is_left in zip(hashes[1:], on_the_left, strict=True):
        old, new = (_node(sibling, old), _node(sibling, new)) if is_left else (old, _node(new, sibling))
    return (old, new) == (old_root, root)


def _siblings_on_the_left(index: int, last: int) -> list[bool]:
    """For each sibling on the path from a node to the root, whether it is on the left.

    The last node of a level has no sibling unless it is a right child.
    """
    sides = []
    while last:
        if index & 1 or index < last:
            sides.append(bool(index & 1))
        index, last = index >> 1, last >> 1
    return sides
