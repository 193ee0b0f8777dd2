"""Sign-ins as encrypted cookies, so that they hold on every server that has the same secret."""

import base64
import hmac
import json
import secrets
import threading
import time
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from starlette.requests import Request
from starlette.responses import Response

from indexledger.adapters.web.settings import Settings

SESSION_SECONDS = 12 * 3_600


class SealedCookie:
    """A cookie that only the servers of one ledger can read or make, and that lapses after `seconds`."""

    def __init__(self, settings: Settings, ledger_id: str, purpose: str, seconds: int) -> None:
        key = hmac.digest(settings.cookie_secret, f"indexledger {purpose} {ledger_id}".encode(), "sha256")
        self._cipher, self._settings, self._seconds = Fernet(base64.urlsafe_b64encode(key)), settings, seconds
        # Browsers share cookies among a host's ports, and each port may serve another ledger.
        self.name = f"indexledger-{hmac.digest(key, b'name', 'sha256')[:4].hex()}"
        # When each cookie that was ended here would have lapsed, by its id.
        self._ended: dict[str, float] = {}
        self._lock = threading.Lock()

    def set(self, request: Request, response: Response, contents: dict[str, Any]) -> None:
        """Give the browser a new cookie with these contents."""
        sealed = self._cipher.encrypt(json.dumps({**contents, "id": secrets.token_urlsafe(24)}).encode())
        # Behind a proxy, only the browser or --public-url can say that HTTPS is in use.
        addresses = str(request.url), request.headers.get("origin", ""), self._settings.public_url
        response.set_cookie(
            self.name,
            sealed.decode().rstrip("="),
            self._seconds,
            path=self._settings.prefix or "/",
            secure=any(each.startswith("https:") for each in addresses),
            httponly=True,
        )

    def read(self, request: Request) -> dict[str, Any] | None:
        """Return the contents of the request's cookie, with its random `id`, if it is ours and in force."""
        if not (sealed := request.cookies.get(self.name)):
            return None
        try:
            padded = sealed + "=" * (-len(sealed) % 4)
            contents: dict[str, Any] = json.loads(self._cipher.decrypt(padded, self._seconds))
        except (InvalidToken, ValueError):
            return None
        return None if contents["id"] in self._ended else contents

    def end(self, request: Request, response: Response) -> None:
        """Remove the cookie from the browser, and refuse any copy of it on this server."""
        if contents := self.read(request):
            now = time.monotonic()
            with self._lock:
                kept = {id: lapses for id, lapses in self._ended.items() if lapses > now}
                self._ended = kept | {contents["id"]: now + self._seconds}
        response.delete_cookie(self.name, self._settings.prefix or "/")
