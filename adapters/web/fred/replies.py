"""Replies and refusals in FRED's XML and JSON."""

import json
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from starlette.requests import Request
from starlette.responses import Response

from indexledger.adapters.web.problems import Problem, with_parameter_names

# XML can't hold these at all, even escaped.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ITEMS = {"seriess": "series", "observations": "observation", "vintage_dates": "vintage_date"}
# FRED answers 400 for a series or a key that it doesn't know.
_AS_BAD_REQUEST = ("not-found", "no-token")


def reply(request: Request, name: str, about: Mapping[str, Any], items: Sequence[Any], seq: int) -> Response:
    """Return a list under `name`, with the figures `about` it, in the request's `file_type`."""
    headers = {"Indexledger-Seq": str(seq)}
    if _wants_json(request):
        return Response(json.dumps({**about, name: items}, default=str), 200, headers, "application/json")
    root = Element(name, _attributes(about))
    for item in items:
        if isinstance(item, dict):
            SubElement(root, _ITEMS[name], _attributes(item))
        else:
            SubElement(root, _ITEMS[name]).text = str(item)
    return _xml(root, HTTPStatus.OK, headers)


def refusal(request: Request, problem: Problem) -> Response:
    """Return a refusal as FRED's clients expect it."""
    status = HTTPStatus.BAD_REQUEST if problem.code in _AS_BAD_REQUEST else problem.status
    detail = with_parameter_names(problem.detail)
    if problem.code == "no-token":
        detail = "`api_key` must be one of this ledger's tokens. `indexledger token create` makes one"
    elif problem.code == "not-found":
        detail = f"The series does not exist: {detail}"
    message = f"{status.phrase}.  {detail}"
    if _wants_json(request):
        body = json.dumps({"error_code": status.value, "error_message": message})
        return Response(body, status, problem.headers, "application/json")
    return _xml(
        Element("error", _attributes({"code": status.value, "message": message})), status, problem.headers
    )


def _wants_json(request: Request) -> bool:
    return request.query_params.get("file_type") == "json"


def _attributes(values: Mapping[str, Any]) -> dict[str, str]:
    """A vintage's column is named after its series, whose id may hold what no XML name can."""
    return {
        re.sub(r"[^A-Za-z0-9_]|^(?=\d)", "_", name): _NOT_IN_XML.sub("\ufffd", str(value))
        for name, value in values.items()
    }


def _xml(root: Element, status: HTTPStatus, headers: Mapping[str, str] | None) -> Response:
    return Response(tostring(root, "utf-8", xml_declaration=True), status, headers, "text/xml")
