"""The pages for signing in with a token or through a provider, and for signing out."""

import hmac
import re
from http import HTTPStatus

from starlette.responses import RedirectResponse, Response

from indexledger.adapters.web.callers import Caller
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.openid import Provider
from indexledger.adapters.web.problems import Problem

CALLBACK = "/sign-in/callback"
# A browser keeps at most 4,096 bytes in a cookie.
_LONGEST_DESTINATION = 2_000
# A path of this server's, and nothing that a browser could take for another host.
_LOCAL = re.compile(r"/(?![/\\])[!-~]*", re.ASCII)


def form(page: Page) -> Response:
    """Show the sign-in form."""
    return page.render("sign_in.html", destination=page.given["next"], refusal=None)


def sign_in(page: Page) -> Response:
    """Start a session for a valid token, and redirect to the page that was wanted."""
    access, destination = page.call.service.access, page.given["next"]
    if not (caller := access.caller_with(page.given["token"].strip())).name:
        refusal = "that is not one of this ledger's tokens, or it has been revoked"
        return page.render("sign_in.html", HTTPStatus.FORBIDDEN, destination=destination, refusal=refusal)
    return _signed_in(page, caller, destination)


def to_provider(page: Page) -> Response:
    """Send the browser to the company's provider."""
    address, flow = _provider(page).begin()
    response = RedirectResponse(address, 303)
    under_way = page.call.service.access.sign_in_under_way
    under_way.set(page.call.request, response, {**flow, "next": page.given["next"][:_LONGEST_DESTINATION]})
    return response


def from_provider(page: Page) -> Response:
    """Finish a sign-in that this browser began, when the provider sends it back."""
    provider, under_way = _provider(page), page.call.service.access.sign_in_under_way
    flow, answer = under_way.read(page.call.request), page.call.request.query_params
    if flow is None or not hmac.compare_digest(flow["state"].encode(), answer.get("state", "").encode()):
        refusal = "that sign-in has lapsed, or was begun in another browser. Try again"
        return page.render("sign_in.html", HTTPStatus.FORBIDDEN, destination="/", refusal=refusal)
    if "code" not in answer:
        refusal = f"the provider did not sign you in: {answer.get('error', 'it gave no reason')[:80]}"
        return page.render("sign_in.html", HTTPStatus.FORBIDDEN, destination=flow["next"], refusal=refusal)
    response = _signed_in(page, Caller(*provider.finish(answer["code"], flow)), flow["next"])
    under_way.end(page.call.request, response)
    return response


def sign_out(page: Page) -> Response:
    """End the session, and redirect to the home page."""
    response = RedirectResponse("/", 303)
    page.call.service.access.session.end(page.call.request, response)
    return response


def _signed_in(page: Page, caller: Caller, destination: str) -> Response:
    response = RedirectResponse(destination if _LOCAL.fullmatch(destination) else "/", 303)
    page.call.service.access.sign_in(caller, page.call.request, response)
    return response


def _provider(page: Page) -> Provider:
    service = page.call.service
    if (openid := service.settings.openid) is None:
        raise Problem(HTTPStatus.NOT_FOUND, "no-route", "this server has no sign-in provider")
    return service.cache.get("provider", lambda: Provider(openid, service.settings.public_url + CALLBACK))
