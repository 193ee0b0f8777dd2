"""One made-up table, written in the many ways that publishers lay tables out."""

import csv
import io

from tests.adapters.readers.samples import workbook

SERIES = [("North", "Bread"), ("North", "Fuel"), ("South", "Bread"), ("South", "Fuel")]
MONTHS = [(2022 + at // 12, at % 12 + 1) for at in range(9, 27)]
FACTS = {
    (area, item, year, month): f"{90 + 7 * column + row}.{1 + (row + column) % 9}"
    for column, (area, item) in enumerate(SERIES)
    for row, (year, month) in enumerate(MONTHS)
    if (row, column) not in ((3, 1), (17, 2))
}
NAMES = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
]
SPELLINGS = [
    *("{y}-{m:02}", "{y}M{m:02}", "{y}{m:02}", "{name} {y}", "{y} {name}", "{m:02}/{y}", "{y}年{m}月"),
    *("{y}-{m:02}-01", "{y}-{m:02}-{last}", "{last}.{m:02}.{y}", "{y}MM{m:02}", "{name} {y} [p]"),
]
TITLES = [["Made-up prices"], ["Table 4: prices, 2022 to 2024"], ["Updated:", "2024-04-18"], []]
NOTES = [["Source: made up, 2024"], ["1", "A footnote, with a comma."], ["© Nobody"], []]


class Layout:
    """A seeded choice of spellings, titles, notes, marks and file format."""

    def __init__(self, chance):
        self.chance = chance
        self.names = chance.choice(NAMES).split()
        self.spelling = chance.choice(SPELLINGS)
        self.months = chance.choice([MONTHS, MONTHS[::-1]])
        self.missing = chance.choice(["", "..", "--", "n.a.", ":", "x", "NA"])
        self.flag = chance.choice(["", "", " p", "(r)", "*"])
        self.format = chance.choice([",", ",", ";", "\t", "xlsx"])
        self.is_merged, self.has_units = chance.random() < 0.5, chance.random() < 0.5

    def period(self, year, month):
        last = [31, 29 if year == 2024 else 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1]
        return self.spelling.format(y=year, m=month, last=last, name=self.names[month - 1])

    def cell(self, *key):
        text = FACTS.get(key, "")
        if text and key[2:] == MONTHS[-1]:
            text += self.flag
        return (text.replace(".", ",") if self.format == ";" else text) or self.missing

    def once(self, labels):
        """With merged cells, a label that repeats is written only the first time."""
        return [
            "" if self.is_merged and labels[at - 1 : at] == [each] else each for at, each in enumerate(labels)
        ]

    def down(self, stubs=None):
        stubs = stubs or [[self.period(*month)] for month in self.months]
        corner = [""] * len(stubs[0])
        header = [corner + self.once([area for area, _ in SERIES]), corner + [item for _, item in SERIES]]
        header += [corner + ["2015=100"] * len(SERIES)] if self.has_units else []
        values = ([self.cell(*series, *month) for series in SERIES] for month in self.months)
        return header + [stub + row for stub, row in zip(stubs, values, strict=True)]

    def year_and_month(self):
        years = self.once([str(year) for year, _ in self.months])
        return self.down(
            [[year, self.names[month - 1]] for year, (_, month) in zip(years, self.months, strict=True)]
        )

    def across(self):
        return [list(row) for row in zip(*self.down(), strict=True)]

    def across_under_years(self):
        return [list(row) for row in zip(*self.year_and_month(), strict=True)]

    def long(self):
        rows = [
            [
                area,
                item,
                self.period(*month),
                self.cell(area, item, *month),
                self.chance.choice(["", "", "e"]),
            ]
            for area, item in SERIES
            for month in self.months
        ]
        self.chance.shuffle(rows)
        return [["Area", "Item", self.chance.choice(["Time", "Période", "Fecha"]), "Wert", "Flag"], *rows]

    def years_by_months(self):
        rows = [
            [area, item, str(year), *(self.cell(area, item, year, month) for month in range(1, 13))]
            for area, item in SERIES
            for year in (2022, 2023, 2024)
        ]
        return [["Area", "Item", "Jahr", *self.names], *rows]

    def file(self, shape):
        chance, table = self.chance, getattr(self, shape)()
        if chance.random() < 0.3:
            at = chance.choice([0, len(table[0]) - 1])
            table = [[*row[:at], "", *row[at:]] for row in table]
        rows = [*chance.sample(TITLES, chance.randint(0, 3)), [], *table, [], *chance.sample(NOTES, 2)]
        if self.format == "xlsx":
            return workbook(rows)
        text = io.StringIO()
        csv.writer(text, delimiter=self.format).writerows(rows)
        return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))


SHAPES = ["down", "year_and_month", "across", "across_under_years", "long", "years_by_months"]
