"""The pages for signing in with a token, and for signing out."""

import re
from http import HTTPStatus

from starlette.responses import RedirectResponse, Response

from indexledger.adapters.web.callers import SESSION_SECONDS
from indexledger.adapters.web.console.page import Page

# A path of this server's, and nothing that a browser could take for another host.
_LOCAL = re.compile(r"/(?![/\\])[!-~]*", re.ASCII)


def form(page: Page) -> Response:
    """Show the sign-in form."""
    return page.render("sign_in.html", destination=page.given["next"], refusal=None)


def sign_in(page: Page) -> Response:
    """Start a session for a valid token, and redirect to the page that was wanted."""
    access, request, destination = page.call.service.access, page.call.request, page.given["next"]
    if not (caller := access.caller_with(page.given["token"].strip())).name:
        refusal = "that is not one of this ledger's tokens, or it has been revoked"
        return page.render("sign_in.html", HTTPStatus.FORBIDDEN, destination=destination, refusal=refusal)
    access.sign_out(request)
    response = RedirectResponse(destination if _LOCAL.fullmatch(destination) else "/", 303)
    # Behind a proxy, only the browser knows that it is using HTTPS.
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        access.cookie, access.sign_in(caller), SESSION_SECONDS, secure=is_secure, httponly=True
    )
    return response


def sign_out(page: Page) -> Response:
    """End the session, and redirect to the home page."""
    page.call.service.access.sign_out(page.call.request)
    response = RedirectResponse("/", 303)
    response.delete_cookie(page.call.service.access.cookie)
    return response
