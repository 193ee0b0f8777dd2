"""Import in three steps: choose files, see what they would change, and confirm."""

import secrets
import tempfile
import threading
import time
from http import HTTPStatus
from pathlib import Path
from typing import Any

from attrs import define, field
from starlette.responses import RedirectResponse, Response

from indexledger import ConflictError, InvalidInputError, NotFoundError, Receipt
from indexledger.adapters.web.bodies import save_uploads
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.sheets import sheet
from indexledger.adapters.web.problems import problem_of
from indexledger.adapters.web.uploads import import_uploads

_KEPT_SECONDS = 3_600
_MOST_UPLOADS_PER_TOKEN = 5


@define
class _Upload:
    """Files that await confirmation, with their last preview. Dropping an upload deletes its folder."""

    owner: str | None
    folder: tempfile.TemporaryDirectory[str]
    paths: list[Path]
    expires: float = field(factory=lambda: time.monotonic() + _KEPT_SECONDS)
    # Counts the previews, since a confirmation from another tab may be of an earlier one.
    previews: int = 0
    options: dict[str, Any] = field(factory=dict)
    shown: Receipt | None = None


class Imports:
    """The import pages, and the uploads that await confirmation."""

    def __init__(self) -> None:
        self._uploads: dict[str, _Upload] = {}
        self._lock = threading.Lock()

    def choose(self, page: Page) -> Response:
        """Show the form for choosing files."""
        return page.render("import.html", upload=None, form={}, refusal=None)

    def upload(self, page: Page) -> Response:
        """Keep the uploaded files, and preview their import."""
        folder = tempfile.TemporaryDirectory(prefix="indexledger-")
        try:
            upload = _Upload(page.caller.token, folder, save_uploads(page.call.body, Path(folder.name)))
        except InvalidInputError as refusal:
            folder.cleanup()
            return page.render(
                "import.html", HTTPStatus.BAD_REQUEST, upload=None, form=page.given, refusal=str(refusal)
            )
        key = secrets.token_urlsafe(16)
        with self._lock:
            own = [name for name, each in self._uploads.items() if each.owner == upload.owner]
            old = {name for name, each in self._uploads.items() if each.expires < time.monotonic()}
            for name in old.union(own[: 1 - _MOST_UPLOADS_PER_TOKEN]):
                self._uploads.pop(name).folder.cleanup()
            self._uploads[key] = upload
        return self._preview(page, key, upload, page.given)

    def retry(self, page: Page) -> Response:
        """Preview an upload again with other options."""
        key = page.given.pop("upload")
        return self._preview(page, key, self._find_upload(page, key), page.given)

    def confirm(self, page: Page) -> Response:
        """Record exactly what was previewed. If the effect has changed since, preview it again instead."""
        key = page.given["upload"]
        upload = self._find_upload(page, key)
        options, shown = upload.options, upload.shown
        if shown is None or page.given["preview"] != upload.previews:
            return self._preview(
                page, key, upload, options, "this file was previewed again. Check it once more"
            )
        try:
            is_as_shown = page.head.seq == shown.seq or _effect(shown) == _effect(
                import_uploads(page.call, upload.paths, options | {"dry_run": True})
            )
            receipt = import_uploads(page.call, upload.paths, options) if is_as_shown else None
        except (ConflictError, InvalidInputError, NotFoundError):
            receipt = None
        if receipt is None:
            changed = "the ledger has changed, and with it what this import would do. Nothing was recorded"
            return self._preview(page, key, upload, options, changed)
        self._drop(key)
        return page.render("imported.html", receipt=receipt, effect=sheet(page, receipt))

    def cancel(self, page: Page) -> Response:
        """Discard an upload."""
        self._find_upload(page, key := page.given["upload"])
        self._drop(key)
        return RedirectResponse("/import", 303)

    def _preview(
        self, page: Page, key: str, upload: _Upload, options: dict[str, Any], caution: str = ""
    ) -> Response:
        upload.previews, upload.options, upload.shown = upload.previews + 1, options, None
        refusal, status, effect = None, HTTPStatus.CONFLICT if caution else HTTPStatus.OK, None
        try:
            upload.shown = shown = import_uploads(page.call, upload.paths, options | {"dry_run": True})
            effect = sheet(page, shown, shown.columns[:-1])
        except (ConflictError, InvalidInputError, NotFoundError) as cause:
            refusal, status = str(cause), problem_of(cause).status
        return page.render(
            "import.html",
            status,
            key=key,
            upload=upload,
            form=options,
            effect=effect,
            refusal=refusal,
            caution=caution,
        )

    def _find_upload(self, page: Page, key: str) -> _Upload:
        upload = self._uploads.get(key)
        if upload is None or upload.owner != page.caller.token or upload.expires < time.monotonic():
            raise NotFoundError(
                "that upload was recorded, cancelled or left for an hour. Choose the file again"
            )
        return upload

    def _drop(self, key: str) -> None:
        with self._lock:
            if upload := self._uploads.pop(key, None):
                upload.folder.cleanup()


def _effect(receipt: Receipt) -> object:
    return [row[:-1] for row in receipt.rows], receipt.notes
