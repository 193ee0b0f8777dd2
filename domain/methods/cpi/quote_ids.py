"""Each field of an item's quotes is a series, `quote:FIELD:AGGREGATE:ITEM`."""

from functools import lru_cache
from zlib import adler32, crc32

QUOTES = "quote:"
PRICE, WEIGHT, NORMAL_PRICE, QUANTITY = "price", "weight", "normal_price", "quantity"

# ONS rows have no key, so their item is their place in the month, and ROWS says how many places are filled.
# Users' own fields are in lower case, and can't clash with these.
ONS_ROWS, ALL_ROWS = "ROWS", "all"
# In the order that sorts the rows.
ONS_FIELDS = (
    "STRATUM_CELL", "SHOP_CODE", "BASE_PRICE", "PRICE", "SHOP_WEIGHT", "STRATUM_WEIGHT", "BASE_VALIDITY",
    "VALIDITY",
)  # fmt: skip


@lru_cache(maxsize=256)
def field_start(field: str) -> str:
    """Return the prefix of the ids of every series of a field."""
    return f"{QUOTES}{_escaped(field)}:"


def aggregate_start(field: str, aggregate: str) -> str:
    """Return the prefix of the ids of one aggregate's series of a field."""
    return f"{field_start(field)}{_escaped(aggregate)}:"


def item_of(series: str) -> str:
    """Return the item that a quote's series id names."""
    return series.split(":", 3)[3]


def aggregate_of(series: str) -> str | None:
    """Return the aggregate that a quote's series id names, or None for any other series."""
    parts = series.split(":", 3)
    is_quote = series.startswith(QUOTES) and len(parts) == 4
    return parts[2].replace("%3A", ":").replace("%25", "%") if is_quote else None


def ons_item(place: int) -> str:
    """Return the item name for an ONS row's place in its month, such as `0017`."""
    return f"{place:04}"


def category_code(text: str) -> int:
    """Return the number stored for a characteristic given in words. A float holds it exactly.

    The words themselves are stored as the value's flag.
    """
    spelled = text.encode()
    return 1 << 52 | crc32(spelled) << 20 | adler32(spelled) % (1 << 20)


def _escaped(name: str) -> str:
    return name.replace("%", "%25").replace(":", "%3A")
