"""Integer columns as bytes that compress well: differences, in as few byte planes as they need."""

from typing import Any

import numpy as np

from indexledger.domain.arrays import Ints, distinct

_UNSIGNED = {1: np.uint8, 2: np.uint16, 4: np.uint32, 8: np.uint64}
_SIGNED = {1: np.int8, 2: np.int16, 4: np.int32, 8: np.int64}
_WIDEST_LOOKUP = 1 << 22


def encode(column: Ints, planes: list[bytes], *, by_dictionary: bool = False) -> dict[str, Any]:
    """Add the column's byte planes, and return the description that decodes them."""
    if by_dictionary and len(values := distinct(column)) > 1 and len(values) * 4 <= len(column):
        return {
            "entries": len(values),
            "dictionary": encode(values, planes),
            "positions": encode(_positions(values, column), planes),
        }
    steps = np.zeros(len(column), np.int64)
    np.subtract(column[1:], column[:-1], out=steps[1:], dtype=np.int64)
    zigzag = ((steps << 1) ^ (steps >> 63)).astype("<u8")
    width = (int(zigzag.max()).bit_length() + 7) // 8
    octets = zigzag.view(np.uint8).reshape(-1, 8)
    planes.extend(octets[:, plane].tobytes() for plane in range(width))
    return {"first": int(column[0]), "width": width}


def _positions(values: Ints, column: Ints) -> Ints:
    span = int(values[-1]) - int(values[0]) + 1
    if span > _WIDEST_LOOKUP:
        return np.searchsorted(values, column)
    lookup = np.empty(span, np.int32)
    lookup[values - values[0]] = np.arange(len(values))
    positions: Ints = lookup[column - values[0]]
    return positions


class Decoder:
    """Reads columns in the order they were written."""

    def __init__(self, body: bytes, offset: int) -> None:
        self._body = body
        self._offset = offset

    def plain(self, size: int) -> bytes:
        self._offset += size
        return self._body[self._offset - size : self._offset]

    def column(self, description: dict[str, Any], rows: int, dtype: type[np.integer]) -> Ints:
        if "dictionary" in description:
            if not 0 < description["entries"] <= rows:
                raise ValueError("a dictionary is longer than its column")
            values = self.column(description["dictionary"], description["entries"], dtype)
            return values.take(self.column(description["positions"], rows, np.intp))
        width = description["width"]
        if width == 0:
            return np.broadcast_to(dtype(description["first"]), rows)
        size = 1 << (width - 1).bit_length()
        planes = np.frombuffer(self._body, np.uint8, rows * width, self._offset).reshape(width, rows)
        self._offset += rows * width
        zigzag: Ints = planes[-1].astype(_UNSIGNED[size])
        for plane in planes[-2::-1]:
            zigzag = (zigzag << 8) | plane
        column: Ints = ((zigzag >> 1).view(_SIGNED[size]) ^ -(zigzag & 1).view(_SIGNED[size])).astype(dtype)
        column[0] = description["first"]
        np.cumsum(column, dtype=dtype, out=column)
        return column
