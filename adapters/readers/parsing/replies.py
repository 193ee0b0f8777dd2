"""Parses web services' replies, which may hold a table, one page of a table, or an error."""

import html
import re
from typing import Any

from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.adapters.readers.parsing.typed_tables import json_grid
from indexledger.domain.errors import InvalidInputError, counted

_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|!--|html|head|body|error|\w+:\w+)\b", re.IGNORECASE)
_MESSAGE_PATTERNS = (
    r"<(?:faultstring|\w*:?text)\b[^<>]*>([^<]+)",
    r'\bmessage="([^"]+)',
    r"<title\b[^<>]*>([^<]+)",
)
_ERROR_KEYS = ("error_message", "error", "errors", "information", "note", "message")
_NO_RESULTS = re.compile(
    rb"\s*(NoRecordsFound|NoResultsFound|No results (were )?found[^\n]*)\s*", re.IGNORECASE
)
_LONGEST_MESSAGE = 300


def refuse_if_no_table(data: bytes, name: str) -> None:
    """Refuse a web page, XML or a "no results" reply, and quote its message."""
    if _NO_RESULTS.fullmatch(data[:1000]):
        raise _error_reply(name, data.decode(errors="replace").strip())
    if _MARKUP.match(data[:1000]):
        text = data[:20_000].decode(errors="replace")
        found = next(
            filter(None, (re.search(pattern, text, re.IGNORECASE) for pattern in _MESSAGE_PATTERNS)), None
        )
        saying = f", and says {_quoted_message(html.unescape(found[1]).strip())}" if found else ""
        raise InvalidInputError(
            f"{name} is a web page or XML{saying}. Download the data itself, as CSV, Excel or JSON"
        )


def reply_grid(document: Any, name: str) -> Grid:
    """Return the table in a JSON document, with the text fields around it as its envelope."""
    if not isinstance(document, dict):
        return json_grid(document, name)
    fields = {heading(key): value for key, value in document.items()}
    envelope = {key: value for key, value in fields.items() if isinstance(value, str)}
    if envelope.get("status", "").upper().startswith("REQUEST_"):
        grid = _bls_grid(fields, name)
    elif message := _error_in(fields):
        raise _error_reply(name, message)
    elif fields.get("observations") == []:
        raise InvalidInputError(f"{name}: the reply has no observations. Check the request's dates")
    else:
        grid = json_grid(document, name)
    if len(envelope) < len(fields):
        grid.envelope = envelope
        _count_rows(grid)
    return grid


def _error_in(fields: dict[str, Any]) -> str | None:
    """Return the reply's error message, or None if it has none or also holds a table."""
    message = next((fields[key] for key in _ERROR_KEYS if fields.get(key)), None)
    others = [value for key, value in fields.items() if key not in _ERROR_KEYS]
    is_table = any(isinstance(value, list) and value for value in others) or len(others) > 2
    return None if message is None or is_table else str(message)


def _count_rows(grid: Grid) -> None:
    rows, stated = grid.cells.height - 1, grid.envelope.get("count", "")
    if re.fullmatch("[0-9]{1,18}", stated) and int(stated) > rows:
        grid.rows_elsewhere = int(stated) - rows
        grid.note(
            f"this is one page of a reply, with {rows:,} of its {int(stated):,} rows. "
            "Import the other pages too: ask for them with offset"
        )


def _bls_grid(fields: dict[str, Any], name: str) -> Grid:
    """Return a BLS API reply as a grid with the columns of the BLS's flat files."""
    stated = fields.get("message") or []
    messages = [str(message) for message in (stated if isinstance(stated, list) else [stated])]
    if fields["status"].upper() != "REQUEST_SUCCEEDED":
        raise _error_reply(name, " ".join([fields["status"], *messages]))
    results, rows = fields.get("results"), []
    try:
        for result in results if isinstance(results, list) else [results]:
            for series in _by_heading(result).get("series", []):
                about = _by_heading(series)
                title = _by_heading(about.get("catalog") or {}).get("series_title")
                rows += [_bls_row(about["seriesid"], title, _by_heading(row)) for row in about["data"] or []]
    except (AttributeError, KeyError, TypeError):
        raise InvalidInputError(
            f"{name}: a BLS reply has Results, then series, each with a seriesID and data. This one doesn't"
        ) from None
    if not rows:
        raise _error_reply(name, " ".join(messages) or "no data")
    grid = json_grid(rows, name)
    for message in messages[:20]:
        grid.note(f"the BLS says {_quoted_message(message)}")
    if len(messages) > 20:
        grid.note(f"it has {counted(len(messages) - 20, 'more message')}")
    return grid


def _bls_row(series: Any, title: Any, row: dict[str, Any]) -> dict[str, Any]:
    codes = [_by_heading(footnote or {}).get("code") for footnote in row.get("footnotes") or []]
    cells = {key: row.get(key) for key in ("year", "period", "value")}
    return {
        "series_id": series,
        **cells,
        "footnote_codes": ",".join(filter(None, codes)),
        "series_title": title,
    }


def _by_heading(record: Any) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in record.items()}


def _error_reply(name: str, message: str) -> InvalidInputError:
    return InvalidInputError(
        f"{name} is an error reply with no data: {_quoted_message(message)}. Download it again"
    )


def _quoted_message(message: str) -> str:
    return repr(message if len(message) <= _LONGEST_MESSAGE else message[:_LONGEST_MESSAGE] + "...")
