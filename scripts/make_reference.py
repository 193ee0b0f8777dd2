"""Write the manual's pages of commands and definition keys from the code.

Run it after changing a command or a key: .venv/bin/python scripts/make_reference.py
"""

import inspect
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from indexledger._commands.declaration import Parameter, Shape
from indexledger.adapters.cli import options
from indexledger.adapters.cli.offers import HEADINGS, Offer, offers
from indexledger.domain.contracts.terms import ContractTerms
from indexledger.domain.log.definitions import Definition
from indexledger.domain.series.policy import Policy
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import read_index

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "reference"
_NOTICE = "<!-- Written by scripts/make_reference.py. Change the code, and run that again. -->"


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (columns, ["---"] * len(columns), *rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _as_markdown(help: str) -> str:
    """Mark a help text's options as code, and escape what Markdown would take for a tag or a column."""
    parts = re.split(r"(`[^`]*`)", help)
    parts[::2] = [
        re.sub(r"(?<![\w-])(--[a-z][a-z-]*)", r"`\1`", part).replace("<", "&lt;").replace("|", r"\|")
        for part in parts[::2]
    ]
    return "".join(parts)


def _typed(parameter: Parameter) -> str:
    """Return how a parameter is typed, such as `--as-of WHEN`."""
    value = (parameter.help.metavar or parameter.name.upper()).replace("|", " or ")
    if parameter.is_positional:
        return value
    flag = options.flag_of(parameter)
    return flag if parameter.shape is Shape.FLAG else f"{flag} {value}"


def _parameter_row(parameter: Parameter) -> tuple[str, str]:
    sentences, default = [_as_markdown(parameter.help.text)], options.default_of(parameter)
    if parameter.choices:
        sentences.append(f"One of {', '.join(f'`{word}`' for word in parameter.choices)}.")
    if default is ... and not parameter.is_positional:
        sentences.append("Required.")
    elif default and default is not ...:
        sentences.append(f"Default: `{default}`.")
    return f"`{_typed(parameter)}`", " ".join(sentences)


def _command_section(offer: Offer) -> Iterator[str]:
    yield f"### `{offer.name}`"
    yield _as_markdown(offer.help or "")
    yield f"```sh\nindexledger {offer.example}\n```"
    shared = (*options.COMMON, *options.CLOCKS)
    if own := [each for each in offer.parameters if each not in shared and each.help.text]:
        yield _table(("Argument or option", "Meaning"), map(_parameter_row, own))
    if clocks := [f"`{options.flag_of(each)}`" for each in offer.parameters if each in options.CLOCKS]:
        yield f"It also takes {', '.join(clocks)}."


def commands_page() -> str:
    """Return the page that lists every command of the command line, with its options."""
    offered = list(offers(None))
    parts = [
        "# Command reference",
        _NOTICE,
        "This page has the same text as `indexledger COMMAND --help`. "
        "[Using the command line](commands.md) covers output formats and exit statuses.",
        "## Shared options",
        "Every command takes these, unless it lists its own option of the same name.",
        _table(("Option", "Meaning"), map(_parameter_row, options.COMMON)),
        "Commands that read the ledger take these where their entry says so.",
        _table(("Option", "Meaning"), map(_parameter_row, options.CLOCKS)),
    ]
    for heading in dict.fromkeys(HEADINGS.values()):
        parts.append(f"## {heading}")
        for offer in offered:
            if HEADINGS[offer.area] == heading:
                parts.extend(_command_section(offer))
    return "\n\n".join(parts) + "\n"


class _Kind(NamedTuple):
    """A kind of definition. Between them, its samples must lead its reader to ask for every key."""

    heading: str
    meanings: str
    read: Callable[[Definition], object]
    common: str
    samples: tuple[str, ...] = ("",)


def _method(name: str, meanings: str, common: str, *samples: str, base: str = "2024-01-31") -> _Kind:
    start = f'method = "{name}"\nbase_period = "{base}"\ncalendar = "UK"\n'
    # The cache would hide the reader's questions.
    return _Kind(f'`method = "{name}"`', meanings, read_index.__wrapped__, start + common, samples or ("",))


_EVERY_INDEX = _Kind(
    "Every `[[index]]`",
    "[Calculated indices](indices.md#definitions), [the day's end](day-end.md#limits) "
    "and [restatement](restatement.md#the-scan)",
    read_index.__wrapped__,
    'method = "elementary"\nbase_period = "2024-01"\naggregate = "A"\nchecks = {}\n'
    'formula = "geks-tornqvist"',
    ('restatement = { policy = "threshold" }', 'restatement = { policy = "window", revision_window = 1 }'),
)
_COMPILATIONS = (
    ('formula = "jevons"', 'linking = "direct"', 'missing = "comparable"', 'comparable = { A = "B" }'),
    ('formula = "geks-tornqvist"',),
)
_KINDS = (
    _method(
        "equity",
        "[Equity indices](equity.md#keys) and [Market value, currencies and families](markets.md)",
        'tickers = { price = "P", total = "T", net = "N" }',
        'selection = { universe = "U", commodity = "C", breakeven = "B" }',
        'reweight = { months = [3], on = "third-friday" }',
    ),
    _method(
        "elementary",
        "[Consumer prices](consumer-prices.md#elementary-indices)",
        'aggregate = "A"',
        *("\n".join(keys) for keys in _COMPILATIONS),
        base="2024-01",
    ),
    _method(
        "weighted",
        "[Consumer prices](consumer-prices.md#baskets)",
        'basket = "B"',
        *(f"elementary = {{ {', '.join(keys)} }}" for keys in _COMPILATIONS),
        base="2024-01",
    ),
    _method("on-the-run", "[Treasuries](treasuries.md#keys)", "min_years = 1\nmax_years = 2"),
    _method("bond", "[Bond indices](bonds.md#keys)", ""),
    _method(
        "inflation-hedged", "[Bond indices](bonds.md#the-hedge)", 'underlying = "B"\nswaps = { 3 = "S" }'
    ),
    _Kind(
        "`[[series]]`",
        "[Revisions](revisions.md#the-series-table)",
        lambda each: Policy.read(each.keys()),
        "",
    ),
    _Kind(
        "`[[contract]]`",
        "[Contracts](contracts.md#terms)",
        ContractTerms.read,
        'base_price = 1\nbase_period = "2024-01"',
        (
            'series = "S"\nfirst_adjustment = "2025-03-01"\nevery_months = 12\nlag_months = 2',
            'components = [{ series = "S", weight = 1 }]\n'
            'adjustments = [{ date = "2025-03-01", period = "2025-01" }]',
        ),
    ),
)

# What each parser that has no settings accepts, by its name.
_ACCEPTED = {
    "text": "text",
    "an_id": "an id",
    "flag": "`true` or `false`",
    "period": "a period",
    "day": "a date",
    "read_currency": "a currency's code",
    "_base_period": "a period",
    "_day_in_month": "a day such as `third-friday`",
    "_heading": "a column's heading",
    "_pairs": "a table of items, each with an item",
    "_swaps": "a table of terms in years, each with an id",
    "_table": "a table",
    "_time_of_day": "a time such as `18:30`",
    "_value": "an attribute's value",
}


def _accepted_by(parser: Callable[..., Any]) -> str:
    """Describe the values that a parser accepts, with the bounds or choices that it was made with."""
    name, settings = parser.__qualname__.partition(".")[0], inspect.getclosurevars(parser).nonlocals
    match name:
        case "choice":
            return ", ".join(f"`{word}`" for word in settings["options"])
        case "whole":
            return f"a whole number from {settings['least']:,} to {settings['most']:,}"
        case "number":
            words = {"above": "above", "least": "at least", "most": "at most"}
            bounds = [
                f"{word} {settings[key]:,.15g}" for key, word in words.items() if settings[key] is not None
            ]
            return ", ".join(("a number", *bounds))
        case "list_of" | "table_of":
            return f"a {name.removesuffix('_of')}, each entry {_accepted_by(settings['read'])}"
    return _ACCEPTED[name]


def _shown(default: object) -> str:
    if default in (None, "", (), {}):
        return ""
    if isinstance(default, time):
        return f"`{default:%H:%M}`"
    return f"`{str(default).lower() if isinstance(default, bool) else default}`"


def _keys_of(kind: _Kind) -> dict[str, tuple[str, str]]:
    """Run the real reader on each sample, and return what it asks for: each key's values and default."""
    asked: dict[str, tuple[str, str]] = {}
    need, get = Keys.need, Keys.get

    def note(keys: Keys, key: str, parser: Callable[..., Any], default: str) -> None:
        asked.setdefault(keys._path.replace("[1]", "[]") + key, (_accepted_by(parser), default))

    def noting_need(keys: Keys, key: str, parser: Callable[..., Any]) -> Any:
        # A reader may test for a key before it demands it, which makes the key optional.
        note(keys, key, parser, "" if key in keys._asked else "required")
        return need(keys, key, parser)

    def noting_get(keys: Keys, key: str, parser: Callable[..., Any], default: object) -> Any:
        note(keys, key, parser, _shown(default))
        return get(keys, key, parser, default)

    with patch.object(Keys, "need", noting_need), patch.object(Keys, "get", noting_get):
        for sample in kind.samples:
            table = tomllib.loads(f'id = "X"\n{kind.common}\n{sample}')
            kind.read(Definition(known_at=Instant(0), id="X", version=1, text=json.dumps(table), aliases=()))
    return asked


def keys_page() -> str:
    """Return the page that lists every key of every kind of definition."""
    found = {kind: _keys_of(kind) for kind in (_EVERY_INDEX, *_KINDS)}
    methods = [kind for kind in _KINDS if kind.read is _EVERY_INDEX.read]
    own_keys = {key for key in found[_EVERY_INDEX] if "." not in key} - set.intersection(
        *(set(found[kind]) for kind in methods)
    )
    shared = {key: each for key, each in found[_EVERY_INDEX].items() if key not in own_keys - {"checks"}}
    for kind in methods:
        found[kind] = {key: each for key, each in found[kind].items() if key not in shared}
    found[_EVERY_INDEX] = shared
    parts = [
        "# Definition keys",
        _NOTICE,
        "These are the keys that `define` accepts. A dotted key belongs to a nested table, and `[]` "
        "marks a list of tables. Some keys apply, or are required, only together with another, as the linked "
        "pages explain. A daily index must give its `calendar`.",
    ]
    for kind, keys in found.items():
        rows = [(f"`{key}`", *each) for key, each in sorted(keys.items())]
        parts += [f"## {kind.heading}", f"See {kind.meanings}.", _table(("Key", "Value", "Default"), rows)]
    return "\n\n".join(parts) + "\n"


PAGES = {"command-reference.md": commands_page, "definition-keys.md": keys_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (REFERENCE / file_name).write_text(page(), "utf-8")
