"""Rewrites publishers' spellings of periods into those that `parsing.dates` reads."""

import re
from functools import lru_cache

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.dates import is_period
from indexledger.adapters.readers.parsing.month_names import month_named
from indexledger.domain.values.periods import Frequency

# A month, quarter or half by its number in the year, or the whole year.
Part = tuple[Frequency, int]

_REMARK = r"[a-hj-uw-z]|\d\d?|note \d+|yr\d{4}\w*|prov\w*\.?|prel\w*\.?|est\w*\.?|rev\w*\.?|forecast"
_MARK = rf"(?i)\s*(?:[\[(]({_REMARK})[\])]|\*+|[¹²³⁴-⁹†]+|\s\d\)|(?:(?<=\d)|\s)([prefb]))$"
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_ORDINALS = _ROMAN | {"first": 1, "second": 2, "third": 3, "fourth": 4}
_NUMBER = rf"0?(\d|{'|'.join(_ORDINALS)})(?:st|nd|rd|th|er|eme|e|o|º)?"
_NAMES = {
    Frequency.QUARTERLY: f"(?:{words.QUARTER}|t|tr|k|kw|kv|quart|vj|vierteljahr|분기|季度)",
    Frequency.HALF_YEARLY: r"(?:h|s|hj|half|half year|sem|semest\w+|halbjahr)",
}
_WHOLE_YEAR = (
    rf"{words.YEAR}|jj00|m13|jan\w* dec\w*|annual|(?:annual |year |yearly )?(?:average|avg|ave)|"
    r"jahresdurchschnitt|moyenne annuelle|(?:media|promedio) an+ual?|arsmedel"
)
# Whole names only, since their first letters mean other months in other languages.
_MORE_MONTHS = (
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
    "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
    "januar februar marts april mai juni juli augusti setiembre oktober november desember",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu marraskuu "
    "joulukuu",
    "leden unor brezen duben kveten cerven cervenec srpen zari rijen listopad prosinec",
    "januar februar marcius aprilis majus junius julius augusztus szeptember oktober november december",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "januari februari maret april mei juni juli agustus september oktober november des",
)
_MONTH_NUMBERS = {name: at for names in _MORE_MONTHS for at, name in enumerate(names.split(), 1)}


def unmarked(text: str) -> tuple[str, str]:
    """Return a label without its footnote marks, and the letter or word among them, such as `p`."""
    flag = ""
    while (found := re.search(_MARK, text)) and found.start():
        mark = found[1] or found[2] or ""
        text, flag = text[: found.start()], mark if mark.rstrip(".").isalpha() else flag
    return text, flag


@lru_cache(maxsize=4_096)
def part_of_year(text: str) -> Part | None:
    """Return the part of a year that a label names, such as `März`, `Q1` or `1er trimestre`."""
    name = words.folded(unmarked(text)[0]) if len(text) < 40 else ""
    if month := _month(name):
        return Frequency.MONTHLY, month
    if re.fullmatch(_WHOLE_YEAR, name):
        return Frequency.ANNUAL, 1
    if name in _ROMAN:
        return Frequency.QUARTERLY, _ROMAN[name]
    for frequency, word in _NAMES.items():
        if found := re.fullmatch(f"{word} ?{_NUMBER}", name) or re.fullmatch(f"{_NUMBER} ?{word}", name):
            number = _ORDINALS.get(found[1]) or int(found[1])
            return (frequency, number) if 1 <= number <= 12 // frequency.months else None
    ends = [_month(each) for each in name.split() if each != "to"]
    if len(ends) == 2 and ends[0] and ends[0] % 3 == 1 and ends[1] == ends[0] + 2:
        return Frequency.QUARTERLY, ends[0] // 3 + 1
    return None


def _month(name: str) -> int | None:
    if found := re.fullmatch(r"(?:m|mm|monat)(\d\d)|(\d\d?) ?[月]", name, re.ASCII):
        number = int(found[1] or found[2])
        return number if 1 <= number <= 12 else None
    return month_named(name) or _MONTH_NUMBERS.get(name.replace("\u0131", "i"))


def has_month(text: str) -> bool:
    """Return whether any word of the text is a month's name."""
    return any(map(_month, words.folded(text).split()))


def written(year: int, part: Part) -> str:
    """Return the ISO spelling of a part of a year."""
    frequency, number = part
    if frequency is Frequency.ANNUAL:
        return str(year)
    return f"{year}-{number:02}" if frequency is Frequency.MONTHLY else f"{year}-{frequency.name[0]}{number}"


@lru_cache(maxsize=4_096)
def respelled(text: str) -> str | None:
    """Return a label as `read_periods` can read it, or None if it is not a period."""
    if len(text) > 60 or not re.search(r"\d\d", text):
        return None
    bare = re.sub(r"(?i) (?:de|del|of) ", " ", unmarked(text)[0])
    if found := re.fullmatch(r"(\d{4}) ?[年년.] ?(?:(\d\d?) ?[月월.] ?(?:(\d\d?) ?[日일.])?)?", bare):
        bare = "-".join(filter(None, found.groups()))
    # Five digits would pass for Excel's number of a day.
    if not re.fullmatch(r"\d{5}", bare) and is_period(bare):
        return bare
    pieces = re.split(r"(?<!\d)((?:1[6-9]|2[01])\d\d)(?!\d)年?", bare)
    part = part_of_year(f"{pieces[0]} {pieces[2]}".strip()) if len(pieces) == 3 else None
    return written(int(pieces[1]), part) if part else None
