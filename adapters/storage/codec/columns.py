"""Integer columns as bytes that compress well: differences, in as few byte planes as they need."""

from typing import Any

import numpy as np

from indexledger.domain.values.arrays import Ints, distinct

_UNSIGNED = {1: np.uint8, 2: np.uint16, 4: np.uint32, 8: np.uint64}
_SIGNED = {1: np.int8, 2: np.int16, 4: np.int32, 8: np.int64}
_WIDEST_LOOKUP = 1 << 22
# Below this, looking for a column's pattern costs more than it saves.
_LONG = 4_096
_LONG_RUN = 32


def encode(column: Ints, planes: list[bytes], *, by_dictionary: bool = False) -> dict[str, Any]:
    """Add the column's byte planes, and return the description that decodes them."""
    if column.strides == (0,):
        return {"first": int(column[0]), "width": 0}
    if by_dictionary:
        cycle = _cycle_of(column)
        if len(values := distinct(cycle)) > 1 and len(values) * 4 <= len(column):
            positions = np.tile(_positions(values, cycle), len(column) // len(cycle))
            return {
                "entries": len(values),
                "dictionary": encode(values, planes),
                "positions": encode(positions, planes),
            }
    span = int(column.max()) - int(column.min())
    size = next((size for size in (1, 2, 4) if span < 1 << 8 * size - 1), 8)
    # The values may wrap around in so narrow a type, but their differences fit it.
    narrow = column.astype(_SIGNED[size], copy=False)
    steps = np.zeros(len(column), narrow.dtype)
    np.subtract(narrow[1:], narrow[:-1], out=steps[1:])
    zigzag = ((steps + steps) ^ (steps >> 8 * size - 1)).view(_UNSIGNED[size])
    width = (int(zigzag.max()).bit_length() + 7) // 8
    planes.extend((zigzag >> 8 * plane).astype(np.uint8).tobytes() for plane in range(width))
    return {"first": int(column[0]), "width": width}


def _cycle_of(column: Ints) -> Ints:
    """Return the start that the column repeats, as when each series has the same dates, or else all of it."""
    if len(column) < _LONG:
        return column
    length = 1 + int(np.argmax(column[1:] == column[0]))
    repeats = len(column) % length == 0 and np.array_equal(column[length:], column[:-length])
    return column[:length] if repeats else column


def _positions(values: Ints, column: Ints) -> Ints:
    span = int(values[-1]) - int(values[0]) + 1
    if span > _WIDEST_LOOKUP:
        return np.searchsorted(values, column).astype(np.int32)
    lookup = np.empty(span, np.int32)
    lookup[values - values[0]] = np.arange(len(values))
    positions: Ints = lookup[column - values[0]]
    return positions


class Decoder:
    """A reader of a payload's byte planes, which takes columns in the order they were written."""

    def __init__(self, body: bytes, offset: int) -> None:
        self._body = body
        self._offset = offset

    def plain(self, size: int) -> bytes:
        """Return the next `size` bytes as they are."""
        self._offset += size
        return self._body[self._offset - size : self._offset]

    def column(self, description: dict[str, Any], rows: int, dtype: type[np.integer]) -> Ints:
        """Return the next column, given the description that `encode` returned for it."""
        if "dictionary" in description:
            if not 0 < description["entries"] <= rows:
                raise ValueError("a dictionary is longer than its column")
            values = self.column(description["dictionary"], description["entries"], dtype)
            return self._looked_up(values, description["positions"], rows)
        if description["width"] == 0:
            return np.broadcast_to(dtype(description["first"]), rows)
        return _summed(self._planes(description["width"], rows), description["first"], dtype)

    def _looked_up(self, values: Ints, positions: dict[str, Any], rows: int) -> Ints:
        length = len(values)
        if rows < _LONG or rows % length or rows == length or not positions.get("width"):
            return values.take(self.column(positions, rows, np.intp))
        planes = self._planes(positions["width"], rows)
        # Where each series has the same dates, the steps repeat, and lead back to where they began.
        if np.array_equal(planes[:, 1 + length :], planes[:, 1:-length]):
            cycle = _summed(planes[:, : length + 1], positions["first"], np.intp)
            if cycle[0] == cycle[-1]:
                return np.tile(values.take(cycle[:-1]), rows // length)
        return values.take(_summed(planes, positions["first"], np.intp))

    def _planes(self, width: int, rows: int) -> Ints:
        planes = np.frombuffer(self._body, np.uint8, rows * width, self._offset).reshape(width, rows)
        self._offset += rows * width
        return planes


def _summed(planes: Ints, first: int, dtype: type[np.integer]) -> Ints:
    """Return the running sum, from `first`, of the zigzag differences in the byte planes."""
    width, rows = planes.shape
    if width == 1 and rows >= _LONG and np.count_nonzero(planes[0]) * _LONG_RUN < rows:
        starts = np.append(0, 1 + np.flatnonzero(planes[0, 1:] != 0))
        return np.repeat(_summed(planes[:, starts], first, dtype), np.diff(starts, append=rows))
    size = 1 << (width - 1).bit_length()
    zigzag: Ints = planes[-1].astype(_UNSIGNED[size])
    for plane in planes[-2::-1]:
        zigzag <<= 8
        zigzag |= plane
    column: Ints = ((zigzag >> 1).view(_SIGNED[size]) ^ -(zigzag & 1).view(_SIGNED[size])).astype(dtype)
    column[0] = first
    np.cumsum(column, dtype=dtype, out=column)
    return column
