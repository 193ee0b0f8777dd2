"""What a file says about its series: titles, units, and the bases that those name."""

import re
from collections.abc import Iterator, Mapping

from indexledger.domain.log.records import Description, Record
from indexledger.domain.series.base_names import BASE, base_in
from indexledger.domain.values.time_types import Instant

# A rate or a weight is often titled with the base of the index that it comes from.
_NOT_A_LEVEL = re.compile(
    r"%|percent|\bchange\b|\b(annual|monthly|quarterly|month) rate\b|\bweights?\b", re.I
)


def description_records(
    series: str, known_at: Instant, attributes: Mapping[str, str | None], place: str
) -> Iterator[tuple[Record, str]]:
    """Yield a description record, with its place, for each attribute that has a value.

    The base is put in the ledger's spelling. If none is given, it is looked for in the unit and the title.
    """
    texts = {attribute: text for attribute, text in attributes.items() if text}
    naming = [texts.get("unit", ""), texts.get("title", "")]
    candidates = [texts.pop(BASE, ""), *([] if any(map(_NOT_A_LEVEL.search, naming)) else naming)]
    if base := next(filter(None, map(base_in, candidates)), None):
        texts[BASE] = base
    for attribute, text in texts.items():
        yield Description(known_at, series, attribute, text), place
