"""Import, publication and review. The actor is always the name of the token."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from starlette.responses import Response

from indexledger import InvalidInputError, Ledger, Receipt
from indexledger.adapters.web import importing
from indexledger.adapters.web.api.answers import MEDIA_TYPES, answer_of, format_wanted
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.bodies import fields_of, read_json, read_upload, save_uploads
from indexledger.adapters.web.callers import PUBLISHERS, REVIEWERS, WRITERS
from indexledger.adapters.web.parameters import Parameters, declared_by
from indexledger.adapters.web.service import Call

_WRITES: tuple[tuple[str, Callable[..., Receipt], Sequence[str]], ...] = (
    ("/rebalance/{id}", Ledger.rebalance, PUBLISHERS),
    ("/publish/{id}", Ledger.publish, PUBLISHERS),
    ("/publish-all", Ledger.publish_all, PUBLISHERS),
    # A reviewer needs it when a review's figures have gone stale.
    ("/scan", Ledger.scan, WRITERS),
    ("/decide/{review}", Ledger.decide, REVIEWERS),
)
_FORMATS = ("json", "csv")


def operations() -> Iterator[Operation]:
    yield Operation(
        path="/import",
        group="Writes",
        description="Record files. Their layouts are recognised.",
        work=_import,
        roles=PUBLISHERS,
        parameters=importing.OPTIONS,
        formats=_FORMATS,
        read_body=read_upload,
    )
    yield from (_operation(*write) for write in _WRITES)


def _operation(path: str, method: Callable[..., Receipt], roles: Sequence[str]) -> Operation:
    parameters = Parameters(declared_by(method, "actor", "id", "review"))

    def work(call: Call) -> Response:
        _refuse_query(call)
        given = call.request.path_params | parameters.from_json(call.body)
        return _response(call, method(call.service.ledger, **given, actor=call.caller.name))

    return Operation(
        path=path,
        group="Writes",
        description=method.__doc__,
        work=work,
        roles=roles,
        parameters=parameters,
        formats=_FORMATS,
        read_body=read_json,
    )


def _import(call: Call) -> Response:
    _refuse_query(call)
    with tempfile.TemporaryDirectory() as folder:
        paths = save_uploads(call.body, Path(folder))
        options = importing.OPTIONS.from_pairs(fields_of(call.body))
        return _response(call, importing.import_uploads(call, paths, options))


def _refuse_query(call: Call) -> None:
    """`?dry_run=true` must never be passed over."""
    if call.request.scope["query_string"]:
        raise InvalidInputError("a write takes its parameters in the body, and none in the address")


def _response(call: Call, receipt: Receipt) -> Response:
    answer = answer_of(receipt, format_wanted(call.request, None), "receipt")
    headers = {"Indexledger-Seq": str(receipt.seq), **answer.headers}
    return Response(answer.body, headers=headers, media_type=MEDIA_TYPES[answer.format])
