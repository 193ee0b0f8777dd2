"""A POST route for each write, made from its declaration. The actor is always the name of the token."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from starlette.responses import Response

from indexledger import InvalidInputError, Receipt
from indexledger._commands.declaration import METHODS, Command, Shape, parameters_of
from indexledger.adapters.web.api.answers import body_of, format_wanted
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.bodies import fields_of, read_json, read_upload, save_uploads
from indexledger.adapters.web.parameters import Parameters, declared_by
from indexledger.adapters.web.service import Call
from indexledger.adapters.web.uploads import record_uploads

_FORMATS = ("json", "csv")


def operations() -> Iterator[Operation]:
    """Yield a route for each write that is declared with `http=True`."""
    for method in METHODS:
        if (command := method.load()).http and not command.is_read:
            takes_files = parameters_of(command.function)[0].is_variadic
            yield _upload(command) if takes_files else _operation(method.name, command)


def _upload(command: Command) -> Operation:
    parameters = Parameters(declared_by(command.function))

    def work(call: Call) -> Response:
        _refuse_query(call)
        with tempfile.TemporaryDirectory() as folder:
            paths = save_uploads(call.body, Path(folder))
            options = parameters.from_pairs(fields_of(call.body))
            return _response(call, record_uploads(call, command.function, paths, options))

    return Operation(
        path=f"/{command.name}",
        group="Writes",
        description=command.function.__doc__,
        work=work,
        roles=command.roles,
        parameters=parameters,
        formats=_FORMATS,
        read_body=read_upload,
    )


def _operation(name: str, command: Command) -> Operation:
    """Return a write's route. The command's first argument, if that is required text, ends the path."""
    method, path = command.function, "/" + name.replace("_", "-")
    first = parameters_of(method)[0]
    in_path = (
        [first.name] if first.is_positional and first.shape is Shape.TEXT and first.default is ... else []
    )
    path += "".join(f"/{{{each}}}" for each in in_path)
    parameters = Parameters(declared_by(method, *in_path))

    def work(call: Call) -> Response:
        _refuse_query(call)
        given = call.request.path_params | parameters.from_json(call.body)
        return _response(call, method(call.service.ledger, **given, actor=call.caller.name))

    return Operation(
        path=path,
        group="Writes",
        description=method.__doc__,
        work=work,
        roles=command.roles,
        parameters=parameters,
        formats=_FORMATS,
        read_body=read_json,
    )


def _refuse_query(call: Call) -> None:
    """Refuse a query string, since ignoring `?dry_run=true` would record a write by mistake."""
    if call.request.scope["query_string"]:
        raise InvalidInputError("a write takes its parameters in the body, and none in the address")


def _response(call: Call, receipt: Receipt) -> Response:
    answer = body_of(receipt, format_wanted(call.request, None), "receipt")
    return answer.response({"Indexledger-Seq": str(receipt.seq)})
