"""One route, and its description in OpenAPI."""

import inspect
import re
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from attrs import frozen
from starlette.responses import Response

from indexledger._commands.declaration import READERS
from indexledger.adapters.web.api.answers import MEDIA_TYPES
from indexledger.adapters.web.api.examples import example_of, with_typed_rows
from indexledger.adapters.web.bodies import read_upload
from indexledger.adapters.web.parameters import Parameters
from indexledger.adapters.web.problems import PROBLEM_TYPE
from indexledger.adapters.web.service import Call

STREAM_TYPE = "text/event-stream"


def _list_of(items: dict[str, Any], description: str) -> dict[str, Any]:
    return {"type": "array", "items": items, "description": description}


def _object(optional: Sequence[str] = (), **members: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": members, "required": [m for m in members if m not in optional]}


_TEXT, _WHOLE, _TEXT_OR_NONE = {"type": "string"}, {"type": "integer"}, {"type": ["string", "null"]}
_NOTES, _COLUMNS = _list_of(_TEXT, "Warnings and remarks."), _list_of(_TEXT, "The members of each row.")
_ROW = {"type": "object", "additionalProperties": {"type": ["string", "number", "boolean", "null"]}}
COMPONENTS = {
    "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    "schemas": {
        "Table": _object(
            ("total", "next", "recorded", "sections", "stopped"),
            seq=_WHOLE | {"description": "Pass it as `at_seq` to get this answer again."},
            as_of=_TEXT_OR_NONE,
            notes=_NOTES,
            columns=_COLUMNS,
            rows=_list_of(_ROW, "Exact decimals are strings."),
            total=_WHOLE | {"description": "For a page: the rows in the whole answer."},
            next=_TEXT_OR_NONE | {"description": "For a page: the next one, pinned to the same seq."},
            recorded={"type": "boolean", "description": "For a write: false for a repeat or a dry run."},
            sections=_list_of(_object(title=_TEXT, columns=_COLUMNS, notes=_NOTES), "For a report."),
            stopped=_object(index=_TEXT, after=_TEXT_OR_NONE, cause=_TEXT)
            | {"description": "For levels that a bad input or a due rebalance ends early."},
        ),
        "Events": _object(
            seq=_WHOLE | {"description": "The position reached."},
            hash=_TEXT,
            next=_TEXT | {"description": "The page after this one, which is empty until there is more."},
            notes=_NOTES,
            events=_list_of({"type": "object"}, "Whole commits, as `indexledger events` prints them."),
        ),
        "Health": _object(status={"const": "ok"}),
        "Problem": _object(type=_TEXT, title=_TEXT, status=_WHOLE, code=_TEXT, detail=_TEXT),
    },
}


def _schema(name: str) -> dict[str, Any]:
    return {"schema": {"$ref": f"#/components/schemas/{name}"}}


@frozen(kw_only=True)
class Operation:
    """One route of the API: its handler, its parameters, and who may call it."""

    # A parameter in the path is written as `{id}`, and its value may hold slashes.
    path: str
    group: str
    description: str | None
    work: Callable[[Call], Response]
    roles: Sequence[str]
    parameters: Parameters
    formats: Sequence[str] = ("json",)
    result: str = "Table"
    read_body: Callable[[Call], Awaitable[Any]] | None = None

    @property
    def name(self) -> str:
        """The operation's id in OpenAPI, made from its path."""
        return re.sub(r"/\{.*", "", self.path).strip("/").replace("/", "_").replace("-", "_")

    @property
    def method(self) -> str:
        return "POST" if self.read_body else "GET"

    def described(self) -> dict[str, Any]:
        """Return the route as an OpenAPI operation object."""
        schema = self.parameters.schema()
        listed = [
            {
                "name": name,
                "in": "path" if f"{{{name}}}" in self.path else "query",
                "required": name in schema.get("required", ()),
                "description": each.get("description", ""),
                "schema": each,
            }
            for name, each in schema["properties"].items()
        ]
        content = {
            MEDIA_TYPES.get(name, name): _schema(self.result) if name == "json" else {}
            for name in self.formats
        }
        example = example_of(self.name)
        if "answer" in example:
            answer = content[MEDIA_TYPES["json"]]
            answer |= {
                "schema": with_typed_rows(answer["schema"], example["types"]),
                "example": example["answer"],
            }
        refusal = {"description": "A refusal.", "content": {PROBLEM_TYPE: _schema("Problem")}}
        summary, _, rest = inspect.cleandoc(self.description or self.name).partition("\n\n")
        # An empty requirement says that a token may be optional.
        security: list[dict[str, Any]] = [{"token": []}, {}] if self.roles == READERS else [{"token": []}]
        described: dict[str, Any] = {
            "summary": summary,
            "description": rest,
            "x-example": example.get("request", ""),
            "tags": [self.group],
            "x-roles": list(self.roles),
            "security": security if self.roles else [],
            "parameters": listed,
            "responses": {
                "200": {"description": "The answer.", "content": content},
                **({} if self.read_body else {"304": {"description": "The answer still has that ETag."}}),
                "4XX": refusal,
                "5XX": refusal,
            },
        }
        if self.read_body:
            described |= self._with_body(schema, listed)
        return described

    def _with_body(self, schema: dict[str, Any], listed: list[dict[str, Any]]) -> dict[str, Any]:
        kind = MEDIA_TYPES["json"]
        if self.read_body is read_upload:
            kind, schema["required"] = "multipart/form-data", ["file"]
            files = _list_of({"type": "string", "format": "binary"}, "Recorded together, or not at all.")
            schema["properties"] = {"file": files, **schema["properties"]}
        in_path = [
            {"name": name, "in": "path", "required": True, "description": "", "schema": _TEXT}
            for name in re.findall(r"\{(\w+)\}", self.path)
        ]
        body = {
            "required": "required" in schema,
            "content": {kind: {"schema": schema, "example": example_of(self.name).get("body", {})}},
        }
        return {"parameters": in_path, "requestBody": body}
