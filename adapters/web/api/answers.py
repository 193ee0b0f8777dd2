"""Results as response bodies."""

import json
import re
import tempfile
from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from indexledger import Document, Levels, Receipt, Report, Table
from indexledger.adapters.web.gate import POLICY

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
    "svg": "image/svg+xml",
    "text": "text/plain",
    "html": "text/html",
    "file": "application/octet-stream",
}
_LONGEST_NOTES = 4_000


class ResponseBody(NamedTuple):
    """The bytes of an answer, their format (a key of `MEDIA_TYPES`) and the headers that go with them."""

    body: bytes
    format: str
    headers: Mapping[str, str] = {}

    def response(self, headers: Mapping[str, str]) -> Response:
        """Return it as a successful response, with these headers as well as its own."""
        return Response(self.body, headers={**headers, **self.headers}, media_type=MEDIA_TYPES[self.format])


def format_wanted(request: Request, given: str | None) -> str:
    """Return the format that was given, or else the one that the Accept header asks for."""
    return given or ("csv" if request.headers.get("accept", "").startswith(MEDIA_TYPES["csv"]) else "json")


def body_of(result: Table | str, format: str, name: str, **more: Any) -> ResponseBody:
    """Return a result in a format. `name` names the download, and `more` goes beside the rows in JSON."""
    if isinstance(result, str):
        return ResponseBody(
            result.encode(errors="backslashreplace"), format, _policy_for(result) if format == "html" else {}
        )
    if isinstance(result, Document):
        # A kept source keeps its own name, and a pack is named after its vintage.
        named = result.name
        if "checkpoint_seq" in result.columns:
            named = f"{named.removesuffix('.zip')}-{_vintage(result)}.zip"
        return ResponseBody(result.data, "file", _download_headers(result, named))
    if format == "json":
        return ResponseBody(_as_json(result, more).encode(), format)
    headers = _download_headers(result, f"{name}-{_vintage(result)}.{format}")
    if format == "csv":
        return ResponseBody(result.to_text("csv").encode(errors="backslashreplace"), format, headers)
    with tempfile.TemporaryDirectory() as folder:
        result.write(path := Path(folder, f"result.{format}"))
        return ResponseBody(path.read_bytes(), format, headers)


def _as_json(table: Table, more: dict[str, Any]) -> str:
    """Return a table as the command line prints it in JSON, with further members."""
    more = {"columns": table.columns, **more}
    if isinstance(table, Receipt):
        more["recorded"] = table.recorded
    if isinstance(table, Report):
        more["sections"] = [
            {"title": title, "columns": each.columns, "notes": each.notes}
            for title, each in table.sections.items()
        ]
    return f"{json.dumps(more).removesuffix('}')}, {table.to_text('json').removeprefix('{')}"


def _vintage(result: Table) -> str:
    """Return the part of a download's name that tells it from other vintages of the same answer."""
    known = f"as-of-{result.as_of:%Y-%m-%dT%H%M%S}".removesuffix("T235959") + "-" if result.as_of else ""
    return f"{known}seq-{result.seq}"


def _download_headers(table: Table, name: str) -> dict[str, str]:
    """Return a download's headers. A file has no place for notes, so they go here, as ASCII JSON."""
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", name)[-150:].lstrip(".-")
    headers = {"Content-Disposition": f'attachment; filename="{safe}"'}
    notes = list(table.notes)
    while len(listed := json.dumps(notes)) > _LONGEST_NOTES:
        notes = [*notes[: len(notes) // 2], "and more, which format=json gives"]
        notes[0] = notes[0][: _LONGEST_NOTES // 20]
    if isinstance(table, Levels) and table.stopped:
        cause = str(table.stopped["cause"])[: _LONGEST_NOTES // 20]
        headers["Indexledger-Stopped"] = json.dumps({**table.stopped, "cause": cause})
    return headers | ({"Indexledger-Notes": listed} if notes else {})


def _policy_for(page: str) -> dict[str, str]:
    """Return a Content-Security-Policy header that allows a notice's one inline style sheet."""
    sheet = page.partition("<style>")[2].partition("</style>")[0]
    allowed = f"style-src 'sha256-{b64encode(sha256(sheet.encode()).digest()).decode()}'"
    return {"Content-Security-Policy": POLICY.replace("script-src 'self'; style-src 'self'", allowed)}
