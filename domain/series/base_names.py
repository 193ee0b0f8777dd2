"""The name of an index's base, in one spelling: 2015=100, 1987-01=100, 2015-Q1=100 or 1982-84=100."""

import re

from indexledger.domain.errors import InvalidInputError, quoted

# The attribute of a `Description` that holds a base's name.
BASE = "base"

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH = rf"(?P<name>{_MONTHS.replace(' ', '|')})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b\.?"
_YEAR, _PART = r"(?P<year>[12]\d{3})", r"(?P<part>[qh][1-4])"
_LEVEL = r"\)? ?= ?(?P<level>1[, ]?000|10{0,2})(?:\.0+)?(?![.,]?\d)"
# The fuller spellings come first, since each of them ends in a shorter one.
_SPELLINGS = [
    re.compile(rf"(?<![\w/-]){spelling}{_LEVEL}", re.ASCII)
    for spelling in (
        rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)? {_MONTH},? {_YEAR}",
        rf"{_MONTH} (?P<day>\d\d?), ?{_YEAR}",
        rf"{_MONTH}[-, ]*{_YEAR}",
        rf"{_YEAR}[- ]{_MONTH}",
        rf"{_PART}[- ]{_YEAR}",
        rf"{_YEAR}[-: ]?{_PART}",
        rf"{_YEAR}(?:[-: ]?m|:)(?P<month>\d\d?)",
        rf"{_YEAR} ?[-/] ?(?:[12]\d)?(?P<month>\d\d)",
        _YEAR,
    )
]


def base_in(text: str) -> str | None:
    """Return the base that a title or a unit names, or None unless it names exactly one."""
    spelled = " ".join(text.lower().replace("\u2013", "-").split())
    if len(re.findall(_LEVEL, spelled)) != 1:
        return None
    match = next(filter(None, (spelling.search(spelled) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    month = _MONTHS.split().index(parts["name"]) + 1 if "name" in parts else parts.get("month")
    within = [f"{int(number):02}" for number in (month, parts.get("day")) if number]
    period = [parts["year"], *([parts["part"].upper()] if "part" in parts else within)]
    return f"{'-'.join(period)}={re.sub('[, ]', '', parts['level'])}"


def clean_base(text: str) -> str:
    """Return the standard spelling of a base that a user gave. A period alone means that period = 100."""
    if base := base_in(text if "=" in text else f"{text}=100"):
        return base
    raise InvalidInputError(f"{quoted(text)} is not a base: write 2015=100, 1987-01=100 or 1982-84=100")
