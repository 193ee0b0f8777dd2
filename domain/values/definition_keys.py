"""Reading the keys of a definition. Each is checked as it is taken, and any left over is refused."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from indexledger.domain.errors import InvalidInputError, one_of, quoted, suggestion
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.periods import Frequency, Period

T = TypeVar("T")
D = TypeVar("D")

_LARGEST_NUMBER = Decimal("1e30")


class BadKeyError(InvalidInputError):
    """A definition has a bad key. The caller finds its line in the file from `key`."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Keys:
    """A reader of one table of a stored definition, in which dates and fractional numbers are text."""

    def __init__(self, table: Mapping[str, Any], path: str = "") -> None:
        self._table, self._path = table, path
        self._asked: set[str] = set()
        self._inner: list[Keys] = []

    def __contains__(self, key: str) -> bool:
        self._asked.add(key)
        return key in self._table

    def need(self, key: str, read: Callable[[Any], T]) -> T:
        """Return a required key's value, as parsed by `read`."""
        if key not in self:
            if near := [name for name in self._table if name not in self._asked and suggestion(name, [key])]:
                raise self.refusal(near[0], f"there is no such key. Did you mean {quoted(key)}?")
            raise self.refusal(key, "it is missing")
        try:
            return read(self._table[key])
        except InvalidInputError as cause:
            raise self.refusal(key, cause) from None

    def get(self, key: str, read: Callable[[Any], T], default: D) -> T | D:
        """Return an optional key's value, as parsed by `read`, or else the default."""
        return self.need(key, read) if key in self else default

    def table(self, key: str) -> "Keys":
        """Return a reader of a nested table, which is empty if the key is left out."""
        return self._nested(self.get(key, _table, dict[str, Any]()), f"{key}.")

    def tables(self, key: str) -> list["Keys"]:
        """Return a reader for each table in an array of tables."""
        found = self.get(key, list_of(_table), ())
        return [self._nested(table, f"{key}[{at}].") for at, table in enumerate(found, 1)]

    def refusal(self, key: str, cause: object) -> BadKeyError:
        """Return the error to raise about a key, with its full path in the message."""
        return BadKeyError(f"key {quoted(self._path + key)}: {cause}", key)

    def refuse_others(self) -> None:
        """Refuse any key that nothing has asked for, in this table and in the nested ones that were read."""
        for key in self._table:
            if key not in self._asked:
                advice = suggestion(key, self._asked) or f" The keys are {', '.join(sorted(self._asked))}"
                raise self.refusal(key, f"there is no such key.{advice}")
        for inner in self._inner:
            inner.refuse_others()

    def _nested(self, table: Mapping[str, Any], path: str) -> "Keys":
        self._inner.append(Keys(table, self._path + path))
        return self._inner[-1]


def text(value: object) -> str:
    """Parse text. A whole number is taken as its digits."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InvalidInputError(f"{quoted(str(value))} is not text. Put it in quotes")
    return str(value)


def an_id(value: object) -> str:
    """Parse an id, and normalise it with `clean_id`."""
    return clean_id(text(value))


def flag(value: object) -> bool:
    """Parse true or false."""
    if not isinstance(value, bool):
        raise InvalidInputError(f"{quoted(str(value))} is neither true nor false")
    return value


def period(value: object) -> Period:
    """Parse a period of any frequency."""
    return Period.parse(text(value))


def day(value: object) -> date:
    """Parse a date."""
    found = period(value)
    if found.frequency is not Frequency.DAILY:
        raise InvalidInputError(f"{found} is not a date such as 2024-03-12")
    return found.first_day


def number(
    *, above: float | None = None, least: float | None = None, most: float | None = None
) -> Callable[[object], Decimal]:
    """Return a parser of decimals within bounds. `least` and `most` are inclusive, and `above` is not."""

    def read(value: object) -> Decimal:
        try:
            found = Decimal(str(value).strip())
        except InvalidOperation:
            found = Decimal("NaN")
        if not found.is_finite() or abs(found.adjusted()) > _LARGEST_NUMBER.adjusted():
            raise InvalidInputError(f"{quoted(str(value))} is not a number such as 2.5")
        if above is not None and found <= Decimal(str(above)):
            raise InvalidInputError(f"{found} must be above {above}")
        if least is not None and found < Decimal(str(least)):
            raise InvalidInputError(f"{found} must be at least {least}")
        if most is not None and found > Decimal(str(most)):
            raise InvalidInputError(f"{found} must be at most {most}")
        return found

    return read


def whole(least: int = 0, most: int = 1_000_000) -> Callable[[object], int]:
    """Return a parser of whole numbers from `least` to `most`, inclusive."""

    def read(value: object) -> int:
        found = number(least=least, most=most)(value)
        if found != int(found):
            raise InvalidInputError(f"{found} is not a whole number")
        return int(found)

    return read


def choice(options: Iterable[str]) -> Callable[[object], str]:
    """Return a parser that accepts only these options."""
    return lambda value: one_of("the value", text(value), options)


def list_of(read: Callable[[Any], T]) -> Callable[[object], tuple[T, ...]]:
    """Return a parser of lists whose items `read` parses. A single value counts as a list of one."""
    return lambda value: tuple(map(read, value if isinstance(value, list) else [value]))


def table_of(read: Callable[[Any], T]) -> Callable[[object], dict[str, T]]:
    """Return a parser of tables whose keys are the user's own names, and whose values `read` parses."""
    return lambda value: {name: read(inner) for name, inner in _table(value).items()}


def _table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidInputError(f"{quoted(str(value))} is not a table such as {{ key = value }}")
    return value
