"""Signing in with a token, and out."""

import re
from http import HTTPStatus

from starlette.responses import RedirectResponse, Response

from indexledger.adapters.web.callers import SESSION_SECONDS
from indexledger.adapters.web.console.page import Page

# A path of this server's, and nothing that a browser could take for another host.
_LOCAL = re.compile(r"/(?![/\\])[!-~]*", re.ASCII)


def form(page: Page) -> Response:
    return page.render("sign_in.html", destination=page.given["next"], refusal=None)


def sign_in(page: Page) -> Response:
    door, request, destination = page.call.service.door, page.call.request, page.given["next"]
    if not (caller := door.holder(page.given["token"].strip())).name:
        refusal = "that is not one of this ledger's tokens, or it has been revoked"
        return page.render("sign_in.html", HTTPStatus.FORBIDDEN, destination=destination, refusal=refusal)
    door.sign_out(request)
    response = RedirectResponse(destination if _LOCAL.fullmatch(destination) else "/", 303)
    # Behind a proxy, only the browser knows that it is using HTTPS.
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(door.cookie, door.sign_in(caller), SESSION_SECONDS, secure=is_secure, httponly=True)
    return response


def sign_out(page: Page) -> Response:
    page.call.service.door.sign_out(page.call.request)
    response = RedirectResponse("/", 303)
    response.delete_cookie(page.call.service.door.cookie)
    return response
