"""One request for a page, with its view of the ledger and links that keep to that view."""

import re
from collections.abc import Callable
from functools import cached_property
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import Response

from indexledger import InvalidInputError, NotFoundError, Summary, View, __version__
from indexledger.adapters.web.console.formatting import display_text, label, sentence
from indexledger.adapters.web.service import Call
from indexledger.adapters.web.settings import API

T = TypeVar("T")

# The parameters that every page takes, and every link hands on.
CLOCKS = ("as_of", "at_seq", "recorded_by")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)?", re.ASCII)
# The start of a link to this server. Users' text can't match it, since their quotation marks are escaped.
_OWN_ADDRESS = re.compile(r'(?:(?<=href=")|(?<=src=")|(?<=action="))/')

_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {"label": label, "sentence": sentence, "display_text": display_text, "zip": zip}
_TEMPLATES.tests["day_or_blank"] = _DATE.fullmatch
_TEMPLATES.globals["version"] = __version__


class Page:
    """A request for a page, with its validated parameters in `given`. Templates get it as `page`."""

    def __init__(self, call: Call, given: dict[str, Any] | None = None) -> None:
        self.call, self.caller, self.ledger = call, call.caller, call.service.ledger
        self.path: str = call.request.scope["path"]
        self.is_get = call.request.method != "POST"
        # A form sends its empty fields too.
        self.query = {name: text for name, text in call.request.query_params.items() if text.strip()}
        self.given = given or {}

    @cached_property
    def view(self) -> View:
        """The ledger as of the page's `as_of`, `at_seq` and `recorded_by`."""
        given = self.given
        return self.ledger.as_of(
            given.get("as_of"), at_seq=given.get("at_seq"), recorded_by=given.get("recorded_by")
        )

    @cached_property
    def head(self) -> Summary:
        """The ledger's current head, whatever the page's view."""
        return self.ledger.as_of().head()

    @property
    def is_of_the_past(self) -> bool:
        """Whether the view has an as-of date, or is pinned to a seq before the head."""
        return self.view.as_of is not None or (
            (self.given.get("at_seq") or self.given.get("recorded_by")) is not None
            and self.view.seq < self.head.seq
        )

    def url(self, path: str, **parameters: object) -> str:
        """Return the address of another page in the same view."""
        return _address(
            path, parameters | {name: self.query.get(name) for name in CLOCKS if name not in parameters}
        )

    def here(self, **changed: object) -> str:
        """Return this page's address with some parameters changed."""
        return _address(self.path, self.query | changed)

    @property
    def permalink(self) -> str:
        """An address that will always show what this page shows."""
        return self.here(**self._pinned())

    def download(self, read: str, of: str | None = None, **parameters: object) -> str:
        """Return the API's address for a read, pinned so that the file holds what the page showed."""
        return _address(
            f"{API}/{read}" + (f"/{quote(of, safe='')}" if of else ""), parameters | self._pinned()
        )

    def _pinned(self) -> dict[str, object]:
        """Return the parameters that fix the view. Today's date can stay, as the seq excludes later facts."""
        as_of = self.query.get("as_of")
        return {
            "as_of": self.view.as_of.isoformat() if as_of == "now" and self.view.as_of else as_of,
            "at_seq": self.view.seq,
            "recorded_by": None,
        }

    def render(self, template: str, status: int = HTTPStatus.OK, **context: Any) -> Response:
        """Return a template, filled in, as an HTML response."""
        text = _TEMPLATES.get_template(template).render(page=self, **context)
        if prefix := self.call.service.settings.prefix:
            text = _OWN_ADDRESS.sub(prefix + "/", text)
        return Response(text.encode(errors="backslashreplace"), status, media_type="text/html")


def attempt(question: Callable[[], T]) -> T | str:
    """Return a question's answer or its refusal's message, so that the rest of a page can still be shown."""
    try:
        return question()
    except (NotFoundError, InvalidInputError) as cause:
        return str(cause)


def _address(path: str, parameters: dict[str, object]) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value not in (None, "")})
    return f"{quote(path, safe='/%')}?{query}".removesuffix("?")
