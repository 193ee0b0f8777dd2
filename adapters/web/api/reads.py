"""A GET route for each read, made from its declaration."""

import inspect
from collections.abc import Iterator
from http import HTTPStatus
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from attrs import evolve
from starlette.requests import Request
from starlette.responses import Response

from indexledger import Document, InvalidInputError, Levels, Panel, Report, Summary, Table, View, __version__
from indexledger._commands.declaration import METHODS, Command, Help, Parameter, help_of
from indexledger._commands.parameters import AgainstSeq
from indexledger.adapters.arguments import old_side
from indexledger.adapters.web.api.answers import ResponseBody, body_of, format_wanted
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.parameters import (
    VIEW_PARAMETERS,
    Count,
    Declarations,
    Parameters,
    Positive,
    declared_by,
)
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.service import Call

_PAGING: Declarations = {
    "limit": (Annotated[Positive, Help("The most rows to give in one page.")], None),
    "offset": (
        Annotated[Count, Help("Rows to skip. It needs `at_seq`, so that pages fit together.")],
        0,
    ),
}
_TABLE_FORMATS = ("json", "csv", "xlsx", "parquet")
_LARGEST_PANEL = 1_000_000
_BYTES_PER_CELL = 100


def operations() -> Iterator[Operation]:
    """Yield a route for each read that is declared with `http=True`."""
    for method in METHODS:
        if (command := method.load()).http and command.is_read:
            yield _Read(method.name, command).operation


class _Read:
    """The route of one read, with its paging, caching and ETag."""

    def __init__(self, name: str, command: Command) -> None:
        self._name, self._command = name, command
        returned = inspect.signature(command.function).return_annotation
        declared = declared_by(command.function)
        self._own = list(declared)
        first = next(iter(declared), None)
        path = "/" + name.replace("_", "-") + (f"/{{{first}}}" if first and declared[first][1] is ... else "")
        self._needs_old_side = declared.get("against", (str, None))[1] is ...
        if "against" in declared:
            declared |= {
                "against": (declared["against"][0], None),
                "against_seq": (Annotated[Positive, help_of(AgainstSeq)], None),
            }
        declared |= VIEW_PARAMETERS
        if returned is str:
            formats = Parameter.of("format", *declared["format"]).choices
        elif returned is Document:
            formats = ("file",)
        else:
            formats = (*_TABLE_FORMATS, "svg") if returned is Levels else _TABLE_FORMATS
            declared["format"] = Annotated[Literal[formats], Help("The form of the answer.")], None
            if returned not in (Report, Summary):
                declared |= _PAGING
        self._parameters = Parameters(declared)
        self.operation = Operation(
            path=path,
            group="Reads",
            description=command.function.__doc__,
            work=self._respond,
            roles=command.roles,
            parameters=self._parameters,
            formats=formats,
        )

    def _respond(self, call: Call) -> Response:
        request, service = call.request, call.service
        given = self._parameters.from_pairs(
            [*request.path_params.items(), *request.query_params.multi_items()]
        )
        if given.get("offset") and given["at_seq"] is None:
            raise InvalidInputError("`offset` needs `at_seq`, so that pages fit together. Follow `next`")
        view = service.ledger.as_of(given["as_of"], at_seq=given["at_seq"], recorded_by=given["recorded_by"])
        format = format_wanted(request, given.get("format"))
        headers = {"Indexledger-Seq": str(view.seq), "Vary": "Accept"}
        # An old side later than the view is not fixed by the view's seq.
        is_fixed = (given.get("against_seq") or 0) <= view.seq and "now" not in (
            given["as_of"],
            given.get("against"),
        )
        if not (self._command.cacheable and is_fixed):
            answer = self._answer(call, view, given, format, None)
        else:
            # The hash tells a ledger from one that was restored and has grown again.
            position = service.cache.get(view.seq, lambda: f"{view.seq}-{view.head()['hash'][:16]}")
            tag = f'"{position}-{format}-{__version__}"'
            headers |= {"ETag": f"W/{tag}", "Cache-Control": "private, no-cache"}
            if tag in request.headers.get("if-none-match", ""):
                return Response(None, HTTPStatus.NOT_MODIFIED, headers)
            answer = service.cache.get(
                (tag, request.scope["path"], request.scope["query_string"]),
                lambda: self._answer(call, view, given, format, position),
                lambda made: len(made.body),
            )
        return answer.response(headers)

    def _answer(
        self, call: Call, view: View, given: dict[str, Any], format: str, position: str | None
    ) -> ResponseBody:
        chosen = [given.get(key) for key in ("version", "view") if given.get(key) not in (None, "latest")]
        against = [f"against-{given[key]}" for key in ("against", "against_seq") if given.get(key)]
        name = "-".join(map(str, [*call.request.path_params.values(), self._name, *chosen, *against]))
        if given.get("limit") is None and not given.get("offset"):
            return body_of(self._result(call, view, given), format, name)
        if position is None:
            whole = self._result(call, view, given)
        else:
            question = repr([given.get(each) for each in (*self._own, "as_of", "against_seq")])
            whole = call.service.cache.get(
                (position, self._name, question),
                lambda: self._result(call, view, given),
                lambda table: len(table) * len(table.columns) * _BYTES_PER_CELL,
            )
        end = given["offset"] + (given["limit"] or len(whole))
        following = (
            call.service.settings.prefix + _page_from(call.request, view, end) if end < len(whole) else None
        )
        page = evolve(whole, rows=whole.rows[given["offset"] : end])
        answer = body_of(page, format, name, total=len(whole), next=following)
        link = {"Link": f'<{following}>; rel="next"'} if following else {}
        return answer._replace(headers={**answer.headers, **link})

    def _result(self, call: Call, view: View, given: dict[str, Any]) -> Any:
        arguments = {name: given[name] for name in self._own}
        if "against" in arguments:
            arguments["against"] = old_side(call.service.ledger, view, given["against"], given["against_seq"])
            if self._needs_old_side and arguments["against"] is None:
                raise InvalidInputError("give `against`, `against_seq` or both")
        if self._name == "evidence":
            arguments["key"] = _signing_key(call)
        result = self._command.function(view, **arguments)
        return _table_of(result) if isinstance(result, Panel) else result


def _signing_key(call: Call) -> bytes:
    if (key := call.service.settings.key) is None:
        detail = "this server has no key to sign evidence with. `indexledger serve` takes one"
        raise Problem(HTTPStatus.NOT_FOUND, "no-key", detail)
    return key


def _page_from(request: Request, view: View, offset: int) -> str:
    pinned: dict[str, object] = {"offset": offset, "at_seq": view.seq}
    if view.as_of:
        pinned["as_of"] = view.as_of.isoformat()
    kept = [pair for pair in request.query_params.multi_items() if pair[0] not in (*pinned, "recorded_by")]
    return f"{quote(request.scope['path'])}?{urlencode([*kept, *pinned.items()])}"


def _table_of(panel: Panel) -> Table:
    """Return a panel with a row for each value, since an id is any text and can't safely name a column."""
    if panel.values.size > _LARGEST_PANEL:
        raise InvalidInputError(
            f"a panel of {panel.values.size:,} values is past the limit of {_LARGEST_PANEL:,}. "
            "Narrow it with `ids`, `from` and `to`"
        )
    rows = tuple(
        (period, name, value, is_calculated)
        for period, values, marks in zip(
            panel.periods, panel.values.tolist(), panel.is_calculated.tolist(), strict=True
        )
        for name, value, is_calculated in zip(panel.ids, values, marks, strict=True)
        if value == value
    )
    return Table(
        ("period", "id", "value", "is_calculated"), rows, seq=panel.seq, as_of=panel.as_of, notes=panel.notes
    )
