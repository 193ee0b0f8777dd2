"""The `include` and `exclude` keys, which limit by attribute the instruments that an index may choose."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Self

from attrs import frozen

from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.time_types import Day

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,20})(\.\d{1,20})?", re.ASCII)


@frozen
class Filters:
    """An instrument needs one of the values of each included attribute, and none of an excluded one."""

    include: Mapping[str, frozenset[str]]
    exclude: Mapping[str, frozenset[str]]

    @classmethod
    def read(cls, keys: Keys) -> Self:
        tables = []
        for key in ("include", "exclude"):
            table = keys.get(key, read.table_of(read.list_of(_value)), dict[str, tuple[str, ...]]())
            if empty := [name for name, values in table.items() if not values]:
                raise keys.refusal(key, f"{empty[0]} has no values. List some, or leave it out")
            # Attribute names are normalised in the same way as a file's headings.
            tables.append(
                {re.sub(r"[\s_-]+", "_", n.strip().lower()): frozenset(v) for n, v in table.items()}
            )
        return cls(*tables)

    @property
    def attributes(self) -> tuple[str, ...]:
        return *self.include, *self.exclude

    def objection(self, instruments: Instruments, instrument: str, day: Day) -> str | None:
        """Return why the filters leave an instrument out on a day, or None if they let it in."""
        for name, values in self.include.items():
            if (text := instruments.on(instrument, name, day)) is None:
                return f"it has no {name}"
            if _comparable(text) not in values:
                return f"{name} {text} is not included"
        for name, values in self.exclude.items():
            if (text := instruments.on(instrument, name, day)) is not None and _comparable(text) in values:
                return f"{name} {text} is excluded"
        return None

    def admits(self, name: str, text: str | None) -> bool:
        """Return whether the filters let in this value of one attribute. None is no value."""
        value = None if text is None else _comparable(text)
        return value not in self.exclude.get(name, ()) and (
            name not in self.include or value in self.include[name]
        )

    def cautions(self, instruments: Instruments) -> Iterator[str]:
        """Warn of each excluded attribute that no instrument has, since a misspelt one excludes nothing."""
        for name in self.exclude:
            if not any(instruments.versions(each, name) for each in instruments.ids):
                yield f"exclude names {name}, which no instrument has"


def _value(stated: object) -> str:
    return _comparable(str(stated) if isinstance(stated, bool) else read.text(stated))


@lru_cache(maxsize=4096)
def _comparable(text: str) -> str:
    return format(Decimal(text).normalize(), "f") if _NUMBER.fullmatch(text) else text.strip().casefold()
