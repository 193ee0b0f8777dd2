"""Sign-in through an OpenID Connect provider: the authorization code flow, with PKCE."""

import base64
import hashlib
import json
import secrets
from functools import cached_property
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib import request
from urllib.parse import quote_plus, urlencode

from joserfc import jwk, jwt
from joserfc.errors import JoseError

from indexledger.adapters.web.problems import LOG, Problem
from indexledger.adapters.web.settings import OpenIdSettings, is_private_address

_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_TIMEOUT_SECONDS, _LEEWAY_SECONDS, _LARGEST_REPLY = 15, 60, 2**20


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirect would take the client's secret to wherever it led."""

    def redirect_request(self, *reply: Any) -> None:
        return None


class Provider:
    """The company's provider. It is contacted only to sign someone in, so an outage stops nothing else."""

    def __init__(self, settings: OpenIdSettings, callback_url: str) -> None:
        self._settings, self._callback_url = settings, callback_url

    def begin(self) -> tuple[str, dict[str, str]]:
        """Return the address to send the browser to, and the secrets that it must bring back."""
        flow = {name: secrets.token_urlsafe(32) for name in ("state", "nonce", "verifier")}
        challenge = base64.urlsafe_b64encode(hashlib.sha256(flow["verifier"].encode()).digest())
        query = {
            "response_type": "code",
            "client_id": self._settings.client_id,
            "redirect_uri": self._callback_url,
            "scope": self._settings.scope,
            "state": flow["state"],
            "nonce": flow["nonce"],
            "code_challenge": challenge.rstrip(b"="),
            "code_challenge_method": "S256",
        }
        endpoint = self._metadata["authorization_endpoint"]
        return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}", flow

    def finish(self, code: str, flow: dict[str, str]) -> tuple[str, str]:
        """Exchange the code that the browser brought back, and return the person's name and role."""
        settings, claims = self._settings, self._claims(code, flow)
        name, groups = claims.get(settings.name_claim), claims.get(settings.groups_claim) or []
        is_unverified = settings.name_claim == "email" and claims.get("email_verified") in (False, "false")
        if not isinstance(name, str) or not name.strip() or is_unverified:
            raise _refusal(f"the provider gave no verified {settings.name_claim!r} to name you by")
        groups = groups if isinstance(groups, list) else [groups]
        for role, admitted in settings.roles.items():
            if any(group in admitted for group in groups):
                return name.strip(), role
        raise _refusal(f"{name!r} is in no group that has a role here. Ask whoever keeps this ledger")

    def _claims(self, code: str, flow: dict[str, str]) -> dict[str, Any]:
        settings = self._settings
        login = f"{quote_plus(settings.client_id)}:{quote_plus(settings.client_secret)}".encode()
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": self._callback_url}
        body = urlencode({**form, "code_verifier": flow["verifier"]}).encode()
        tokens = _fetch(self._metadata["token_endpoint"], body, f"Basic {base64.b64encode(login).decode()}")
        expected = {"iss": settings.issuer, "aud": settings.client_id, "nonce": flow["nonce"]}
        rules: dict[str, Any] = {
            name: {"essential": True, "value": value} for name, value in expected.items()
        }
        rules |= {"exp": {"essential": True}, "azp": {"value": settings.client_id}}
        try:
            # The keys are fetched each time, so a provider may change them whenever it likes.
            keys = jwk.KeySet.import_key_set(_fetch(self._metadata["jwks_uri"]))
            claims = jwt.decode(tokens["id_token"], keys, _ALGORITHMS).claims
            jwt.JWTClaimsRegistry(leeway=_LEEWAY_SECONDS, **rules).validate(claims)
        except (JoseError, KeyError, ValueError, TypeError) as cause:
            LOG.error("the provider's ID token does not hold: %r", cause)
            raise _refusal("the provider's answer could not be verified") from None
        return claims

    @cached_property
    def _metadata(self) -> Any:
        issuer = self._settings.issuer
        found = _fetch(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
        addresses = [
            str(found.get(name)) for name in ("authorization_endpoint", "token_endpoint", "jwks_uri")
        ]
        if found.get("issuer") != issuer or not all(map(is_private_address, addresses)):
            raise _unavailable(f"{issuer} describes another issuer, or addresses that are not https")
        return found


def _fetch(url: str, body: bytes | None = None, authorization: str | None = None) -> Any:
    asked = request.Request(url, body, {"Authorization": authorization} if authorization else {})
    try:
        with request.build_opener(_NoRedirects).open(asked, timeout=_TIMEOUT_SECONDS) as reply:
            return dict(json.loads(reply.read(_LARGEST_REPLY)))
    except (OSError, HTTPException, ValueError, TypeError) as cause:
        raise _unavailable(f"{url} failed: {cause}") from None


def _unavailable(cause: str) -> Problem:
    LOG.error("%s", cause)
    detail = "the sign-in provider failed or refused. Try again. The server's own messages give the cause"
    return Problem(HTTPStatus.BAD_GATEWAY, "provider", detail)


def _refusal(detail: str) -> Problem:
    return Problem(HTTPStatus.FORBIDDEN, "sign-in-refused", detail)
