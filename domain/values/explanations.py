"""How a figure came about, as data: titled tables that a terminal, a page or a program can show."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Self, TypeAlias

from attrs import field, frozen

Figure: TypeAlias = str | int | float | Decimal | date | datetime | None

FIGURES = ("figure", "value")


@frozen
class Section:
    """One titled table of an explanation.

    A column named `seq`, or ending `_seq`, holds the event behind an input. NaN is shown as empty.
    """

    title: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[Figure, ...]]
    notes: Sequence[str] = ()

    @classmethod
    def of_figures(cls, title: str, figures: Mapping[str, Figure]) -> Self:
        """Build a two-column section with a row for each named figure."""
        return cls(title, FIGURES, list(figures.items()))

    @property
    def is_figures(self) -> bool:
        """Whether this is a list of named figures, as `of_figures` builds."""
        return self.columns == FIGURES


@frozen
class Doubt:
    """Something in the data that a person should look at. It changes no level."""

    id: str
    period: str
    kind: str
    detail: str = field(converter=str)
