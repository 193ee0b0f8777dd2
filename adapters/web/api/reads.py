"""A route for every public method of `View`, so that a new read is served with no more ado."""

import inspect
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any, Literal, get_args, get_type_hints
from urllib.parse import quote, urlencode

from attrs import evolve
from starlette.requests import Request
from starlette.responses import Response

from indexledger import (
    Document,
    InvalidInputError,
    Ledger,
    Levels,
    Panel,
    Report,
    Summary,
    Table,
    View,
    __version__,
)
from indexledger.adapters.web.api.answers import MEDIA_TYPES, Answer, answer_of, format_wanted
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.callers import READERS
from indexledger.adapters.web.parameters import WHEN, Count, Parameters, Positive, declared_by
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.service import Call

# These depend on today's date, or are checks that must be made anew. They have no ETag, and are not kept.
_UNREPEATABLE = frozenset(("escalate", "evidence", "explain", "preview_rebalance", "reproduce"))
# In place of docstrings that speak of Python.
_DESCRIPTIONS = {
    "head": "The position of the log: its seq and hash.",
    "levels": "The levels of one series or index.",
    "notice": "A review's notice, for the users of its index.",
    "panel": "Many series as floats, a row for each value.",
    "reproduce": "Recalculate each published level from the log as it stood. A difference is a conflict.",
    "review": "One review: its levels as published and recalculated, its causes, and the factors.",
    "reviews": "The reviews of one index, or of all.",
    "sources": "The files that were recorded from.",
}
_TABLE_FORMATS = ("json", "csv", "xlsx", "parquet")
_LARGEST_PANEL = 1_000_000
_BYTES_A_CELL = 100


def operations() -> Iterator[Operation]:
    for name, method in inspect.getmembers(View, inspect.isfunction):
        if not name.startswith("_"):
            yield _Read(name, method).operation


def old_side(ledger: Ledger, new: View, when: str | None, seq: int | None) -> View | None:
    """Whichever of its date and its seq is not given is the new side's."""
    if when is None and seq is None:
        return None
    return ledger.as_of(new.as_of if when is None else when, at_seq=new.seq if seq is None else seq)


class _Read:
    def __init__(self, name: str, method: Callable[..., Any]) -> None:
        self._name, self._method = name, method
        returned = get_type_hints(method, localns={"View": View})["return"]
        declared = declared_by(method, "limit")
        self._own = list(declared)
        first = next(iter(declared), None)
        path = "/" + name.replace("_", "-") + (f"/{{{first}}}" if first and declared[first][1] is ... else "")
        self._needs_old_side = declared.get("against", (str, None))[1] is ...
        if "against" in declared:
            declared |= {"against": (str, None), "against_seq": (Positive, None)}
        declared |= WHEN
        if returned is str:
            formats = get_args(declared["format"][0])
        elif returned is Document:
            formats = ("file",)
        else:
            formats = (*_TABLE_FORMATS, *["svg"] * (returned is Levels))
            declared["format"] = Literal[formats], None
            if returned not in (Report, Summary):
                declared |= {"limit": (Positive, None), "offset": (Count, 0)}
        self._parameters = Parameters(declared)
        self.operation = Operation(
            path=path,
            group="Reads",
            description=_DESCRIPTIONS.get(name, method.__doc__),
            work=self._respond,
            roles=READERS,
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
        if self._name in _UNREPEATABLE or not is_fixed:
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
        return Response(answer.body, HTTPStatus.OK, {**headers, **answer.headers}, MEDIA_TYPES[answer.format])

    def _answer(
        self, call: Call, view: View, given: dict[str, Any], format: str, position: str | None
    ) -> Answer:
        name = "-".join([*call.request.path_params.values(), self._name])
        if given.get("limit") is None and not given.get("offset"):
            return answer_of(self._result(call, view, given), format, name)
        if position is None:
            whole = self._result(call, view, given)
        else:
            question = repr([given.get(each) for each in (*self._own, "as_of", "against_seq")])
            whole = call.service.cache.get(
                (position, self._name, question),
                lambda: self._result(call, view, given),
                lambda table: len(table) * len(table.columns) * _BYTES_A_CELL,
            )
        end = given["offset"] + (given["limit"] or len(whole))
        following = _page_from(call.request, view, end) if end < len(whole) else None
        page = evolve(whole, rows=whole.rows[given["offset"] : end])
        answer = answer_of(page, format, name, total=len(whole), next=following)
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
        result = self._method(view, **arguments)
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
    """A row for each value, since an id may be any text, and so can't safely name a column."""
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
