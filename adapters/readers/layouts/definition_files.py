"""Reads definition files, which are `[[series]]`, `[[index]]` and `[[contract]]` tables in TOML."""

import json
import re
import tomllib
from datetime import date, time
from decimal import Decimal
from typing import Any

from attrs import frozen

from indexledger.adapters.readers.parsing.delimited import as_utf8, known_encoding
from indexledger.domain.errors import InvalidInputError, quoted, suggestion

KINDS = ("series", "index", "contract")
LARGEST_FILE = 16 * 2**20
DEEPEST_NESTING = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"?+|'[^'\n]*+'?+)"""
# Strings and comments are matched so as to be passed over. A table's header has one part more than its depth.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'''
    r"""'''(?:[^']|'(?!''))*+'{0,5}|#.*|"""
    rf"(?P<deep_key>{_KEY_PART}(?:[ \t]*+\.[ \t]*+{_KEY_PART}){{{DEEPEST_NESTING + 1}}})|{_KEY_PART}"
)


@frozen
class DefinitionText:
    """One definition from a file. `text` is its table as JSON with sorted keys, and `lines` its source."""

    kind: str
    text: str
    file: str
    first_line: int | None
    lines: tuple[str, ...]

    def place(self, key: str = "") -> str:
        """Return the file and line that set `key`. tomllib keeps no positions, so the lines are searched."""
        if self.first_line is None:
            return self.file
        sets_key = re.compile(rf"""(^|[\s{{,.])["']?{re.escape(key)}["']?\s*[=.\]]""")
        found = (at for at, line in enumerate(self.lines) if key and sets_key.search(line.split("#")[0]))
        return f"{self.file}, line {self.first_line + next(found, 0)}"


def read_definitions(data: bytes, name: str, encoding: str | None = None) -> list[DefinitionText]:
    """Return the definitions in a TOML file. Their syntax is checked, but not their keys."""
    if len(data) > LARGEST_FILE:
        raise InvalidInputError(f"{name} is past the limit of {LARGEST_FILE >> 20} MB for definitions")
    text = re.sub(r"\r\n?", "\n", as_utf8(data, name, [], encoding and known_encoding(encoding)).decode())
    # tomllib's time and memory grow with the square of a key's parts.
    if deep := next((token for token in _TOKEN.finditer(text) if token["deep_key"]), None):
        line = text.count("\n", 0, deep.start()) + 1
        raise InvalidInputError(
            f"{name}, line {line}: a dotted key is nested past the limit of {DEEPEST_NESTING} levels"
        )
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as cause:
        raise InvalidInputError(f"{name} is not valid TOML: {cause}") from None
    except RecursionError:
        raise InvalidInputError(f"{name} is nested past the limit of {DEEPEST_NESTING} levels") from None
    lines = text.split("\n")
    header = re.compile(rf"\s*\[\[\s*({'|'.join(KINDS)})\s*\]\]")
    starts = [(at, match[1]) for at, line in enumerate(lines) if (match := header.match(line))]
    ends = dict(zip([at for at, _ in starts], [*(at for at, _ in starts[1:]), len(lines)], strict=False))
    found = []
    for kind, tables in document.items():
        if kind not in KINDS:
            advice = suggestion(kind, KINDS) or " Start each table with [[series]], [[index]] or [[contract]]"
            raise InvalidInputError(f"{name}: {quoted(kind)} is not a kind of definition.{advice}")
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InvalidInputError(f"{name}: write [[{kind}]], with two brackets, above each {kind}")
        own = [at for at, named in starts if named == kind]
        for at, table in enumerate(tables):
            stored = json.dumps(_plain(table, name, 0), sort_keys=True, ensure_ascii=False)
            if len(own) == len(tables):
                found.append(
                    DefinitionText(kind, stored, name, own[at] + 1, tuple(lines[own[at] : ends[own[at]]]))
                )
            else:
                found.append(DefinitionText(kind, stored, name, None, ()))
    if not found:
        raise InvalidInputError(f"{name} has no [[series]], [[index]] or [[contract]] table")
    return found


def _plain(value: Any, name: str, depth: int) -> Any:
    """Return a TOML value with its dates and decimals as text, so that JSON can hold it."""
    if depth > DEEPEST_NESTING:
        raise InvalidInputError(f"{name} is nested past the limit of {DEEPEST_NESTING} levels")
    if isinstance(value, dict):
        return {key: _plain(inner, name, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner, name, depth + 1) for inner in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, Decimal) else value
