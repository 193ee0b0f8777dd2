"""XML in which each row is an empty element and each cell an attribute, as the UK DMO's reports are."""

import re
from xml.parsers import expat

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.grid import Grid, Places, records_frame
from indexledger.domain.errors import InvalidInputError

# No document type can come first, so there are no entities to expand.
_START = re.compile(rb"\s*(<\?xml[^<>]*>\s*)?<Data>\s*<\w+\s+\w+\s*=")


def read(data: bytes, name: str) -> Grid | None:
    """Return the XML's rows as a grid, or None if the bytes are not XML of this shape."""
    if not _START.match(data[:1000]):
        return None
    if len(data) > limits.LARGEST_JSON:
        raise InvalidInputError(f"{name} is past the limit of {limits.LARGEST_JSON:,} bytes for XML. Use CSV")
    records: list[dict[str, str]] = []
    # The bytes are UTF-8 by now, whatever the file declares.
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda _, cells: records.append(cells) if cells else None
    start = len(data) - len(data.lstrip())
    try:
        parser.Parse(data[start:], True)
    except expat.ExpatError as error:
        line = error.lineno + data.count(b"\n", 0, start)
        raise InvalidInputError(
            f"{name}, line {line}: this XML is broken or cut short: {expat.ErrorString(error.code)}. "
            "Download it again"
        ) from None
    return Grid(records_frame(records, name), Places(name, "record", first=0))
