"""Months' names, as spreadsheets in the commonest European languages write them."""

import unicodedata
from functools import cache

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
_CONTRACTED = {"mrz": 3, "mrt": 3, "maerz": 3, "janner": 1, "maj": 5}


@cache
def _starts() -> dict[str, set[int]]:
    months = {name: {month} for name, month in _CONTRACTED.items()}
    for language in _LANGUAGES:
        for month, name in enumerate(language.split(), 1):
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(month)
    return months


def month_named(name: str) -> int | None:
    """Return the number of the only month whose name starts with these three or more lower-case letters."""
    months = _starts().get(without_accents(name).removesuffix("."), set())
    return min(months) if len(months) == 1 else None


def without_accents(text: str) -> str:
    """Return the text with the accents removed from its letters."""
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFD", text) if not unicodedata.combining(char))
