"""What the words in publishers' headings mean, in the languages that downloads come in.

Each pattern is matched against the whole of a `folded` text.
"""

import re
from functools import lru_cache

from indexledger.adapters.readers.parsing.month_names import without_accents
from indexledger.domain.values.periods import Frequency


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split()).replace('_', ' ')})"


def _containing(words: str) -> str:
    return f"(?:.* )?{_any_of(words)}(?: .*)?"


YEAR = _any_of("years? yr jahre? annees? anos? anio anno jaar ar rok vuosi yil год 年 calendar_year")
MONTH = _any_of("months? mon mo mm monate? mois mes meses mese maand manad maned miesiac ay месяц 月")
QUARTER = _any_of("quarters? qtr q quartale? trimestres? trim kwartaal kvartal kwartal квартал")
DAY = _any_of("day dd tag jour dia giorno dag 日")
_DATE = _any_of(
    "dates? sasdate datum data datadate fecha dato tarih дата 日期 日付 periods? periode[ns]? periodos? "
    "time tid tiempo zeit zeitraum timestamp datetime caldt dlycaldt mthcaldt tradedate"
)
_OF_THE_VALUE = _any_of("ref reference observation obs time effective trade trading price close_of_business")
PERIOD = f"(?:{_OF_THE_VALUE} )?(?:{_DATE}|{YEAR}|{MONTH}|{QUARTER}|{DAY})(?: (?:code|label|name|end\\w*))?"
# Dates that say when a value became known, and other dates that are not its period.
RELEASE = _containing(r"kn\w+_?at vintages? released? published publication as_of realtime edition")
OTHER_DATE = _containing(
    r"start begin\w* end_date series_end first last maturity redemption expir\w+ issued? inception "
    r"updated? modified extracted downloaded created mise_a_jour stand base estimates"
)
VALUE = _any_of(
    r"values? obs_?value obs observations? observation_value data_?value valeurs? werte? valor(?:es|e)? "
    r"waarde varde verdi vaerdi indhold wartosc значение v4_\d+"
)
# These say what kind of figure a column holds, but not of what.
FIELD = f"{VALUE}|" + _any_of(
    r"px_\w+(?:_\w+)? last(?:_price)? close(?:_last|_price)? closing_price adj_?close prices? open "
    "high low volume turnover bid ask clean dirty level amount dividends? market_cap"
)
SERIES_CODE = _any_of(
    "(?:time_)?series_?(?:id|code|key|reference) unique_identifier vector cdid idbank mnemonic key "
    "code_(?:de_la_)?serie codigo_(?:de_la_)?serie clave"
)
CODE = _containing(r"codes? id key iso\d? codigo codice cod kod permno isin cusip ticker cdid vector idbank")
UNIT = _any_of(
    "units?(?:_of_measure|_code|_name|_label)? uom einheit unite unidad(?:es)? unita eenheid value_unit"
)
FREQUENCY = _any_of("freq frequency time_frequency frequence periodicite periodicity frequenz frecuencia")
FLAG = _containing("flags? status symbol_flag obs_conf value_q qualite statut data_marking")
# Facts about a series or a value that don't tell one series from another.
ATTRIBUTE = _containing(
    r"\w*notes? comments? remarks? sources? quelle fuente decimals? precision scale scalar multiplier mult "
    r"powercode magnitude uom_id dguid coordinate terminated weights? transform\w* tcode factors no_obs "
    r"collection_month reference_period base_period updated? mise_a_jour series_(?:start|end) "
    r"(?:start|end|publication|release)_date estimates contact serial_number time_format"
)
UNIT_TEXT = (
    r"(?i).*= ?10+\)?|\W*(?:(?:in|en) )?\W*(?:%|per ?cent(?:age)?|prozent|index(?: numbers| points)?|number|"
    r"(?:[$£€]|[a-z]{3}|euros?|dollars?)? ?(?:thousands?|[mb]illions?|mio|mrd|bn|'000)\b.{0,15}|[$£€]m?|"
    r"(?:euro|dollar|tonne|person|point|unit)s?)\W*"
)
CHANGE = r"(?i)%|\b(?:change|growth|variation|variaci|ver[aä]nderung|diff)"

_FREQUENCIES = {
    Frequency.DAILY: r"d|b|w|day|daily.*|business.*|week.*|taglich|quotidien\w*|diari[ao]",
    Frequency.MONTHLY: r"m|months?|monthly.*|monatlich|mensuel\w*|mensual|mensile|mensal",
    Frequency.QUARTERLY: r"q|quarters?|quarterly.*|vierteljahrlich|trimestr\w+",
    Frequency.HALF_YEARLY: r"s|h|half year\w*|semi ?annual\w*|semestr\w+",
    Frequency.ANNUAL: r"a|y|years?|yearly|annual(?:ly)?|jahrlich|annuel\w*|anual|annuale",
}
_OFTEN_MISTYPED = ("value", "close", "price", "volume")
# The ECB's keys, in brackets, and the Bank of England's codes, after a run of spaces.
_CODE_IN_HEADING = r"\(([A-Z0-9_]{2,}(?:\.[A-Z0-9_]+){3,})\)$|\S\s{3,}([A-Z][A-Z0-9]{5,})$"


@lru_cache(maxsize=4_096)
def folded(text: str) -> str:
    """Return the text's words in lower case, without accents or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", without_accents(text[:200].lower())))


def means(pattern: str, text: str) -> bool:
    """Return whether a heading is one of those that the pattern stands for."""
    return re.fullmatch(pattern, folded(text)) is not None


def is_unit(text: str) -> bool:
    """Return whether the text is only a unit, such as `2015=100` or `in (%)`."""
    return len(text) < 32 and not re.search(r"\w{5}.*\w{5}.*=", text) and bool(re.fullmatch(UNIT_TEXT, text))


def is_field(text: str) -> bool:
    """Return whether a heading names a kind of figure, such as `Close`, or is a typo for one."""
    name = folded(text)
    is_typo = len(name) > 3 and any(typo_variants(name) & typo_variants(each) for each in _OFTEN_MISTYPED)
    return means(FIELD, text) or (is_typo and not text.isupper())


def typo_variants(word: str) -> set[str]:
    """Return the word, and the word without each letter but the first. Words a typo apart share one."""
    return {word, *(word[:at] + word[at + 1 :] for at in range(1, min(len(word), 20)))}


def frequency_named(text: str) -> Frequency | None:
    """Return the frequency that a word or code names. Weekly values are held by their days."""
    return next((frequency for frequency, words in _FREQUENCIES.items() if means(words, text)), None)


def code_in(title: str) -> str | None:
    """Return the series' code that ends a heading, if there is one."""
    found = re.search(_CODE_IN_HEADING, title[-150:])
    return found[1] or found[2] if found else None


def labelled(lines: list[list[str]], label: str) -> str | None:
    """Return what follows a label in the lines above a table, as in `Frequency: Monthly`."""
    for cells in reversed(lines):
        pair = cells if len(cells) > 1 else cells[0].split(":", 1)
        if len(pair) == 2 and means(label, pair[0]) and pair[1].strip():
            return pair[1].strip()
    return None
