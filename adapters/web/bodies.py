"""Request bodies, read within their limits, and uploads as files."""

import shutil
from http import HTTPStatus
from pathlib import Path

from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message

from indexledger import InvalidInputError, StorageError
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.service import Call
from indexledger.adapters.web.settings import LARGEST_FORM, MOST_FILES

_MOST_FIELDS = 100
_LONGEST_NAME = 200


async def read_json(call: Call) -> bytes:
    """Return the bytes of a JSON body. An empty body counts as an empty object."""
    body = await _limited(call.request, LARGEST_FORM).body()
    if body:
        _require_type(call.request, "application/json")
    return body or b"{}"


async def read_form(call: Call) -> FormData:
    """Return the fields of a URL-encoded form."""
    _require_type(call.request, "application/x-www-form-urlencoded")
    return await _form(_limited(call.request, LARGEST_FORM))


async def read_upload(call: Call) -> FormData:
    """Return the fields and files of a multipart form."""
    _require_type(call.request, "multipart/form-data")
    return await _form(_limited(call.request, call.service.settings.largest_upload))


def _require_type(request: Request, wanted: str) -> None:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != wanted:
        raise Problem(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "wrong-type", f"send the body as {wanted}")


async def _form(request: Request) -> FormData:
    try:
        return await request.form(max_files=MOST_FILES, max_fields=_MOST_FIELDS, max_part_size=LARGEST_FORM)
    except (HTTPException, ValueError, LookupError) as cause:
        raise InvalidInputError(f"the form can't be read: {getattr(cause, 'detail', cause)}") from None


def _limited(request: Request, limit: int) -> Request:
    """Return the request with its body limited to `limit` bytes.

    A body need not declare its length, so it is also counted as it arrives.
    """
    too_large = Problem(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
        "too-large",
        f"the request is past this server's limit of {limit:,} bytes. Compress or split it",
    )
    declared, received = request.headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > limit:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        if (received := received + len(message.get("body", b""))) > limit:
            raise too_large
        return message

    return Request(request.scope, receive)


def fields_of(form: FormData) -> list[tuple[str, str]]:
    """Return a form's text fields, without its files."""
    return [(name, value) for name, value in form.multi_items() if isinstance(value, str)]


def save_uploads(form: FormData, folder: Path) -> list[Path]:
    """Save a form's files in a folder, and return their paths."""
    uploads = [(name, each) for name, each in form.multi_items() if isinstance(each, UploadFile)]
    if not uploads or not all(name == "file" and each.filename for name, each in uploads):
        raise InvalidInputError("attach each file to import, with its name, as the field `file`")
    paths = [folder / _plain_name(upload.filename or "") for _, upload in uploads]
    for path, (_, upload) in zip(paths, uploads, strict=True):
        try:
            with path.open("xb") as saved:
                shutil.copyfileobj(upload.file, saved)
        except FileExistsError:
            raise InvalidInputError(f"two of the files are named {path.name!r}. Rename one") from None
        except OSError as error:
            raise StorageError(f"can't keep an upload in {folder}: {error.strerror}") from None
    return paths


def _plain_name(given: str) -> str:
    """Return an upload's name without its folders or unsafe characters.

    The rest is kept, since the name is recorded as the source and may give an instrument its id.
    """
    name = given.replace("\\", "/").rpartition("/")[2]
    name = "".join(char if char.isprintable() and char != ":" else "_" for char in name)
    name = name.encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return name if name.strip(". ") else "upload"
