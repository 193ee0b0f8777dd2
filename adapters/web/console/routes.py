"""Each page's address, parameters and roles."""

import hmac
from collections.abc import Callable, Sequence
from http import HTTPStatus
from importlib.resources import files
from mimetypes import guess_type
from typing import Any, Literal
from urllib.parse import urlencode

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response

from indexledger import Ledger
from indexledger._commands.declaration import PUBLISHERS, READERS, REVIEWERS, WRITERS
from indexledger._commands.parameters import End, Start
from indexledger.adapters.web.bodies import fields_of, read_form, read_upload
from indexledger.adapters.web.callers import PUBLIC, Caller
from indexledger.adapters.web.console import (
    home,
    log_pages,
    proof_pages,
    review_pages,
    series_pages,
    sign_in_pages,
)
from indexledger.adapters.web.console.action_pages import actions
from indexledger.adapters.web.console.import_pages import Imports
from indexledger.adapters.web.console.page import CLOCKS, Page
from indexledger.adapters.web.parameters import (
    VIEW_PARAMETERS,
    Count,
    Declarations,
    Parameters,
    Positive,
    declared_by,
)
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.service import Call, Service

Show = Callable[[Page], Response]

# It must fit in the cookie that is kept during a single sign-on.
_LONGEST_QUERY = 1_900
_ID: Declarations = {"id": (str, ...)}
_PAGED: Declarations = {"offset": (Count, 0)}
_DATES: Declarations = {"start": (Start, None), "end": (End, None)}
_UPLOAD: Declarations = {"upload": (str, ...)}
_NEXT: Declarations = {"next": (str, "/")}


def _texts(*names: str) -> Declarations:
    return dict.fromkeys(names, (str, None))


def add_console(app: FastAPI, service: Service, openapi: dict[str, Any]) -> None:
    """Add every page, form and static file of the console to the application."""

    def get(path: str, show: Show, declared: Declarations, roles: Sequence[str] = READERS) -> None:
        parameters = Parameters(declared | {name: VIEW_PARAMETERS[name] for name in CLOCKS})

        def work(call: Call) -> Response:
            return show(
                Page(call, parameters.from_pairs(_without_blanks(call.request.query_params.multi_items())))
            )

        app.add_route(path, service.endpoint(work, roles), ["GET"])

    def post(
        path: str, act: Show, declared: Declarations, roles: Sequence[str], *, has_files: bool = False
    ) -> None:
        parameters = Parameters(declared)

        def work(call: Call) -> Response:
            fields = fields_of(call.body)
            if roles:
                _check_form_key(call.caller, dict(fields).get("form_key", ""))
            return act(
                Page(call, parameters.from_pairs(_without_blanks([f for f in fields if f[0] != "form_key"])))
            )

        app.add_route(path, service.endpoint(work, roles, read_upload if has_files else read_form), ["POST"])

    imports, options = Imports(), declared_by(Ledger.import_file, "dry_run")
    span = _ID | _PAGED | _DATES | _texts("frequency")
    versions: Declarations = {"version": (Literal["latest", "first", "final"], "latest")}
    holdings: Declarations = {"show": (Literal["holdings", "candidates", "pro_forma"], "holdings")}
    filters = _texts("id", "type", "actor", "since", "until") | {"back_dated": (bool, False)}
    decision: Declarations = {"decision": (Literal["restate", "decline"], ...), "reason": (str, "")}
    plots: Declarations = {"plot": (Literal["level", "period", "year", "difference"], "level")}
    get("/", home.home, _PAGED | _texts("q", "kind", "after"))
    get(
        "/series",
        series_pages.series,
        span | versions | plots | _texts("against", "vintages", "with", "view"),
    )
    get("/vintages", series_pages.vintages, span)
    get("/revisions", series_pages.revisions, span)
    get("/constituents", series_pages.constituents, _ID | _PAGED | _texts("on") | holdings)
    get("/performance", series_pages.performance, _ID)
    get("/checks", series_pages.checks, _ID | _PAGED | _DATES)
    get("/level", series_pages.level, _ID | {"period": (str, ...)} | _texts("against", "instrument", "view"))
    get("/reviews", review_pages.reviews, _PAGED | _texts("id"))
    get("/review", review_pages.review, _ID | _texts("decision", "reason"))
    get("/proposal", review_pages.proposal, _ID)
    get("/methodology", proof_pages.methodology, _ID)
    get("/proofs", proof_pages.form, {"seq": (Positive, None)})
    post("/proofs", proof_pages.make, {"seq": (Positive, None)} | _texts("held"), READERS)
    get("/report", review_pages.oversight, _DATES)
    get("/log", log_pages.log, filters)
    get("/event", log_pages.event, {"seq": (Positive, ...)} | _PAGED | _texts("id", "about", "period"))
    every_action = list(actions())
    get("/do", lambda page: page.render("actions.html", actions=every_action), {})
    for action in every_action:
        get(action.path, action.form, action.form_fields)
        post(action.path, action.submit, action.posted_fields, action.command.roles)
    get("/import", imports.choose, {})
    get("/api", lambda page: page.render("api.html", openapi=openapi), {})
    get("/sign-in", sign_in_pages.form, _NEXT, PUBLIC)
    get("/sign-in/provider", sign_in_pages.to_provider, _NEXT, PUBLIC)
    # A provider may add parameters of its own, so none is refused here.
    callback = service.endpoint(lambda call: sign_in_pages.from_provider(Page(call)), PUBLIC)
    app.add_route(sign_in_pages.CALLBACK, callback, ["GET"])
    post("/sign-in", sign_in_pages.sign_in, _NEXT | {"token": (str, "")}, PUBLIC)
    post("/sign-out", sign_in_pages.sign_out, {}, PUBLIC)
    post("/verify", home.verify, {}, READERS)
    post("/scan", review_pages.scan, {}, WRITERS)
    post("/decide", review_pages.decide, _ID | decision, REVIEWERS)
    post("/import", imports.upload, options, PUBLISHERS, has_files=True)
    post("/import/retry", imports.retry, _UPLOAD | options, PUBLISHERS)
    post("/import/confirm", imports.confirm, _UPLOAD | {"preview": (Count, ...)}, PUBLISHERS)
    post("/import/cancel", imports.cancel, _UPLOAD, PUBLISHERS)
    for file in files(__package__).joinpath("static").iterdir():
        app.add_route(f"/static/{file.name}", _static(file.read_bytes(), file.name), ["GET"])


def problem_page(
    service: Service, request: Request, problem: Problem, typed: Sequence[tuple[str, str]]
) -> Response:
    """Return a refusal as a page, or the sign-in form if a token is needed. `typed` is what a form sent."""
    page = Page(Call(service, request, getattr(request.state, "caller", Caller())))
    if problem.status is HTTPStatus.UNAUTHORIZED:
        destination, too_long = (page.here(), {}) if page.is_get else _back_to_the_form(page.path, typed)
        response = page.render(
            "sign_in.html", problem.status, destination=destination, refusal=None, too_long=too_long
        )
    else:
        response = page.render("problem.html", problem.status, problem=problem)
    response.headers.update(problem.headers or {})
    return response


def _back_to_the_form(path: str, typed: Sequence[tuple[str, str]]) -> tuple[str, dict[str, str]]:
    """Return the address of a form, filled in as it was sent, and any fields too long for an address."""
    form = "/review" if path == "/decide" else path
    if not (typed and form.startswith(("/review", "/do/"))):
        return "/", {}
    kept = {name: text for name, text in typed if text and name not in ("form_key", "previewed", "step")}
    too_long = {}
    while len(urlencode(kept)) > _LONGEST_QUERY:
        longest = max(kept, key=lambda name: len(kept[name]))
        too_long[longest] = kept.pop(longest)
    return f"{form}?{urlencode(kept)}", too_long


def _without_blanks(pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(name, text.strip()) for name, text in pairs if text.strip()]


def _check_form_key(caller: Caller, sent: str) -> None:
    """Refuse a form that lacks its session's key.

    The gate relies on what browsers say of a form's origin. This check holds even if they say nothing.
    """
    if caller.form_key and not hmac.compare_digest(caller.form_key.encode(), sent.encode(errors="replace")):
        raise Problem(
            HTTPStatus.FORBIDDEN, "cross-site", "this form is not from your present sign-in. Reload its page"
        )


def _static(data: bytes, name: str) -> Any:
    """Return a handler for a file that was read at start-up, so that no request ever opens a file."""

    async def respond(request: Request) -> Response:
        return Response(data, headers={"Cache-Control": "max-age=3600"}, media_type=guess_type(name)[0])

    return respond
