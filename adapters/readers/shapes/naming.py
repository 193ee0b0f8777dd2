"""Makes series' ids from the headings above their columns, or from the labels beside their rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from attrs import evolve, frozen

from indexledger.adapters.readers.parsing import words
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.periods import Frequency

# Unlike USD or NSA, these are unlikely to be words or units.
CODE = r"(?=.*[A-Z])(?!.*\.$)[A-Z0-9][A-Z0-9_./-]{3,}|(?=.*\d{3})[A-Za-z][\w./-]+"
_ANY_CODE = r"[A-Z0-9_][A-Z0-9_.@/+-]*|[\w.-]*[\d_][\w.-]*"
_NUMERIC = r"[\W\d]+"


@frozen
class Level:
    """One row of headings or one column of labels, with a cell for each series. `label` says what it is."""

    label: str
    cells: Sequence[str]

    def means(self, pattern: str) -> bool:
        return words.means(pattern, self.label)

    def is_all(self, pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in set(self.cells) if cell)

    @property
    def is_unit(self) -> bool:
        return self.means(words.UNIT) or all(words.is_unit(cell) for cell in set(self.cells) if cell)

    @property
    def is_attribute(self) -> bool:
        return self.means(f"{words.ATTRIBUTE}|{words.FLAG}") and not self.means(words.SERIES_CODE)

    @property
    def is_distinct(self) -> bool:
        return all(self.cells) and len(set(self.cells)) == len(self.cells)


@frozen
class Name:
    """A series' id, and what else its headings say. The id is empty if they don't name it."""

    id: str
    title: str = ""
    unit: str = ""
    frequency: Frequency | None = None
    is_code: bool = False


def from_headings(levels: list[Level], count: int) -> list[Name]:
    """Name each column by the code in its heading if it has one, and otherwise by its words."""
    worded = [
        level
        for level in levels
        if not (level.is_attribute or level.means(words.FREQUENCY) or level.is_all(_NUMERIC))
    ]
    code = _row_of_codes(levels)
    worded = [level for level in worded if level is not code]
    # A title is a name in itself, and the labelled rows beside it describe the series.
    if title := next(
        (each for each in worded if each.means("title|libelle|name") and each.is_distinct), None
    ):
        worded = [title]
    units = [level for level in worded if level.is_unit]
    merged = _with_merged_cells(worded, is_needed=code is None)
    titles = _joined([new for old, new in zip(worded, merged, strict=True) if old not in units], count, " ")
    whole = _joined(merged, count, " ")
    if code:
        names = [Name(cell, text, is_code=True) for cell, text in zip(code.cells, titles, strict=True)]
    else:
        last = [words.code_in(cell) for cell in worded[-1].cells] if worded else [None] * count
        names = [
            Name(found, text, is_code=True) if found else Name(text)
            for found, text in zip(last, _unless_repeated(titles, whole), strict=True)
        ]
    return _described(names, levels)


def from_labels(levels: list[Level], count: int) -> list[Name]:
    """Name each row by the series' own code, or else by its codes and labels joined with points."""
    kept = [level for level in levels if any(level.cells) and not level.is_attribute]
    spare = [
        level
        for level in kept
        if level.is_unit or (level.is_all(_NUMERIC) and not level.means(words.CODE) and not _has_zeros(level))
    ]
    kept = [level for level in kept if level not in spare]
    codes = [level for level in kept if level.means(words.CODE) or level.is_all(_ANY_CODE)]
    titles = _joined([level for level in kept if level not in codes], count, ", ")
    own = next((level for level in codes if level.means(words.SERIES_CODE) and all(level.cells)), None)
    if own and len(set(own.cells)) == len(set(_joined(kept, count, "."))):
        names = [Name(cell, title, is_code=True) for cell, title in zip(own.cells, titles, strict=True)]
        return _described(names, levels)
    kept = _with_codes_alone(kept) or _without_labels_of_codes(kept, codes)
    ids = _joined(kept, count, ".")
    for level in spare:
        if len(set(level.cells)) > 1 and (level.is_unit or level.is_all(r"\d+")):
            ids = _unless_repeated(ids, _joined([Level("", ids), level], count, "."))
    names = [Name(name, title if codes else "") for name, title in zip(ids, titles, strict=True)]
    return _described(names, levels)


def filled_forward(cells: Iterable[str]) -> list[str]:
    """Return the cells with each empty one as the one before it."""
    last = ""
    return [last := cell or last for cell in cells]


def with_outer_labels(levels: list[Level]) -> list[Level]:
    """Return columns of labels with each merged cell, or label written only once, in all of its rows."""
    plain = [level for level in levels if not level.is_attribute]
    if len(set(zip(*(level.cells for level in levels), strict=True))) == len(
        levels[0].cells if levels else ()
    ):
        plain = [level for level in plain if not level.is_unit and not level.is_all(_ANY_CODE)]
    # A column that is mostly filled has gaps, not merged cells.
    plain = [
        level for level in plain if all(level.cells) or not 0 < 5 * level.cells.count("") < len(level.cells)
    ]
    merged = dict(zip(map(id, plain), _with_merged_cells(plain, is_needed=False), strict=True))
    return [merged.get(id(level), level) for level in levels]


def _row_of_codes(levels: list[Level]) -> Level | None:
    distinct = [level for level in reversed(levels) if level.is_distinct and level.is_all(r"\S+")]
    possible = [level for level in distinct if not level.is_attribute and not level.is_unit]
    coded = [each for each in possible if each.is_all(CODE) and not words.means(words.FIELD, each.cells[0])]
    ranked = [
        *(level for level in coded if level.means(words.PERIOD)),
        *(level for level in possible if level.means(words.SERIES_CODE)),
        *(level for level in possible if level.means(words.CODE)),
        *(level for level in coded if not level.label),
        *(level for level in coded if len(level.cells) > 1),
    ]
    return ranked[0] if ranked else None


def _with_merged_cells(levels: list[Level], *, is_needed: bool) -> list[Level]:
    """Return the levels with each heading that spans several columns repeated over them."""
    merged = list(levels)
    for at in range(len(levels) - 2, -1, -1):
        cells, count = levels[at].cells, len(levels[at].cells)
        below, above = _joined(merged[at + 1 :], count, " "), _joined(levels[:at], count, " ")
        has_repeats = len(set(filter(None, below))) < len(list(filter(None, below)))
        first = next((place for place, cell in enumerate(cells) if cell), 0)
        # Otherwise these are the first lines of headings that run over several rows.
        if not has_repeats and (any(below[:first]) or len(levels) > 3):
            continue
        if is_needed and not set(filter(None, below[:first])).isdisjoint(below[first:]):
            raise InvalidInputError(
                f"it is not clear which columns {quoted(cells[first])} stands over. Put it over the first"
            )
        spread, last = [], ""
        for cell, lower, upper in zip(cells, below, above, strict=True):
            last = (cell or ("" if upper else last)) if lower else ""
            spread.append(cell or last)
        merged[at] = Level(levels[at].label, spread)
    return merged


def _with_codes_alone(levels: list[Level]) -> list[Level] | None:
    """Return the levels without the rows' labels, if a column with no heading gives rows their own codes."""
    for level in levels:
        codes = {cell for cell in level.cells if len(cell) < 30 and re.fullmatch(CODE, cell)}
        if not level.means(words.CODE) and len(codes) > max(1, 0.8 * len(level.cells)):
            shared = [each for each in levels if all(each.cells) and len(set(each.cells)) == 1]
            if any(each is not level and each.is_all(_ANY_CODE) for each in levels):
                return None
            whole = _joined([each for each in levels if each not in shared], len(level.cells), ".")
            own = [cell if cell in codes else text for cell, text in zip(level.cells, whole, strict=True)]
            return [*shared, Level(level.label, own)]
    return None


def _without_labels_of_codes(levels: list[Level], codes: list[Level]) -> list[Level]:
    """Drop each column that spells out a column of codes. It stands in where a code is missing."""
    kept = dict(enumerate(levels))
    unpaired = [at for at, level in kept.items() if level in codes]
    for is_by_heading in (True, False):
        for at in list(unpaired):
            code = kept[at]
            near = [each for each in kept if _stem(kept[each]) == _stem(code)] if is_by_heading else []
            for other in near if is_by_heading else (at + 1, at - 1):
                if other in kept and levels[other] not in codes and _spells_out(kept[other], code):
                    labels = kept.pop(other).cells
                    kept[at] = Level(code.label, [a or b for a, b in zip(code.cells, labels, strict=True)])
                    unpaired.remove(at)
                    break
    return list(kept.values())


def _stem(level: Level) -> str:
    return re.sub(r" ?\b(codes?|names?|labels?|id)\b", "", words.folded(level.label))


def _spells_out(labels: Level, code: Level) -> bool:
    pairs = {pair for pair in zip(code.cells, labels.cells, strict=True) if pair[0]}
    codes, texts = (set(each) for each in zip(*pairs, strict=True))
    return len(pairs) == len(codes) and 2 * len(texts) > len(codes)


def _has_zeros(level: Level) -> bool:
    return any(re.match(r"0\d", cell) for cell in level.cells)


def _joined(levels: Sequence[Level], count: int, separator: str) -> list[str]:
    rows = zip(*(level.cells for level in levels), strict=True) if levels else [()] * count
    return [separator.join(filter(None, cells)) for cells in rows]


def _unless_repeated(short: list[str], long: list[str]) -> list[str]:
    counts = Counter(short)
    return [one if one and counts[one] == 1 else other for one, other in zip(short, long, strict=True)]


def _described(names: list[Name], levels: list[Level]) -> list[Name]:
    # Of a unit's code and its name, the name comes second.
    units = next((level for level in reversed(levels) if level.is_unit and any(level.cells)), None)
    stated = next((level for level in levels if level.means(words.FREQUENCY)), None)
    return [
        evolve(
            name,
            unit=units.cells[at] if units else "",
            frequency=words.frequency_named(stated.cells[at]) if stated else None,
        )
        for at, name in enumerate(names)
    ]
