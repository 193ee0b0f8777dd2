"""Downloading a publisher's file, within limits of time and size, and with its keys kept out of sight."""

import http.client
import io
import ssl
import time
from base64 import b64encode
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from string import punctuation
from typing import Any
from urllib import error, request
from urllib.parse import quote, unquote, urlsplit

from indexledger.adapters.passwords import url_without_secrets
from indexledger.adapters.paths import FileInMemory
from indexledger.domain.errors import InvalidInputError, NotFoundError, StorageError, quoted

LARGEST_BYTES = 2**30
SILENCE_SECONDS = 60
ATTEMPT_SECONDS = 900
LONGEST_WAIT_SECONDS = 300
# The waits between attempts, where the server names none.
BACKOFF_SECONDS = (1, 4, 15)
_WORTH_RETRYING = frozenset((408, 425, 429, 500, 502, 503, 504))


class _TemporaryError(Exception):
    """An attempt failed in a way that may pass. `wait` is the seconds that the server asked for."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


class _Redirects(request.HTTPRedirectHandler):
    def redirect_request(self, req: request.Request, *reply: Any) -> request.Request | None:
        scheme = urlsplit(reply[-1]).scheme
        if scheme not in ("https", req.type):
            raise InvalidInputError(f"the server redirects from {req.type} to {quoted(scheme)}")
        return super().redirect_request(req, *reply)


def download(url: str, user_agent: str) -> FileInMemory:
    """Return the file at an http or https URL, named by that URL without its keys and passwords."""
    name = url_without_secrets(url)
    try:
        return FileInMemory(name, _with_retries(_request_for(url, user_agent)))
    except (InvalidInputError, NotFoundError, StorageError) as failure:
        raise type(failure)(f"can't download {name}: {failure}") from None


def _request_for(url: str, user_agent: str) -> request.Request:
    try:
        parts = urlsplit(url)
        if not parts.hostname or parts.port == 0:
            raise ValueError
    except ValueError:
        raise InvalidInputError("it has no host and port that can be read") from None
    path, query = (quote(each, safe=punctuation) for each in (parts.path, parts.query))
    address = parts._replace(netloc=parts.netloc.rpartition("@")[2], path=path, query=query, fragment="")
    made = request.Request(address.geturl(), headers={"User-Agent": user_agent})
    if parts.username is not None:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        # It is not sent on after a redirect, which may lead to another host.
        made.add_unredirected_header("Authorization", f"Basic {b64encode(login).decode()}")
    return made


def _with_retries(wanted: request.Request) -> bytes:
    waits = iter(BACKOFF_SECONDS)
    while True:
        try:
            return _attempt(wanted)
        except _TemporaryError as failure:
            if (wait := next(waits, None)) is None:
                raise StorageError(f"{failure}, on the last of {len(BACKOFF_SECONDS) + 1} attempts") from None
            if failure.wait is not None and failure.wait > LONGEST_WAIT_SECONDS:
                raise StorageError(
                    f"{failure}, and asks for a wait of {failure.wait:,.0f} seconds, past the limit of "
                    f"{LONGEST_WAIT_SECONDS}. Try again later"
                ) from None
            time.sleep(wait if failure.wait is None else failure.wait)


def _attempt(wanted: request.Request) -> bytes:
    # The count of redirects is kept on the request, and must start again.
    vars(wanted).pop("redirect_dict", None)
    try:
        with request.build_opener(_Redirects).open(wanted, timeout=SILENCE_SECONDS) as reply:
            return _body(reply)
    except error.HTTPError as refusal:
        refusal.close()
        cause = f"the server answers {refusal.code} {quoted(str(refusal.reason))}"
        if refusal.code in _WORTH_RETRYING:
            raise _TemporaryError(cause, _retry_after(refusal.headers.get("Retry-After", ""))) from None
        kind = NotFoundError if refusal.code in (404, 410) else InvalidInputError
        raise kind(f"{cause}. Check the address, and any key that it needs") from None
    except (http.client.InvalidURL, UnicodeError):
        raise InvalidInputError("it is not a valid address") from None
    except (OSError, http.client.HTTPException) as failure:
        reason = getattr(failure, "reason", failure) if isinstance(failure, error.URLError) else failure
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise StorageError(f"the server's certificate is not trusted: {reason.verify_message}") from None
        if isinstance(reason, TimeoutError):
            raise _TemporaryError(f"the server was silent for {SILENCE_SECONDS} seconds") from None
        raise _TemporaryError(
            f"the connection failed: {getattr(reason, 'strerror', None) or 'it broke off'}"
        ) from None


def _body(reply: http.client.HTTPResponse) -> bytes:
    if reply.status != 200:
        raise InvalidInputError(f"the server answers {reply.status}, and sends no whole file")
    body, deadline = io.BytesIO(), time.monotonic() + ATTEMPT_SECONDS
    # `length` counts down the bytes that the server has promised and not yet sent.
    while body.tell() + (reply.length or 0) <= LARGEST_BYTES:
        if time.monotonic() > deadline:
            raise StorageError(f"it takes longer than the limit of {ATTEMPT_SECONDS} seconds")
        if not body.write(reply.read1(2**20)):
            if reply.length:
                raise _TemporaryError(f"the download ended {reply.length:,} bytes short")
            return body.getvalue()
    raise InvalidInputError(
        f"it is past the limit of {LARGEST_BYTES:,} bytes. Download it, and import the file"
    )


def _retry_after(header: str) -> float | None:
    """Return the seconds that a Retry-After header asks for, given as a count or as a date."""
    try:
        if header.strip().isdecimal():
            return float(header)
        then = parsedate_to_datetime(header)
        return max(0.0, (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds())
    except ValueError:
        return None
