"""The application: its routes, and how its refusals are shown."""

import json
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from indexledger import LedgerError, __version__
from indexledger._commands.declaration import READERS
from indexledger.adapters.web.api import checks, feed, reads, writes
from indexledger.adapters.web.api.operations import COMPONENTS, Operation
from indexledger.adapters.web.bodies import fields_of, read_form
from indexledger.adapters.web.callers import PUBLIC, Caller
from indexledger.adapters.web.console.routes import add_console, problem_page
from indexledger.adapters.web.fred import routes as fred
from indexledger.adapters.web.fred.replies import refusal as fred_refusal
from indexledger.adapters.web.gate import Gate
from indexledger.adapters.web.metrics import Metrics
from indexledger.adapters.web.problems import Problem, problem_of
from indexledger.adapters.web.service import Call, Service
from indexledger.adapters.web.settings import API, FRED

_OPENAPI = "/openapi.json"


def create_app(service: Service) -> FastAPI:
    """Return the application that serves the API, its OpenAPI document and the console."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        threading.Thread(target=service.verification.repeat, args=[service.stopping], daemon=True).start()
        yield
        service.close()

    # FastAPI's own pages of documentation load their scripts from a CDN, so the console has its own.
    # Nor may it send anything to a collector that the environment happens to name.
    app = FastAPI(
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    operations = [operation for part in (reads, writes, feed, checks) for operation in part.operations()]
    for each in operations:
        endpoint = service.endpoint(each.work, each.roles, each.read_body)
        app.add_route(API + each.path.replace("}", ":path}"), endpoint, [each.method], each.name)
    document = _openapi_document(operations) | {"servers": [{"url": service.settings.prefix or "/"}]}
    text = json.dumps(document, indent=1)
    app.add_route(
        _OPENAPI, service.endpoint(lambda call: Response(text, media_type="application/json"), PUBLIC)
    )
    for path, work in fred.routes():
        app.add_route(FRED + path, service.endpoint(work, READERS), ["GET"])
    metrics = Metrics(service.ledger, service.verification)
    app.add_route("/metrics", service.endpoint(lambda call: metrics.response(), READERS), ["GET"])
    add_console(app, service, document)
    metrics.paths = {route.endpoint: route.path for route in app.routes if isinstance(route, Route)}

    async def refuse(request: Request, error: Any) -> Response:
        problem = _routing_problem(error) if isinstance(error, HTTPException) else problem_of(error)
        if request.scope["path"].startswith(f"{FRED}/"):
            return fred_refusal(request, problem)
        is_for_a_program = request.scope["path"].startswith((f"{API}/", _OPENAPI, "/metrics"))
        if is_for_a_program and request.headers.get("sec-fetch-dest") != "document":
            return problem.response()
        typed = []
        if problem.status is HTTPStatus.UNAUTHORIZED and request.method == "POST":
            with suppress(Problem, LedgerError):
                typed = fields_of(await read_form(Call(service, request, Caller())))
        return await service.run(lambda: problem_page(service, request, problem, typed))

    for kind in (Problem, LedgerError, HTTPException):
        app.add_exception_handler(kind, refuse)
    app.add_middleware(Gate, settings=service.settings, metrics=metrics)
    return app


def _routing_problem(error: HTTPException) -> Problem:
    status = HTTPStatus(error.status_code)
    if status is HTTPStatus.METHOD_NOT_ALLOWED:
        return Problem(status, "wrong-method", "this address does not take that method", error.headers)
    return Problem(status, "no-route", "there is nothing at this address", error.headers)


def _openapi_document(operations: list[Operation]) -> dict[str, Any]:
    about = (
        "Every answer says which `seq` it was given at, and `at_seq` gives the same answer at any later time."
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "indexledger", "version": __version__, "description": about},
        "paths": {
            API + each.path: {each.method.lower(): {"operationId": each.name, **each.described()}}
            for each in operations
        },
        "components": COMPONENTS,
    }
